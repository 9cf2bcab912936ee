"""Pairwise comparisons, trends and a user's own weights, from the stored design alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.coding import Design, Variable
from q2_linda.engine.design.comparisons import (
    Comparison,
    at_baseline,
    group_names,
    level_difference,
    setting,
    short_level,
)
from q2_linda.engine.errors import LindaError, join_words, listing, quote, suggestion
from q2_linda.engine.formula.functions import FACTOR_NAMES
from q2_linda.engine.labels import (
    as_label,
    as_labels,
    as_number,
    find_label,
    natural_order,
    quantities,
)
from q2_linda.engine.limits import MAX_COEFFICIENTS


def plan_contrast(
    design: Design, column: str, kind: str, within: str | None, order: Iterable[Any] | None
) -> tuple[list[Comparison], list[Caveat]]:
    if not isinstance(kind, str) or kind not in ("pairwise", "trend"):
        raise LindaError(f'kind is {kind!r}, but it must be "pairwise" or "trend".')
    factor = _factor(design, column)
    stratifier = None if within is None else _stratifier(design, factor, within)
    caveats = []
    if order is not None:
        levels = _ordered_levels(factor, order)
    elif kind == "pairwise":
        levels = list(factor.levels)
    else:
        levels = natural_order(factor.levels)
        caveats += _doubt_order(factor, levels)
    strata = [{stratifier: level} for level in stratifier.levels] if stratifier else [{}]
    count = len(strata) * (len(levels) * (len(levels) - 1) // 2 if kind == "pairwise" else 1)
    if count > MAX_COEFFICIENTS:
        raise LindaError(
            f"That makes {count:,} comparisons, and the limit is {MAX_COEFFICIENTS:,}. Name the "
            "levels of interest in order."
        )
    sets: list[Sequence[str]] = [levels]
    if kind == "pairwise":
        sets = list(itertools.combinations(levels, 2))
    comparisons = [
        _compare(design, factor, chosen, stratum, kind) for stratum in strata for chosen in sets
    ]
    if len({comparison.name for comparison in comparisons}) < count:
        raise LindaError(
            f"Two comparisons would have the same name, because levels of {quote(factor.name)} "
            'hold " vs ". Rename those levels in the metadata.'
        )
    if averaged := _averaged_over(design, factor, strata[0]):
        message = (
            f"{quote(factor.name)} interacts with {listing(v.name for v in averaged)}, so each "
            "comparison is an average over those levels, with equal weights. Use within to compare "
            "at each level."
        )
        caveats.append(Caveat("averaged-over", message))
    return comparisons, caveats


def read_weights(design: Design, weights: pd.DataFrame) -> np.ndarray:
    """A user's weights as independent rows over all the coefficients."""
    if not isinstance(weights, pd.DataFrame):
        raise LindaError(
            "weights must be a pandas DataFrame with coefficient names as its columns, and a row "
            "for each combination that is tested."
        )
    names, given = design.names, list(as_labels(weights.columns))
    for name in given:
        if name not in names:
            known = suggestion(name, names[1:], "coefficients")
            raise LindaError(f"The weights name {quote(name)}, which is no coefficient. {known}")
        if given.count(name) > 1:
            raise LindaError(f"The weights have several columns named {quote(name)}. Keep one.")
    matrix = np.zeros((len(weights), len(names)))
    try:
        matrix[:, [names.index(name) for name in given]] = weights.to_numpy(dtype=float)
    except (TypeError, ValueError):
        matrix[:] = np.nan
    if not np.isfinite(matrix).all():
        raise LindaError("Every weight must be a number. Write 0 for a coefficient left out.")
    if not matrix.any():
        raise LindaError("Every weight is 0, so there is nothing to test.")
    matrix /= np.abs(matrix).max()
    matrix = matrix[matrix.any(axis=1)]
    rank = np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=1, keepdims=True), tol=1e-7)
    if rank == len(matrix):
        return matrix
    # A rotation of the rows keeps lmerTest's degrees of freedom as they are.
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :rank].T @ matrix


def _factor(design: Design, column: str) -> Variable:
    known = {v.operand.label: v for v in design.variables}
    known = {v.column: v for v in design.variables} | known
    known.update({v.column: v for v in design.variables if v.levels})
    known = {f"{typed}({v.column})": v for v in design.factors for typed in FACTOR_NAMES} | known
    typed = as_label(column)
    name = find_label(typed, known) or find_label(typed.strip("`"), known)
    if name is None:
        factors = [v.name for v in design.variables if v.levels]
        raise LindaError(
            f"{quote(typed)} is not a fixed effect of the fitted formula, {quote(design.formula)}. "
            + suggestion(typed, factors, "categorical columns")
        )
    if not known[name].levels:
        raise LindaError(
            f"{quote(name)} is numeric, so it has no levels to compare; its coefficient is already "
            f"a trend. To compare its values, fit again with factor({known[name].column})."
        )
    return known[name]


