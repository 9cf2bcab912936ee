"""Warnings about a set of tests: too many changes, or too few degrees of freedom."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.errors import count_of, join_words, quote
from q2_linda.engine.options import Options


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
    # With a third changed, each p-value exceeds 0.5 with probability 1/3: a binomial error.
    error_at_a_third = 2 * np.sqrt(1 / 3 * 2 / 3 / p_values.shape[1])
    return np.where(changed > 1 / 3 + 2 * error_at_a_third, changed, 0)
