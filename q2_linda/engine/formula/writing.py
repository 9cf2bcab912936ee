"""Write terms as a formula that a user can paste."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations

from q2_linda.engine.errors import LindaError
from q2_linda.engine.formula.functions import Operand
from q2_linda.engine.formula.parser import RandomTerm, Term, parse_formula


def write_formula(
    fixed: Sequence[Term], random: Sequence[RandomTerm], columns: Sequence[str]
) -> str:
    """Text that parses to these terms, among the metadata's `columns`."""

    def written(column: str) -> str:
        with suppress(LindaError):
            if parse_formula(f"{column} + 1", columns).fixed == ((Operand(column),),):
                return column
        return f"`{column}`"

    def label(term: Term, joint: str = ":") -> str:
        return joint.join(o._replace(column=written(o.column)).label for o in term)

    pieces = _fixed_pieces(fixed, label)
    for term in random:
        effects = " + ".join([str(int(term.intercept)), *map(label, term.slopes)])
        pieces.append(f"({effects} | {':'.join(map(written, term.grouping))})")
    return " + ".join(pieces)


def _fixed_pieces(fixed: Sequence[Term], label: Callable[[Term, str], str]) -> list[str]:
    """`a * b` for `a + b + a:b`, with the columns in the order in which they first appeared."""
    present, covered, pieces = set(fixed), set(), {}
    for term in reversed(fixed):
        if term not in covered:
            parts = {part for size in range(len(term)) for part in combinations(term, size + 1)}
            whole = parts <= present
            covered |= parts if whole else {term}
            pieces[term] = label(term, " * " if whole else ":")
    order = list(dict.fromkeys(operand for term in fixed for operand in term))
    return [pieces[term] for term in sorted(pieces, key=lambda t: sorted(map(order.index, t)))]