def _stratifier(design: Design, factor: Variable, within: str) -> Variable:
    other = _factor(design, within)
    if other == factor:
        raise LindaError(f"within must name a column other than {quote(factor.name)}.")
    if other not in design.interacting([factor]):
        starred = f"{factor.operand.label} * {other.operand.label}"
        raise LindaError(
            f"The formula has no interaction of {quote(factor.name)} with {quote(other.name)}, so "
            f"the comparison is the same at every level. Fit again with {quote(starred)}, or leave "
            "within out."
        )
    return other


def _ordered_levels(factor: Variable, order: Iterable[Any]) -> list[str]:
    if isinstance(order, (str, set, frozenset)) or not isinstance(order, Iterable):
        raise LindaError(f"order must be a list of levels, such as {list(factor.levels[:3])!r}.")
    levels = []
    for typed in map(as_label, order):
        level = find_label(typed, factor.levels)
        if level is None:
            raise LindaError(
                f"order names {quote(typed)}, which is not a level of {quote(factor.name)} in the "
                f"samples used. {suggestion(typed, factor.levels, 'levels')}"
            )
        if level in levels:
            raise LindaError(f"order names {quote(level)} twice. Give each level once.")
        levels.append(level)
    if len(levels) < 2:
        raise LindaError(f"order needs two or more of the levels {listing(factor.levels, 20)}.")
    return levels


def _doubt_order(factor: Variable, levels: list[str]) -> list[Caveat]:
    """Natural order is safe for `day6`, `day11`, but not for `high`, `low` or `day-7`, `day-1`."""
    numbered = quantities(levels) is not None and not any("-" in level for level in levels)
    if numbered or all(as_number(level) is not None for level in levels):
        return []
    message = (
        f"No order was given, so the trend runs over {quote(factor.name)} as its names sort: "
        f"{listing(levels, 20)}. Give order if that is not the order you mean."
    )
    return [Caveat("trend-order", message)]


def _averaged_over(
    design: Design, factor: Variable, stratum: Mapping[Variable, str]
) -> list[Variable]:
    return [v for v in design.interacting([factor]) if v.levels and v not in stratum]


def _cell(design: Design, chosen: Mapping[Variable, str]) -> np.ndarray:
    """The design's row at the `chosen` levels, with other factors averaged and numbers at 0."""
    row = np.ones(len(design.coefficients))
    for j, coefficient in enumerate(design.coefficients):
        for part in coefficient.parts:
            if part.level is None:
                row[j] = 0
            elif part.variable in chosen:
                row[j] *= chosen[part.variable] == part.level
            else:
                row[j] /= len(part.variable.levels)
    return row


def _compare(
    design: Design,
    factor: Variable,
    levels: Sequence[str],
    stratum: Mapping[Variable, str],
    kind: str,
) -> Comparison:
    """The least-squares slope over equally spaced levels: for two levels, their difference."""
    steps = np.arange(len(levels)) - (len(levels) - 1) / 2
    cells = np.array([_cell(design, {**stratum, factor: level}) for level in levels])
    weights = steps @ (cells - cells[0]) / (steps @ steps)
    if not weights.any():
        raise LindaError(
            f"{quote(factor.name)} is in the formula only through an interaction with a numeric "
            "column, so its levels have no difference of their own. Add it as a term and fit again."
        )
    partners = design.interacting([factor])
    averaged = _averaged_over(design, factor, stratum)
    conditions = [f"{v.name} is {quote(level)}" for v, level in stratum.items()]
    conditions += [at_baseline(v) for v in partners if not v.levels]
    close = setting(design, [factor, *partners], conditions)
    if averaged:
        names = join_words(v.name for v in averaged)
        close = f", averaged over the levels of {names} with equal weights{close}"

    first, last = short_level(factor, levels[0]), short_level(factor, levels[-1])
    if kind == "pairwise":
        name = f"{factor.name}::{levels[1]} vs {levels[0]}"
        change, side = level_difference(factor, levels[1], levels[0]), "in"
    else:
        name = f"{factor.name}::trend"
        steps_named = ", ".join(map(quote, levels))
        change, side = f"per step of {factor.name} along {steps_named}", "towards"
    places = [name for v, level in stratum.items() for name in group_names(v, [level])]
    return Comparison(
        name=" | ".join([name, *places]),
        description=(
            f"Log2 fold change in abundance {change}{close}; a positive value means more "
            f"{side} {last}."
        ),
        positive=f"more {side} {last}",
        negative=f"more {side} {first}",
        variables=(factor.name, *(v.name for v in stratum)),
        groups=(*group_names(factor, levels[::-1]), *places),
        weights=tuple(weights.tolist()),
    )
