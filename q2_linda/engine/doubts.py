"""Warnings that follow from the tests themselves, where `caveats.py` judges the study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.comparisons import Comparison
from q2_linda.engine.errors import Caveat, count_of, join_words, quote
from q2_linda.engine.fit import Fit
from q2_linda.engine.options import Options
from q2_linda.engine.procedures import procedure

#: Caveats about one set of tests, which a later contrast does not inherit.
COMPARISON_CODES = (
    "many-discoveries",
    "many-changes",
    "low-degrees-of-freedom",
    "unstable-joint-test",
    "modes-disagree",
    "direction-from-zeros",
    "averaged-over",
    "trend-order",
)
_LARGEST_MAGNIFICATION = 10
# In median standard errors. With a hundred features and no effect, 1 study in 100 has more.
_ORDINARY_GAP = 0.75


def discovery_caveats(
    coefficients: pd.DataFrame, comparisons: Sequence[Comparison], options: Options
) -> list[Caveat]:
    caveats = []
    q_values = coefficients["q_value"].to_numpy().reshape(len(comparisons), -1)
    shares = (q_values <= options.alpha).mean(axis=1)
    if crowded := [f"{quote(c.name)} ({s:.0%})" for c, s in zip(comparisons, shares) if s > 1 / 3]:
        message = (
            f"Over a third of the features are significant for {join_words(crowded, 5)}. LinDA "
            "takes the most common effect to be no change. With this many changes that may be "
            "untrue, so read these effects as relative to the typical feature, not as absolute."
        )
        caveats.append(Caveat("many-discoveries", message))
    changed = _evident_changes(coefficients["p_value"].to_numpy().reshape(q_values.shape))
    if hidden := [
        f"{quote(c.name)} (about {share:.0%})"
        for c, share, significant in zip(comparisons, changed, shares)
        if share and significant <= 1 / 3
    ]:
        message = (
            "Judging by all the p-values, over a third of the features differ for "
            f"{join_words(hidden, 5)}, though fewer are significant. LinDA takes the most common "
            "effect to be no change. If most changes go one way, unchanged features can seem to go "
            "the other, so read these effects as relative to the typical feature, not as absolute."
        )
        caveats.append(Caveat("many-changes", message))
    if thin := int((coefficients["df"].to_numpy() < 0.99).sum()):
        message = (
            f"For {count_of(thin, 'test')} there is less than one degree of freedom: the design "
            "has too few replicates to estimate its variances. Those p-values and intervals say "
            "nothing. Use simpler random terms."
        )
        caveats.append(Caveat("low-degrees-of-freedom", message))
    return caveats


def _evident_changes(p_values: np.ndarray) -> np.ndarray:
    """Storey's estimate of each row's share of changed features, or 0 unless clearly over a third.

    Half of the unchanged features have p > 0.5, and few of the changed ones do.
    """
    changed = 1 - 2 * (p_values > 0.5).mean(axis=1)
    error_at_a_third = 2 * np.sqrt(1 / 3 * 2 / 3 / p_values.shape[1])
    return np.where(changed > 1 / 3 + 2 * error_at_a_third, changed, 0)


def contrast_caveats(fit: Fit, comparisons: Sequence[Comparison], options: Options) -> list[Caveat]:
    weights = np.array([comparison.weights for comparison in comparisons])
    gaps = _mode_gaps(fit, weights, np.array([c.bias for c in comparisons]), options)
    apart = [f"{quote(c.name)} (by {gap:.2g})" for c, gap in zip(comparisons, gaps) if gap]
    if not apart:
        return []
    message = (
        "The comparisons do not add up. Each has a bias correction of its own, and the log2 fold "
        "changes differ by about a standard error or more from what the model's "
        f"coefficients imply for {join_words(apart, 5)}. The correction is uncertain here, so "
        "trust only effects that are well beyond that gap."
    )
    return [Caveat("modes-disagree", message)]


def joint_caveats(fit: Fit, hypotheses: Mapping[str, np.ndarray], options: Options) -> list[Caveat]:
    if not hypotheses:
        return []
    apart = []
    for name, weights in hypotheses.items():
        # A joint test also tests the differences of its rows.
        rows = np.vstack([weights, np.diff(weights, axis=0)])
        sums = rows[np.count_nonzero(rows, axis=1) > 1]
        bias = procedure(options.inference).biases(fit, sums)
        if gap := _mode_gaps(fit, sums, bias, options).max(initial=0):
            apart.append(f"{_hypothesis(name)} (by {gap:.2g} in log2 units)")
    caveats = _correlation_caveats(fit, hypotheses)
    if apart:
        message = (
            "The bias corrections of the coefficients disagree by about a standard error or "
            f"more in the joint test of {join_words(apart, 5)}. Its discoveries may be false, "
            "and can change with the reference level. Check them with contrast."
        )
        caveats.append(Caveat("modes-disagree", message))
    return caveats


def _mode_gaps(fit: Fit, weights: np.ndarray, bias: np.ndarray, options: Options) -> np.ndarray:
    """How far each row's `bias` is from the sum of its parts', or 0 where that is ordinary."""
    used = weights.any(axis=0)
    parts = procedure(options.inference).biases(fit, np.eye(len(used))[used])
    gaps = np.abs(bias - weights[:, used] @ parts)
    return gaps * (gaps > _ORDINARY_GAP * np.sqrt(np.median(fit.variance(weights), axis=0)))


def _hypothesis(name: str) -> str:
    return quote(name) if name else "these weights"


def _correlation_caveats(fit: Fit, hypotheses: Mapping[str, np.ndarray]) -> list[Caveat]:
    """Each coefficient's mode has an error of its own, which correlated estimates magnify."""
    covariance = fit.covariance.mean(axis=0)
    unstable = []
    for name, weights in hypotheses.items():
        independent = (weights * np.diag(covariance)) @ weights.T
        ratios = np.linalg.solve(weights @ covariance @ weights.T, independent)
        if np.trace(ratios) > _LARGEST_MAGNIFICATION * len(weights):
            unstable.append(_hypothesis(name))
    if not unstable:
        return []
    message = (
        f"The joint test of {join_words(unstable, 5)} may give many false discoveries. Its "
        "coefficients are so strongly correlated that small errors in their bias corrections "
        "count as effects. Turn standardize on, choose the largest group as the reference, or "
        "test single comparisons with contrast."
    )
    return [Caveat("unstable-joint-test", message)]
