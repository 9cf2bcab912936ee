"""Whether groups of samples go with a comparison, beyond what chance would give.

If labels were drawn at random, related samples do no harm, however alike they are. Harm needs
groups that lie on one side of the comparison; a pairing is the opposite, with both sides in each.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from q2_linda.engine.design.partitions import count_groups, is_constant_within


def chance_of_more(weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The p-values of an analysis of variance of each comparison's weights, by each grouping.

    `weights` is (samples, comparisons), `codes` is (groupings, samples), and the answer is
    (groupings, comparisons). Near 1, the groups are more balanced than chance would make them.
    """
    n, n_groups = len(weights), codes.max(axis=1) + 1
    starts, sizes, sums = _group_sums(weights, codes)
    between = np.add.reduceat(np.square(sums) / sizes[:, None], starts)
    within = np.clip(1 - between / np.square(weights).sum(axis=0), 0, 1)
    df_within, df_between = np.maximum(n - n_groups, 1), np.maximum(n_groups - 1, 1)
    return special.betainc(df_within[:, None] / 2, df_between[:, None] / 2, within)


def effect_of_copies(weights: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The design effects if the samples of each group were copies: the most that it can matter."""
    starts, _, sums = _group_sums(weights, codes)
    return np.add.reduceat(np.square(sums), starts) / np.square(weights).sum(axis=0)


def _group_sums(weights: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where each grouping starts among all the groups, their sizes, and their sums of weights."""
    n_groups = codes.max(axis=1) + 1
    starts = np.cumsum(n_groups) - n_groups
    flat = (codes + starts[:, None]).ravel()
    sums = [np.bincount(flat, np.tile(column, len(codes))) for column in weights.T]
    return starts, np.maximum(np.bincount(flat), 1), np.column_stack(sums)


def largest_units_within(values: np.ndarray, units: Sequence[np.ndarray]) -> np.ndarray:
    """Of the `units` in which the `values` never vary, the coarsest; or else single samples.

    Chance has as many draws as there are of these: a column that describes subjects goes with a
    comparison of subjects far more easily than one that describes samples.
    """
    inside = [codes for codes in units if is_constant_within(values, codes)]
    return min(inside, key=count_groups, default=np.arange(len(values)))


def by_unit(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Each unit's one value."""
    return values[np.unique(units, return_index=True)[1]]
