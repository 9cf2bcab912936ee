"""Bias-reduced logistic regression (Firth 1993) of many responses on one design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.inference.presence.information import Information, LogisticDesign

_MAX_STEPS = 300
# The squared length of the next step, in standard errors.
_CONVERGED, _USABLE = 1e-7, 1e-3
_LONGEST_STEP = 3.0
# This keeps the information invertible where probabilities round to 0 or 1.
_LARGEST_LOGIT = 23.0


class LogisticFit(NamedTuple):
    parameters: np.ndarray  # (features, parameters)
    converged: np.ndarray  # (features,)


def probabilities(predictors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """p and p(1 - p), in single precision, whose exponential is four times as fast.

    Seven digits are ample for one sample. Every sum over the samples is in double precision.
    """
    odds = predictors.astype(np.float32)
    np.clip(odds, -_LARGEST_LOGIT, _LARGEST_LOGIT, out=odds)
    np.exp(odds, out=odds)
    variance = odds + 1
    np.divide(1, variance, out=variance)
    odds *= variance
    variance *= odds
    return odds, variance


def limited(design: LogisticDesign, steps: np.ndarray) -> np.ndarray:
    """Shorten each step so that it moves no sample by more than a few logits.

    A typical sample is no guide: a step that is short for the others can throw a level of one
    sample to a probability of 0 or 1, from which it never returns.
    """
    levels, rest = np.split(steps, [design.n_levels], axis=1)
    lengths = np.abs(levels).max(axis=1) + np.sqrt(np.square(rest).sum(axis=1)) * design.reach
    long = np.flatnonzero(lengths > _LONGEST_STEP)  # by a bound, which is far cheaper
    lengths[long] = np.abs(design.predictors(steps[long])).max(axis=1)
    return steps * (_LONGEST_STEP / np.maximum(lengths, _LONGEST_STEP))[:, None]


def fit_logistic(design: LogisticDesign, responses: np.ndarray) -> LogisticFit:
    """Solve Firth's score equations for each row of `responses`, which lie between 0 and 1."""
    parameters = _start(design, responses)
    remaining = np.full(len(responses), np.inf)
    active = np.arange(len(responses))
    last_step = last_score = np.zeros_like(parameters)
    pace = np.ones(len(responses))
    for iteration in range(_MAX_STEPS):
        fitted, weights = probabilities(design.predictors(parameters[active]))
        information = Information(design, weights)
        residuals = information.variances()
        residuals *= weights * (0.5 - fitted)
        residuals += responses
        residuals -= fitted
        score = residuals @ design.matrix
        step = information.solve(score)
        remaining[active] = (step * score).sum(axis=1)
        if iteration:
            # Fisher scoring overlooks the penalty's curvature, and swings for ever where a level
            # has one sample. The last step shows how far off it is.
            expected = (last_step * last_score).sum(axis=1)
            fall = expected - (last_step * score).sum(axis=1)
            pace = np.clip(pace * expected / np.maximum(fall, expected / 2), 0.05, 4)
        step *= pace[:, None]
        taken = limited(design, step)
        pace = np.where((taken == step).all(axis=1), pace, np.minimum(pace, 0.5))
        parameters[active] += taken
        going = remaining[active] > _CONVERGED
        if not going.any():
            break
        last_step, last_score = taken, score
        if not going.all():
            active, responses, pace = active[going], responses[going], pace[going]
            last_step, last_score = taken[going], score[going]
    return LogisticFit(parameters, remaining <= _USABLE)


def _start(design: LogisticDesign, responses: np.ndarray) -> np.ndarray:
    """One step of scoring from a constant probability, which needs only least squares."""
    mean = (responses.sum(axis=1, keepdims=True) + 0.5) / (design.n + 1)
    linear = (responses @ design.matrix) / design.squares
    linear[:, : design.n_levels] -= mean
    parameters = limited(design, linear / (mean * (1 - mean)))
    parameters[:, : design.n_levels] += np.log(mean / (1 - mean))
    return parameters
