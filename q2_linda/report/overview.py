"""What the page says in words: the settings, and what was left out."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import pandas as pd

from q2_linda.engine.errors import count_of, join_words
from q2_linda.engine.results.result import Result

_MOST_IDS = 30


class Exclusion(NamedTuple):
    count_text: str
    reason: str
    ids: str


def exclusions(result: Result) -> list[Exclusion]:
    return [*_exclusions(result.samples, "sample"), *_exclusions(result.features, "feature")]


def settings(result: Result) -> dict[str, str]:
    shown = {name: _setting(value) for name, value in dataclasses.asdict(result.options).items()}
    if result.options.inference == "calibrated":
        shown["inference"] += f" (procedure {result.fit.procedure})"
    return shown


def _exclusions(account: pd.DataFrame, noun: str) -> list[Exclusion]:
    reasons = account["reason"]
    return [
        Exclusion(
            count_of(count, noun), reason, join_words(account.index[reasons == reason], _MOST_IDS)
        )
        for reason, count in reasons[reasons != ""].value_counts().items()
    ]


def _setting(value: Any) -> str:
    if value is None or isinstance(value, (tuple, list)):
        return ", ".join(value or ()) or "none given"
    return f"{value:.12g}" if isinstance(value, float) else str(value)
