"""The groups that a contrast names: the levels of one factor, or the cells of several."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from q2_linda.engine.design.coding import Design, Variable
from q2_linda.engine.errors import LindaError, listing, quote, suggestion
from q2_linda.engine.formula.functions import FACTOR_NAMES
from q2_linda.engine.labels import as_label, find_label

#: A level for each of some factors.
Cell = dict[Variable, str]


class Groups(NamedTuple):
    factors: tuple[Variable, ...]
    #: By label, such as `gut` or `gut:left`. As in R, the first factor changes fastest.
    cells: dict[str, Cell]

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    def partners(self, design: Design) -> list[Variable]:
        """The other variables that interact with any of the factors."""
        found = (v for factor in self.factors for v in design.interacting([factor]))
        return [v for v in dict.fromkeys(found) if v not in self.factors]


def find_groups(design: Design, column: str) -> Groups:
    factors = _factors(design, as_label(column))
    combinations = itertools.product(*(factor.levels for factor in reversed(factors)))
    cells = [dict(zip(factors, levels[::-1])) for levels in combinations]
    groups = Groups(factors, {":".join(cell.values()): cell for cell in cells})
    if len(groups.cells) < len(cells):
        raise LindaError(
            f"Two cells of {quote(groups.name)} would have the same name, because levels hold a "
            "colon. Rename those levels in the metadata."
        )
    return groups


def find_stratifier(design: Design, groups: Groups, within: str) -> Variable:
    other = _factor(design, as_label(within))
    if other in groups.factors:
        raise LindaError(f"within must name a column other than {quote(other.name)}.")
    if other not in groups.partners(design):
        raise LindaError(
            f"The formula has no interaction of {quote(groups.name)} with {quote(other.name)}, so "
            "the comparison is the same at every level. Fit again with "
            f"{_starred([*groups.factors, other])}, or leave within out."
        )
    return other


def ordered_labels(groups: Groups, order: Iterable[Any]) -> list[str]:
    known = list(groups.cells)
    if isinstance(order, (str, set, frozenset)) or not isinstance(order, Iterable):
        raise LindaError(f"order must be a list of levels, such as {known[:3]!r}.")
    entries = list(map(as_label, order))
    labels = []
    for place, typed in enumerate(entries):
        label = find_label(typed, known)
        if label is None:
            cure = _quoting_hint(entries, place, known) or suggestion(typed, known, "levels")
            raise LindaError(
                f"order names {quote(typed)}, which is not a level of {quote(groups.name)} in the "
                f"samples used. {cure}"
            )
        if label in labels:
            raise LindaError(f"order names {quote(label)} twice. Give each level once.")
        labels.append(label)
    if len(labels) < 2:
        raise LindaError(f"order needs two or more of the levels {listing(known, 20)}.")
    return labels


def _quoting_hint(entries: list[str], place: int, known: list[str]) -> str:
    """If the entry at `place` is a word of a level that the shell split at its spaces."""
    for label in known:
        words = label.split()
        if len(words) > 1 and any(
            entries[start : start + len(words)] == words
            for start in range(max(place - len(words) + 1, 0), place + 1)
        ):
            return f"Put quotes around a level that has a space: {quote(label)}."
    return ""


def _factors(design: Design, typed: str) -> tuple[Variable, ...]:
    """A column's own name may hold a colon, so the whole text is tried first."""
    if _variable(design, typed) is not None:
        return (_factor(design, typed),)
    names = re.findall(r"(?:`[^`]*`|[^:*])+", typed) or [typed]
    factors = tuple(dict.fromkeys(_factor(design, name.strip()) for name in names))
    if len(factors) > 1 and not any(set(factors) <= set(c.variables) for c in design.coefficients):
        raise LindaError(
            f"The formula has no interaction of {listing(v.name for v in factors)}, so it does "
            f"not estimate each of their cells. Fit again with {_starred(factors)}, or compare "
            "one column at a time."
        )
    return factors


def _variable(design: Design, typed: str) -> Variable | None:
    known = {v.operand.label: v for v in design.variables}
    known = {v.column: v for v in design.variables} | known
    known.update({v.column: v for v in design.factors})
    known = {f"{call}({v.column})": v for v in design.factors for call in FACTOR_NAMES} | known
    name = find_label(typed, known) or find_label(typed.strip("`"), known)
    return None if name is None else known[name]


def _factor(design: Design, typed: str) -> Variable:
    variable = _variable(design, typed)
    if variable is None:
        raise LindaError(
            f"{quote(typed)} is not a fixed effect of the fitted formula, {quote(design.formula)}. "
            + suggestion(typed, [v.name for v in design.factors], "categorical columns")
        )
    if not variable.levels:
        raise LindaError(
            f"{quote(typed)} is numeric, so it has no levels to compare; its coefficient is "
            f"already a trend. To compare its values, fit again with factor({variable.column})."
        )
    return variable


def _starred(variables: Iterable[Variable]) -> str:
    return quote(" * ".join(variable.operand.label for variable in variables))
