"""Warnings that follow from the tests themselves, where `caveats.py` judges the study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.comparisons import Comparison
from q2_linda.engine.errors import Caveat, count_of, join_words, quote
from q2_linda.engine.fit import Fit
from q2_linda.engine.options import Options

#: Caveats about one set of tests, which a later contrast does not inherit.
COMPARISON_CODES = (
    "many-discoveries",
    "many-changes",
    "low-degrees-of-freedom",
    "unstable-joint-test",
    "averaged-over",
    "trend-order",
)
_LARGEST_MAGNIFICATION = 10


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


def joint_caveats(fit: Fit, hypotheses: Mapping[str, np.ndarray]) -> list[Caveat]:
    """Each coefficient's mode has an error of its own, which correlated estimates magnify."""
    if not hypotheses:
        return []
    covariance = fit.covariance.mean(axis=0)
    unstable = []
    for name, weights in hypotheses.items():
        independent = (weights * np.diag(covariance)) @ weights.T
        ratios = np.linalg.solve(weights @ covariance @ weights.T, independent)
        if np.trace(ratios) > _LARGEST_MAGNIFICATION * len(weights):
            unstable.append(quote(name) if name else "these weights")
    if not unstable:
        return []
    message = (
        f"The joint test of {join_words(unstable, 5)} may give many false discoveries. Its "
        "coefficients are so strongly correlated that small errors in their bias corrections "
        "count as effects. Turn standardize on, choose the largest group as the reference, or "
        "test single comparisons with contrast."
    )
    return [Caveat("unstable-joint-test", message)]
