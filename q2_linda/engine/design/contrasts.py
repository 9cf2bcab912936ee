"""Pairs of groups, trends, and each group against the rest, from the stored design alone."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.coding import CodedVariable, Design
from q2_linda.engine.design.comparisons import Comparison, at_baseline, setting, short_level
from q2_linda.engine.design.groups import Cell, Groups, find_groups, find_stratifier, ordered_labels
from q2_linda.engine.errors import LindaError, join_words, listing, quote
from q2_linda.engine.labels import as_number, natural_order, quantities
from q2_linda.engine.limits import MAX_COEFFICIENTS
from q2_linda.engine.options import CONTRAST_KINDS


def plan_contrast(
    design: Design, column: str, kind: str, within: str | None, order: Iterable[Any] | None
) -> tuple[list[Comparison], list[Caveat]]:
    if not isinstance(kind, str) or kind not in CONTRAST_KINDS:
        kinds = join_words(map(quote, CONTRAST_KINDS), conjunction="or")
        raise LindaError(f"kind is {kind!r}, but it must be {kinds}.")
    groups = find_groups(design, column)
    if kind == "trend" and len(groups.factors) > 1:
        raise LindaError(
            f"The cells of {quote(groups.name)} lie along no one line, so they have no trend. "
            "Give one of the columns, and name the other in within."
        )
    strata: list[Cell] = [{}]
    if within is not None:
        stratifier = find_stratifier(design, groups, within)
        strata = [{stratifier: level} for level in stratifier.levels]
    caveats = []
    labels = list(groups.cells) if order is None else ordered_labels(groups, order)
    if kind == "trend" and order is None:
        labels = natural_order(labels)
        caveats += _doubt_order(groups, labels)

    each = {"pairwise": math.comb(len(labels), 2), "trend": 1, "rest": len(labels)}[kind]
    if (count := each * len(strata)) > MAX_COEFFICIENTS:
        raise LindaError(
            f"That makes {count:,} comparisons, and the limit is {MAX_COEFFICIENTS:,}. Use "
            "contrast, and name the levels of interest in order."
        )
    comparisons = [
        _compare(design, groups, chosen, stratum, kind)
        for stratum in strata
        for chosen in _choices(labels, kind)
    ]
    if len({comparison.name for comparison in comparisons}) < count:
        raise LindaError(
            f"Two comparisons would have the same name, because levels of {quote(groups.name)} "
            'hold " vs ". Rename those levels in the metadata.'
        )
    if averaged := _averaged_over(design, groups, strata[0]):
        message = (
            f"{quote(groups.name)} interacts with {listing(averaged)}, so each comparison is an "
            "average over those levels, with equal weights. Use within to compare at each level."
        )
        caveats.append(Caveat("averaged-over", message))
    return comparisons, caveats


def _choices(labels: list[str], kind: str) -> list[list[str]]:
    """The groups of each comparison, starting with the one that a positive value favours."""
    if kind == "pairwise":
        return [[later, earlier] for earlier, later in itertools.combinations(labels, 2)]
    if kind == "rest":
        return [[own, *(label for label in labels if label != own)] for own in labels]
    return [labels[::-1]]


def _doubt_order(groups: Groups, levels: list[str]) -> list[Caveat]:
    """Natural order is safe for `day6`, `day11`, but not for `high`, `low` or `day-7`, `day-1`."""
    numbered = quantities(levels) is not None and not any("-" in level for level in levels)
    if numbered or all(as_number(level) is not None for level in levels):
        return []
    message = (
        f"No order was given, so the trend runs over {quote(groups.name)} as its names sort: "
        f"{listing(levels, 20)}. Give order if that is not the order you mean."
    )
    return [Caveat("trend-order", message)]


def _averaged_over(design: Design, groups: Groups, stratum: Cell) -> list[str]:
    return [v.name for v in groups.partners(design) if v.levels and v not in stratum]


def _design_row(design: Design, cell: Cell) -> np.ndarray:
    """The design's row at the `cell`, with other factors averaged and numbers at 0."""
    row = np.ones(len(design.coefficients))
    for j, coefficient in enumerate(design.coefficients):
        for part in coefficient.parts:
            if part.level is None:
                row[j] = 0
            elif part.variable in cell:
                row[j] *= cell[part.variable] == part.level
            else:
                row[j] /= len(part.variable.levels)
    return row


def _weights(design: Design, cells: Sequence[Cell], kind: str) -> np.ndarray:
    rows = np.array([_design_row(design, cell) for cell in cells])
    # Differences come first, so that what the cells share cancels exactly.
    differences = rows[0] - rows
    if kind != "trend":
        return differences[1:].mean(axis=0)
    # The least-squares slope over equally spaced levels.
    steps = np.arange(len(cells)) - (len(cells) - 1) / 2
    return steps @ differences / (steps @ steps)


def _compare(
    design: Design, groups: Groups, labels: Sequence[str], stratum: Cell, kind: str
) -> Comparison:
    cells = [{**groups.cells[label], **stratum} for label in labels]
    weights = _weights(design, cells, kind)
    if not weights.any():
        raise LindaError(
            f"{quote(groups.name)} is in the formula only through an interaction with a numeric "
            "column, so its levels have no difference of their own. Add it as a term and fit again."
        )
    first, last = (_short(groups.cells[label]) for label in (labels[0], labels[-1]))
    against = f"in {groups.name} {quote(labels[0])} relative to"
    if kind == "pairwise":
        name, change = f"{labels[0]} vs {labels[1]}", f"{against} {quote(labels[1])}"
        positive, negative = f"more in {first}", f"more in {last}"
    elif kind == "rest":
        name = f"{labels[0]} vs the rest"
        change = f"{against} the mean of the rest ({listing(labels[1:], 8)}, with equal weights)"
        positive, negative = f"more in {first}", "more in the rest"
    else:
        name = "trend"
        change = f"per step of {groups.name} along {', '.join(map(quote, labels[::-1]))}"
        positive, negative = f"more towards {first}", f"more towards {last}"
    own = (group for label in labels for group in _group_names(groups.cells[label]))
    return Comparison(
        name=" | ".join([f"{groups.name}::{name}", *_group_names(stratum)]),
        description=(
            f"Log2 fold change in abundance {change}{_close(design, groups, stratum)}; a positive "
            f"value means {positive}."
        ),
        positive=positive,
        negative=negative,
        variables=tuple(variable.name for variable in cells[0]),
        groups=(*dict.fromkeys(own), *_group_names(stratum)),
        weights=tuple(weights.tolist()),
        cells=() if kind == "trend" else tuple(map(_group_names, cells)),
    )


def _close(design: Design, groups: Groups, stratum: Cell) -> str:
    """The end of a description: what is averaged over, where it applies, and what is held fixed."""
    partners = groups.partners(design)
    conditions = [f"{v.name} is {quote(level)}" for v, level in stratum.items()]
    conditions += [at_baseline(v) for v in partners if not v.levels]
    close = setting(design, [*groups.factors, *partners], conditions)
    if averaged := _averaged_over(design, groups, stratum):
        return f", averaged over the levels of {join_words(averaged)} with equal weights{close}"
    return close


def _group_names(cell: Cell) -> tuple[str, ...]:
    return tuple(CodedVariable(variable, level).name for variable, level in cell.items())


def _short(cell: Cell) -> str:
    return " + ".join(short_level(variable, level) for variable, level in cell.items())
