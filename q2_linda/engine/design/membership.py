"""Which samples belong to the groups that a comparison rests on."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.design.coding import Design, Values
from q2_linda.engine.design.comparisons import Comparison, group_names

# Covariates lend a little weight to the levels at which a comparison does not apply. A level of an
# interacting factor counts only if it has this share of the heaviest level's weight.
_LEAST_WEIGHT = 0.25


def compared_groups(
    comparison: Comparison, design: Design, values: Values, influence: np.ndarray
) -> np.ndarray:
    """Number each sample's combination of the levels compared, or give -1 if it has none.

    The slope of a number has one group, and the rest that a group is compared with counts as one.
    `influence` is each sample's weight in the estimate.
    """
    groups, inside = np.zeros(len(influence), dtype=np.intp), np.ones(len(influence), dtype=bool)
    named = set(comparison.groups)
    partners = design.interacting([v for v in design.variables if v.name in comparison.variables])
    for factor in design.factors:
        codes = values[factor.operand]
        is_named = np.array([name in named for name in group_names(factor, factor.levels)])
        if is_named.any():
            inside &= is_named[codes]
            groups = groups * len(factor.levels) + codes
        elif factor in partners:
            weights = np.bincount(codes, np.abs(influence))
            inside &= (weights >= _LEAST_WEIGHT * weights.max())[codes]
    if comparison.cells:
        members = [in_cell(cell, design, values) for cell in comparison.cells]
        inside &= np.any(members, axis=0)
        groups = members[0].astype(np.intp)
    groups[inside] = np.unique(groups[inside], return_inverse=True)[1]
    return np.where(inside, groups, -1)


def in_cell(cell: tuple[str, ...], design: Design, values: Values) -> np.ndarray:
    matches = [
        values[factor.operand] == code
        for factor in design.factors
        for code, name in enumerate(group_names(factor, factor.levels))
        if name in cell
    ]
    return np.all(matches, axis=0)
