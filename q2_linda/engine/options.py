"""The options of an analysis, with their defaults and checks. Imports nothing heavy."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from q2_linda.engine.errors import LindaError, join_words, quote

CHOICES = {
    "data_type": ("auto", "counts", "proportions"),
    "zero_handling": ("adaptive", "pseudocount", "imputation"),
    "inference": ("published", "calibrated"),
    "p_adjust_method": ("BH", "BY", "holm", "hochberg", "hommel", "bonferroni", "none"),
}

_SHARE = (lambda x: 0 <= x <= 1, "a share from 0 to 1, such as 0.1 for 10%")
_RANGES = {
    "min_depth": (lambda x: x >= 0, "0 or more"),
    "min_prevalence": _SHARE,
    "min_mean_abundance": _SHARE,
    "min_max_abundance": _SHARE,
    "winsor_quantile": (lambda x: 0 < x <= 1, "above 0 and at most 1; 1 turns winsorization off"),
    "pseudocount": (lambda x: x > 0, "above 0, such as 0.5"),
    "depth_p_threshold": (lambda x: 0 <= x <= 1, "from 0 to 1"),
    "alpha": (lambda x: 0 < x <= 1, "above 0 and at most 1, such as 0.05"),
    "threads": (lambda x: x >= 0 and x == int(x), "a whole number; 0 or 'auto' uses every core"),
}


@dataclass(frozen=True)
class Options:
    """The settings of one analysis. `q2_linda.linda` documents each."""

    reference_levels: tuple[str, ...] = ()
    min_depth: float = 0
    min_prevalence: float = 0.1
    min_mean_abundance: float = 0.0
    min_max_abundance: float = 0.0
    winsor_quantile: float = 0.97
    data_type: str = "auto"
    zero_handling: str = "adaptive"
    pseudocount: float = 0.5
    depth_p_threshold: float = 0.1
    standardize: bool = True
    inference: str = "published"
    p_adjust_method: str = "BH"
    alpha: float = 0.05
    threads: int = 1

    @classmethod
    def checked(cls, **given: Any) -> Options:
        """Build options from what a user typed, as plain Python values."""
        if isinstance(given.get("threads"), str) and given["threads"] == "auto":
            given["threads"] = 0
        return cls(**{name: _check(name, value) for name, value in given.items()})


def _check(name: str, value: Any) -> Any:
    if name == "reference_levels":
        return _reference_entries(value)
    if name in CHOICES:
        if isinstance(value, str) and value in CHOICES[name]:
            return str(value)
        wanted = join_words(map(quote, CHOICES[name]), conjunction="or")
    elif name == "standardize":
        if str(value) in ("True", "False") and not isinstance(value, str):
            return bool(value)
        wanted = "True or False"
    else:
        allowed, wanted = _RANGES[name]
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if is_number and math.isfinite(value) and allowed(value):
            return int(value) if name == "threads" else float(value)
    raise LindaError(f"{name} is {value!r}, but it must be {wanted}.")


def _reference_entries(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, Mapping):
        return tuple(f"{column}::{level}" for column, level in value.items())
    entries = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    for entry in entries:
        if not isinstance(entry, str) or "::" not in entry:
            raise LindaError(
                f"The reference level {quote(entry)} is not of the form column::level. Write the "
                'column, two colons and the level, as in "body-site::tongue".'
            )
    return tuple(map(str, entries))
