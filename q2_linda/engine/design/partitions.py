"""How two ways of grouping the samples lie to each other. Codes number the groups from 0."""

from __future__ import annotations

import numpy as np
import pandas as pd


def count_groups(codes: np.ndarray) -> int:
    return int(codes.max()) + 1


def is_constant_within(values: np.ndarray, codes: np.ndarray) -> bool:
    """Whether each group has one value. If those are codes too, the groups are nested in them."""
    of_group = np.empty(count_groups(codes), dtype=values.dtype)
    of_group[codes] = values
    return bool((of_group[codes] == values).all())


def combinations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A group for each pair of codes that occurs."""
    return pd.factorize(first.astype(np.int64) * count_groups(second) + second)[0]


def are_ranges_of(groups: np.ndarray, values: np.ndarray, ordered: bool) -> bool:
    """Whether groups share no value and, if the values are `ordered`, do not interleave."""
    order = np.lexsort((groups, values))
    changes = np.diff(groups[order]) != 0
    if ordered and changes.sum() >= len(np.unique(groups)):
        return False
    return bool((np.diff(values[order])[changes] != 0).all())
