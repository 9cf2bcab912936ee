"""Join the results of several ranks into one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Callable

import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.source import OTHER_RANK
from q2_linda.engine.errors import join_words
from q2_linda.engine.options import ALL_RANKS
from q2_linda.engine.results.result import Result

# Each part says how its own rank was read, which the whole need not repeat.
_OF_ONE_RANK = ("note-summed-by-rank", "note-stacked-table")
# The arrays of a fit that have a row for each feature. Only the parts keep those rows.
_BY_FEATURE = ("estimates", "scale", "covariance", "df_terms")


def at_each_rank(result: Result, change: Callable[[Result], Result]) -> Result:
    if not result.parts:
        return change(result)
    return combine({rank: change(part) for rank, part in result.parts.items()})


def combine(parts: Mapping[str, Result]) -> Result:
    """Stack the tables of `parts`, coarsest first. What cannot be stacked is the finest's."""
    results = list(parts.values())
    finest, fit = results[-1], results[-1].fit
    features = pd.concat([part.features for part in results])
    features.index = features.index.astype(object)
    features = features[features["reason"] != OTHER_RANK]
    # Rows that were set aside before any rank was chosen are in every part.
    features = features[features["tested"] | ~features.index.duplicated(keep="last")]
    presence = [part.presence for part in results if part.presence is not None]
    return replace(
        finest,
        coefficients=stack(part.coefficients for part in results),
        global_tests=stack(part.global_tests for part in results),
        features=features,
        warnings=merge_caveats({rank: part.warnings for rank, part in parts.items()}),
        options=replace(finest.options, rank=ALL_RANKS),
        fit=replace(fit, extras={}, **{name: getattr(fit, name)[:0] for name in _BY_FEATURE}),
        tested_features=features.index[features["tested"].to_numpy()],
        parts=dict(parts),
        presence=stack(presence) if presence else None,
    )


def stack(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    given = list(tables)
    return pd.concat([table for table in given if len(table)] or given[:1], ignore_index=True)


def merge_caveats(by_rank: Mapping[str, Iterable[Caveat]]) -> tuple[Caveat, ...]:
    """Give each caveat once, with its ranks unless it holds at all of them."""
    ranks: dict[Caveat, list[str]] = {}
    for rank, caveats in by_rank.items():
        for caveat in dict.fromkeys(caveats):
            if caveat.code not in _OF_ONE_RANK:
                ranks.setdefault(caveat, []).append(rank)
    return tuple(
        caveat
        if len(where) == len(by_rank)
        else replace(caveat, message=f"At {join_words(where)} rank: {caveat.message}")
        for caveat, where in ranks.items()
    )
