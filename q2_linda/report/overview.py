"""What the page says in words: the model, the warnings, the settings and what was left out."""

from __future__ import annotations

import dataclasses
from typing import Any, NamedTuple

import pandas as pd

from q2_linda.engine.errors import count_of, join_words, listing
from q2_linda.engine.results.result import LindaResult
from q2_linda.report.findings import Thresholds
from q2_linda.report.taxonomy import Names

_MOST_IDS = 30
_JUDGED_AT_ALPHA = ("many-discoveries", "many-changes", "direction-from-zeros")


class Exclusion(NamedTuple):
    count_text: str
    reason: str
    ids: str


def overview(result: LindaResult, names: Names, thresholds: Thresholds) -> dict[str, Any]:
    # The engine judged this at the fit's own level, which the report may have changed.
    at_fit_level = f" (This was judged at the fit's own level, {result.options.alpha:g}.)"
    changed = thresholds.alpha != result.options.alpha or thresholds.log2fc > 0
    warnings = [
        caveat.message + (at_fit_level if changed and caveat.code in _JUDGED_AT_ALPHA else "")
        for caveat in result.warnings
        if not caveat.is_note
    ]
    notes = [caveat.message for caveat in result.warnings if caveat.is_note]
    if names.unlisted:
        everything = len(names.unlisted) == len(names.ids)
        (warnings if everything else notes).append(
            f"The taxonomy has no entry for {len(names.unlisted):,} of the {len(names.ids):,} "
            f"tested features ({listing(names.unlisted, 3)}), which are shown by ID."
            + (" Check that it was made for this table." if everything else "")
        )
    if thresholds.p_adjust_method == "none":
        warnings.append(
            "The p-values are not adjusted for multiple testing, so many of the discoveries may be "
            'false. Set p_adjust_method to "BH" to control the false discovery rate.'
        )
    if result.preparation.data_type == "proportions":
        notes.insert(0, result.preparation.data_type_reason)
    return {
        "warnings": warnings,
        "notes": notes,
        "samples_used": int(result.samples["used"].sum()),
        "exclusions": [
            *_exclusions(result.samples, "sample"),
            *_exclusions(result.features, "feature"),
        ],
        "settings": {
            name: _setting(value) for name, value in dataclasses.asdict(result.options).items()
        },
    }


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
