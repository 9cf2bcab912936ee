"""The one exception and the one warning class, and the phrases that their messages share."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class LindaError(ValueError):
    """The input cannot be analysed. The message names the cause and the cure."""


class LindaWarning(UserWarning):
    """The analysis ran, with a caveat that is also kept in `LindaResult.warnings`."""


def quote(name: object) -> str:
    return f'"{name}"'


def join_words(words: Iterable[str], most: int | None = None, conjunction: str = "and") -> str:
    """Give `a, b and c`, or `a, b and 7 more` past `most` words."""
    shown = list(words)
    if most is not None and len(shown) > most:
        shown = [*shown[:most], f"{len(shown) - most:,} more"]
    if len(shown) < 2:
        return "".join(shown)
    return f"{', '.join(shown[:-1])} {conjunction} {shown[-1]}"


def listing(names: Iterable[object], most: int = 5) -> str:
    return join_words(map(quote, names), most)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Iterable[str], plural: str) -> str:
    """Offer the nearest of the `known` names, or else list them."""
    names = list(known)
    close = difflib.get_close_matches(name.casefold(), {n.casefold() for n in names}, n=3)
    nearest = [n for folded in close for n in names if n.casefold() == folded]
    if nearest:
        return f"Did you mean {join_words(map(quote, nearest), conjunction='or')}?"
    return f"The {plural} are {listing(names, 20)}." if names else f"There are no {plural}."
