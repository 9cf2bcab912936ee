"""What the axes of figures measure, in words."""

from __future__ import annotations

import re

from q2_linda.engine.design.coding import Variable
from q2_linda.engine.errors import quote
from q2_linda.engine.results.result import Result


def variable_axis(result: Result, variable: Variable) -> str:
    """For an axis of a variable's levels, or of its values before centring and scaling."""
    note = _days_note(result, variable)
    if note is None:
        return variable.axis
    first = re.search(r"earliest date, (.*?)\. Its latest", note)
    return f"{variable.column}, in days" + (f" since {first[1]}" if first else "")


def _days_note(result: Result, variable: Variable) -> str | None:
    """How the variable was read as days, if it was: by `days()`, or as a column of times."""
    if variable.levels or variable.quantity.function not in ("", "days"):
        return None
    notes = (c.message for c in result.warnings if c.code == "note-dates-as-days")
    return next((note for note in notes if note.startswith(quote(variable.column))), None)


def per(result: Result, variable: Variable) -> str:
    """What a slope in a number is per."""
    days = _days_note(result, variable) is not None
    if variable.operand.degree:
        return "per unit of this term"
    if (variable.center, variable.scale) == (0, 1):
        return "per day" if days else f"per unit of {variable.axis}"
    size = f"{variable.scale:,.0f}" if 100 <= variable.scale < 1e9 else f"{variable.scale:.3g}"
    return f"per SD ({size} days)" if days else f"per SD ({size}) of {variable.axis}"
