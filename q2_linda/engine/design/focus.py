"""Find the terms that `focus` names."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from q2_linda.engine.design.coding import Design
from q2_linda.engine.errors import LindaError, quote, suggestion
from q2_linda.engine.formula.parser import parse_formula
from q2_linda.engine.labels import find_label


def in_focus(design: Design, focus: Sequence[str]) -> np.ndarray:
    """Mark the coefficients to report. The intercept is never one."""
    terms = [coefficient.term for coefficient in design.coefficients]
    wanted = {term for entry in focus for term in _named_terms(design, entry)} or set(terms[1:])
    return np.array([place > 0 and term in wanted for place, term in enumerate(terms)])


def _named_terms(design: Design, entry: str) -> list[str]:
    """`b:a` names `a:b`, `a * b` names three terms, and `dose` names `factor(dose)`."""
    operands = {c.term: {v.operand for v in c.variables} for c in design.coefficients[1:]}
    if (label := find_label(entry, operands)) is not None:
        return [label]
    try:
        typed = parse_formula(entry, list(dict.fromkeys(v.column for v in design.variables)))
    except LindaError:
        raise _not_a_term(design, entry, list(operands)) from None
    found = []
    for term in typed.fixed:
        columns = {operand.column for operand in term}
        alike = [name for name, own in operands.items() if {o.column for o in own} == columns]
        if not alike or typed.random:
            raise _not_a_term(design, entry, list(operands))
        found += [name for name in alike if operands[name] == set(term)] or alike
    return found


def _not_a_term(design: Design, entry: str, terms: list[str]) -> LindaError:
    cure = suggestion(entry, terms, "fixed terms")
    if "|" in entry or entry.strip() in design.groupings:
        cure = f"Random terms are only adjusted for, and never tested. {cure}"
    elif "::" in entry:
        cure = f"Name the whole term, without a level. {cure}"
    elif "," in entry:
        cure = f"Give each term as an entry of its own, without commas. {cure}"
    return LindaError(
        f"focus names {quote(entry)}, which is not a fixed term of the formula "
        f"{quote(design.formula)}. {cure}"
    )
