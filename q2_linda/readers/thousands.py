"""Whether 1.234 or 1,234 is a little over one, or a count with a thousands mark."""

from __future__ import annotations

import re
from collections.abc import Collection
from statistics import median

from q2_linda.engine.data.spellings import COMMA, POINT, NumberStyle

_WHOLE = re.compile(r"[0-9]{1,3}")
_MARKED = re.compile(r"([1-9][0-9]{0,2})([.,])[0-9]{3}")
#: Among fewer different values, the pattern may be chance.
ENOUGH = 5


def thousands(cells: Collection[str]) -> tuple[NumberStyle, int]:
    """The style in which the marks stand for thousands, and how many of the cells suggest it.

    They do if each has one mark before three digits, and the others are whole numbers that run up
    to the hundreds. Decimals would sometimes start with 0, or lose a last 0, and seldom be whole.
    """
    whole = [int(cell) for cell in cells if _WHOLE.fullmatch(cell)]
    marked = [match for cell in cells if (match := _MARKED.fullmatch(cell))]
    if len(whole) + len(marked) < len(cells) or len({match[2] for match in marked}) != 1:
        return POINT, 0
    counts = max(whole, default=0) >= max(100, median(int(match[1]) for match in marked))
    return POINT if marked[0][2] == "," else COMMA, len(marked) * counts
