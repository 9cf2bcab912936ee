"""The kinds of value that an option takes. Each checks what a user typed."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Callable, Union

from q2_linda.engine.errors import LindaError, join_words, quote


@dataclass(frozen=True)
class Number:
    """A number from 0, or from above 0 if `positive`, up to `most`."""

    wanted: str
    most: float | None = None
    positive: bool = False
    whole_on_forms: bool = False

    def check(self, name: str, value: Any) -> float:
        if _is_amount(value) and (value > 0 or not self.positive) and value <= (self.most or value):
            return float(value)
        raise _refusal(name, value, self.wanted)


@dataclass(frozen=True)
class Choice:
    choices: tuple[str, ...]

    def check(self, name: str, value: Any) -> str:
        if isinstance(value, str) and value in self.choices:
            return str(value)
        raise _refusal(name, value, join_words(map(quote, self.choices), conjunction="or"))


class Switch:
    def check(self, name: str, value: Any) -> bool:
        if str(value) in ("True", "False") and not isinstance(value, str):
            return bool(value)
        raise _refusal(name, value, "True or False")


class Cores:
    def check(self, name: str, value: Any) -> int:
        if isinstance(value, str) and value == "auto":
            return 0
        if _is_amount(value) and value == int(value):
            return int(value)
        raise _refusal(name, value, "a whole number; 0 or 'auto' uses every core")


@dataclass(frozen=True)
class Entries:
    """A list of text, empty by default."""

    read: Callable[[Any], tuple[str, ...]]

    def check(self, name: str, value: Any) -> tuple[str, ...]:
        return () if value is None else self.read(value)


@dataclass(frozen=True)
class Text:
    """A name, or None. A field left blank on a form arrives as empty text."""

    wanted: str

    def check(self, name: str, value: Any) -> str | None:
        if value is None:
            return None
        if isinstance(value, str):
            return str(value) if value.strip() else None
        if _is_amount(value) and value == int(value):
            return str(int(value))
        if isinstance(value, Iterable):  # the column itself would fill the screen
            raise LindaError(f"{name} is a {type(value).__name__}, but it must be {self.wanted}.")
        raise _refusal(name, value, self.wanted)


Kind = Union[Number, Choice, Switch, Cores, Entries, Text]


def name_entries(value: Any) -> tuple[str, ...]:
    """One name or several, each once. Blank ones come from forms."""
    from q2_linda.engine.labels import as_label

    several = isinstance(value, Iterable) and not isinstance(value, str)
    names = list(map(as_label, value if several else [value]))
    if isinstance(value, (set, frozenset)):
        names.sort()
    return tuple(dict.fromkeys(name for name in names if name.strip()))


def reference_entries(value: Any) -> tuple[str, ...]:
    if isinstance(value, Mapping):
        return tuple(f"{column}::{level}" for column, level in value.items())
    entries = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    for entry in entries:
        if not isinstance(entry, str) or "::" not in entry:
            hint = ""
            if any("::" in str(other) for other in entries):
                hint = (
                    " If a level or a column has a space, put quotes around the whole entry, as in "
                    "'body-site::left palm'."
                )
            raise LindaError(
                f"The reference level {quote(entry)} is not of the form column::level. Write the "
                'column, two colons and the level, as in "body-site::tongue".' + hint
            )
    return tuple(map(str, entries))


def _is_amount(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and math.isfinite(value) and value >= 0


def _refusal(name: str, value: Any, wanted: str) -> LindaError:
    return LindaError(f"{name} is {value!r}, but it must be {wanted}.")
