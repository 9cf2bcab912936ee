"""Features with no reads in a whole group, whose effects rest on how zeros were replaced."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.coding import Design
from q2_linda.engine.design.comparisons import Comparison, group_names
from q2_linda.engine.errors import join_words, listing, quote
from q2_linda.engine.study.prepare import Study

_SEPARATOR = "; "


def absent_groups(study: Study) -> np.ndarray:
    """For each feature, the levels of fixed factors in which it has no reads: its `absent_in`."""
    values, model = study.filtered.values, study.model
    absent_in = np.full(values.shape[0], "", dtype=object)
    zeros = values.shape[1] - np.diff(values.indptr)
    for factor in study.reported_factors:
        members = model.values[factor.operand][:, None] == np.arange(len(factor.levels))
        if zeros.max() < members.sum(axis=0).min():
            continue
        absent = values @ members.astype(float) == 0
        for name, rows in zip(group_names(factor, factor.levels), absent.T):
            listed = absent_in[rows]
            absent_in[rows] = np.where(listed == "", listed, listed + _SEPARATOR) + name
    return absent_in


def is_listed(group: str, absent_in: str) -> bool:
    # A level may itself hold the separator, so look for the whole name and do not split.
    return f"{_SEPARATOR}{group}{_SEPARATOR}" in f"{_SEPARATOR}{absent_in}{_SEPARATOR}"


def direction_caveats(
    coefficients: pd.DataFrame,
    comparisons: Sequence[Comparison],
    design: Design,
    absent_in: pd.Series,
    alpha: float,
) -> list[Caveat]:
    """Name the discoveries that claim more of a feature in a group where it was never seen."""
    shape = (len(comparisons), -1)
    found = coefficients["q_value"].to_numpy().reshape(shape) <= alpha
    effects = coefficients["log2fc"].to_numpy().reshape(shape)
    ids = coefficients["feature_id"].to_numpy().reshape(shape)
    faults = {}
    for comparison, significant, effect, names in zip(comparisons, found, effects, ids):
        cells = _cells(comparison, design)
        if not cells or not significant.any():
            continue
        listed = absent_in.reindex(names[significant])
        if unseen := [
            name
            for (name, groups), size in zip(listed.items(), effect[significant])
            if groups and _has_no_reads(cells[:1] if size > 0 else cells[1:], groups)
        ]:
            faults[comparison.name] = f"{quote(comparison.name)} ({listing(sorted(unseen), 3)})"
    if not faults:
        return []
    message = (
        "Some discoveries say that a feature is more abundant in a group where it has no reads, "
        f"for {join_words(faults.values(), 4)}. Do not report them; check marks them as fragile."
    )
    return [Caveat("direction-from-zeros", message, tuple(faults))]


def _has_no_reads(cells: Sequence[Sequence[str]], absent_in: str) -> bool:
    return all(any(is_listed(group, absent_in) for group in cell) for cell in cells)


def _cells(comparison: Comparison, design: Design) -> Sequence[Sequence[str]]:
    """`Comparison.cells`, also for a coefficient or a trend that compares just two groups."""
    if comparison.cells:
        return comparison.cells
    variables = {variable.name: variable for variable in design.variables}
    involved = [variables[name] for name in comparison.variables]
    if not all(v.levels for v in involved) or len(comparison.groups) != len(involved) + 1:
        return []
    main = group_names(involved[0], involved[0].levels)
    strata = [group for group in comparison.groups if group not in main]
    return [[group, *strata] for group in comparison.groups if group in main]
