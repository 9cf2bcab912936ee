"""Which samples belong to the groups that a comparison rests on."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.design.coding import Design, Values
from q2_linda.engine.design.comparisons import Comparison, group_names


def compared_groups(
    comparison: Comparison, design: Design, values: Values
) -> dict[str, np.ndarray]:
    """For each factor that it rests on, by name, the (levels compared, samples) memberships."""
    groups, named = {}, set(comparison.groups)
    for factor in design.factors:
        levels = np.flatnonzero([name in named for name in group_names(factor, factor.levels)])
        if len(levels):
            groups[factor.name] = values[factor.operand] == levels[:, None]
    return groups


def compared_samples(comparison: Comparison, design: Design, values: Values) -> np.ndarray:
    """The samples in a compared level of every such factor: all of them, for a number."""
    inside = np.ones(len(next(iter(values.values()))), dtype=bool)
    for members in compared_groups(comparison, design, values).values():
        inside &= members.any(axis=0)
    return inside
