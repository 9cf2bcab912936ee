"""Warnings about a set of tests: too many changes, or too few degrees of freedom."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.errors import count_of, join_words, quote
from q2_linda.engine.options import Options

_CURE = (
    "Report these effects as relative to the typical feature; absolute change needs total_load or "
    "reference_features."
)


def discovery_caveats(
    coefficients: pd.DataFrame, comparisons: Sequence[Comparison], options: Options
) -> Iterator[Caveat]:
    names = [comparison.name for comparison in comparisons]

    def by_comparison(column: str) -> np.ndarray:
        return coefficients[column].to_numpy().reshape(len(names), -1)

    found = (by_comparison("q_value") <= options.alpha).mean(axis=1)
    if crowded := {name: share for name, share in zip(names, found) if share > 1 / 3}:
        named = join_words((f"{quote(name)} ({share:.0%})" for name, share in crowded.items()), 5)
        message = (
            f"Over a third of the features are significant for {named}. LinDA takes the most "
            f"common effect to be no change, and with this many changes that may be untrue. {_CURE}"
        )
        yield Caveat("many-discoveries", message, tuple(crowded))
    changed = zip(names, _evident_changes(by_comparison("p_value")))
    if hidden := {name: share for name, share in changed if share and name not in crowded}:
        named = join_words((f"{quote(name)} (about {x:.0%})" for name, x in hidden.items()), 5)
        message = (
            f"Judging by all the p-values, over a third of the features differ for {named}, though "
            "fewer are significant. If most changes go one way, unchanged features can seem to go "
            f"the other. {_CURE}"
        )
        yield Caveat("many-changes", message, tuple(hidden))
    if (thin := by_comparison("df") < 0.99).any():
        message = (
            f"For {count_of(int(thin.sum()), 'test')} there is less than one degree of freedom: "
            "the design has too few replicates to estimate its variances. Those p-values and "
            "intervals say nothing. Use simpler random terms."
        )
        yield Caveat("low-degrees-of-freedom", message, tuple(compress(names, thin.any(axis=1))))


def _evident_changes(p_values: np.ndarray) -> np.ndarray:
    """Storey's estimate of each row's share of changed features, or 0 unless clearly over a third.

    Half of the unchanged features have p > 0.5, and few of the changed ones do.
    """
    changed = 1 - 2 * (p_values > 0.5).mean(axis=1)
    # With a third changed, each p-value exceeds 0.5 with probability 1/3: a binomial error.
    error_at_a_third = 2 * np.sqrt(1 / 3 * 2 / 3 / p_values.shape[1])
    return np.where(changed > 1 / 3 + 2 * error_at_a_third, changed, 0)
