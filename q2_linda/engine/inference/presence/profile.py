"""Likelihood-ratio tests and profile limits, which stay right where Wald's do not.

Firth's estimate is the plain one for data in which each sample gains half its leverage in
detections and in misses. The likelihood of those data is concave, and is what is profiled here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.inference.presence.information import Information, LogisticDesign
from q2_linda.engine.inference.presence.logistic import limited, probabilities

_MAX_STEPS = 100
# The last fall in deviance is taken on Newton's word, which errs by a small share of it.
_DEVIANCE_TOLERANCE = 5e-3
_LIMIT_TOLERANCE = 1e-2  # relative; the step that follows leaves about its square
# The third-order term may change the first guess at a limit by this share.
_TRUSTED = 0.3


class _Optimum(NamedTuple):
    """The best parameters for a fixed value of the contrast."""

    parameters: np.ndarray
    deviance: np.ndarray  # minus twice the log likelihood
    slope: np.ndarray  # of the deviance in the contrast's value
    path: np.ndarray  # of the parameters in the contrast's value


class Profile:
    """A row for each test: its feature's responses, leverages and estimates, and its contrast."""

    def __init__(
        self,
        design: LogisticDesign,
        responses: np.ndarray,
        leverages: np.ndarray,
        parameters: np.ndarray,
        contrasts: np.ndarray,
    ) -> None:
        self._design, self._contrasts = design, contrasts
        self._totals, self._trials = (responses + leverages / 2) @ design.matrix, 1 + leverages
        self._rows = np.arange(len(responses))
        self._estimates = (parameters * contrasts).sum(axis=1)
        self._best = self._evaluate(self._rows, parameters)[0]
        self._skew, self._bend = self._third_order()

    def deviance_at_zero(self) -> np.ndarray:
        at_zero = self._maximise(self._rows, self._start(-self._estimates))
        return np.maximum(at_zero.deviance - self._best.deviance, 0)

    def distances(
        self, side: int, deviance: np.ndarray, guess: np.ndarray, longest: np.ndarray
    ) -> np.ndarray:
        """How far from the estimate, to one `side`, the deviance has risen by so much."""
        rows = self._rows
        distance = guess * (1 - np.clip(side * self._skew * guess / 6, -_TRUSTED, _TRUSTED))
        start = self._start(side * distance)
        for _ in range(_MAX_STEPS):
            optimum = self._maximise(rows, start)
            rise = np.maximum(optimum.deviance - self._best.deviance[rows], 1e-12)
            # Newton's method in logarithms. The rise is convex, so its power is at least 1.
            now = distance[rows]
            power = np.maximum(side * optimum.slope * now / rise, 1)
            distance[rows] = np.minimum(now * (deviance[rows] / rise) ** (1 / power), longest[rows])
            moved = distance[rows] - now
            going = np.abs(moved) > _LIMIT_TOLERANCE * now
            if not going.any():
                break
            rows = rows[going]
            start = (optimum.parameters + side * moved[:, None] * optimum.path)[going]
        return distance

    def _third_order(self) -> tuple[np.ndarray, np.ndarray]:
        """How the profile departs from a parabola, which brings most first guesses close enough.

        At a distance d from the estimate, the deviance has risen in proportion to
        d²(1 + skew d / 3), and the best parameters have moved by d path + d² bend / 2.
        """
        design, best = self._design, self._best
        fitted, weights = probabilities(design.predictors(best.parameters))
        weights = self._trials * weights
        information = Information(design, weights)
        weights *= np.square(design.predictors(best.path))
        third = (weights * (1 - 2 * fitted)) @ design.matrix
        along = (third * best.path).sum(axis=1)
        bend = _holding(self._contrasts, best.path, information.solve(-third))
        return along / weights.sum(axis=1), bend

    def _start(self, distance: np.ndarray) -> np.ndarray:
        bent = limited(self._design, np.square(distance)[:, None] / 2 * self._bend)
        return self._best.parameters + distance[:, None] * self._best.path + bent

    def _maximise(self, rows: np.ndarray, start: np.ndarray) -> _Optimum:
        """Newton's method with halved steps, keeping the contrast at its value in `start`."""
        best, steps, gains = self._evaluate(rows, start)
        for _ in range(_MAX_STEPS):
            active = np.flatnonzero(gains > _DEVIANCE_TOLERANCE)
            if not len(active):
                break
            trial, step, gain = self._evaluate(
                rows[active], best.parameters[active] + steps[active]
            )
            better = trial.deviance <= best.deviance[active]
            steps[active[~better]] /= 2
            gains[active[~better]] /= 2
            for kept, new in zip((*best, steps, gains), (*trial, step, gain)):
                kept[active[better]] = new[better]
        return best._replace(deviance=best.deviance - gains)

    def _evaluate(
        self, rows: np.ndarray, parameters: np.ndarray
    ) -> tuple[_Optimum, np.ndarray, np.ndarray]:
        """The state at `parameters`, the next step, and the fall in deviance that it promises."""
        design, contrasts = self._design, self._contrasts[rows]
        trials, totals = self._trials[rows], self._totals[rows]
        predictors = design.predictors(parameters)
        fitted, weights = probabilities(predictors)
        # log(1 + exp(x)), from the probability of the likelier outcome.
        logs = np.maximum(predictors, 0, out=predictors)
        logs -= np.log(np.maximum(fitted, 1 - fitted))
        deviance = 2 * (np.einsum("fs,fs->f", trials, logs) - (totals * parameters).sum(axis=1))
        score = totals - (trials * fitted) @ design.matrix
        information = Information(design, trials * weights)
        path = information.solve(contrasts)
        path /= (path * contrasts).sum(axis=1, keepdims=True)
        along = (score * path).sum(axis=1)
        free = score - along[:, None] * contrasts
        step = _holding(contrasts, path, information.solve(free))
        optimum = _Optimum(parameters, deviance, -2 * along, path)
        return optimum, limited(design, step), (step * free).sum(axis=1)


def _holding(contrasts: np.ndarray, path: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The `steps` without their part along the path, so that they leave the contrast as it is."""
    return steps - (steps * contrasts).sum(axis=1, keepdims=True) * path
