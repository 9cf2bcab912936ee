"""How IDs, column names and levels become text, and how that text is matched and ordered."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

_QUANTITY = re.compile(r"([^0-9]*?)((?:(?<![^\W_])-)?[0-9]+(?:\.[0-9]+)?)([^0-9]*)")
_INVISIBLE = str.maketrans(
    "\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " " * 7, "\u00ad\u200b\u200e\u200f\u2060\ufeff"
)


def as_label(value: object) -> str:
    """Write a value as a user would: 3.0, which pandas makes of 3 beside a gap, is `3`."""
    if (
        isinstance(value, (float, np.floating))
        and float(value).is_integer()
        and -1e16 < value < 1e16
    ):
        return str(int(value))
    return str(value)


def as_labels(values: Iterable[object]) -> np.ndarray:
    return np.array([v if type(v) is str else as_label(v) for v in values], dtype=object)


def as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    # Python reads "1_2" as twelve; no researcher does.
    return number if math.isfinite(number) and "_" not in text else None


def canonical(text: str) -> str:
    """Remove differences that cannot be seen: padding, kinds of space, how accents are encoded."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def find_label(typed: str, labels: Iterable[str]) -> str | None:
    """Find the label that a user means, where that is beyond doubt."""
    known = list(labels)
    if typed in known:
        return typed
    matches = [label for label in known if canonical(label) == canonical(typed)]
    if not matches and (number := as_number(typed)) is not None:
        matches = [label for label in known if as_number(label) == number]
    return matches[0] if len(matches) == 1 else None


def natural_order(labels: Iterable[str]) -> list[str]:
    """Sort without regard to case, with `day6` before `day11` and numbers by their value."""
    distinct = sorted(set(labels))
    if all(as_number(label) is not None for label in distinct):
        return sorted(distinct, key=float)
    if (amounts := quantities(distinct)) is not None:
        return sorted(distinct, key=amounts.__getitem__)
    return sorted(distinct, key=_natural_key)


def quantities(labels: Iterable[str]) -> dict[str, float] | None:
    """The number in each label, if they differ in nothing else, as `0.5mg` and `0.25mg` do.

    A hyphen straight after a word, as in `subject-2`, is taken for no minus sign.
    """
    matches = {label: _QUANTITY.fullmatch(label.casefold()) for label in labels}
    found = {label: match for label, match in matches.items() if match}
    if len(found) < len(matches) or len({(m[1], m[3]) for m in found.values()}) > 1:
        return None
    return {label: float(match[2]) for label, match in found.items()}


def _natural_key(label: str) -> list[tuple[int, str]]:
    # Text stands at the even places and digits at the odd ones. Digits compare by length first.
    pieces = re.split(r"([0-9]+)", label.casefold())
    return [
        (len(piece.lstrip("0")), piece.lstrip("0")) if i % 2 else (0, piece)
        for i, piece in enumerate(pieces)
    ]
