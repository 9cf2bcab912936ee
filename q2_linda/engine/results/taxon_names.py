"""Give each feature the name of its taxon, in the last column of a result's tables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.data.lineages import lineages_by_id
from q2_linda.engine.data.taxa import clade_name, is_own_lineage, most_specific
from q2_linda.engine.results.result import Result

TAXON = "taxon"


def name_taxa(result: Result, taxonomy: Any) -> Result:
    """From the taxonomy, or from IDs that are lineages. With neither, no column is added."""
    ids = result.features.index.tolist()
    known, taxon_of = lineages_by_id(taxonomy, ids), cache(most_specific)
    names = {name: taxon_of(known[name]).name for name in ids if name in known}
    own = (name for name in ids if is_own_lineage(name, known.get(name, "")))
    names |= {name: clade_name(most_specific(name)) for name in own}
    return _with_names(result, names) if names else result


def keep_taxa(result: Result) -> Result:
    """Name the rows of tables that were made since, as by a contrast or a check."""
    if TAXON not in result.features:
        return result
    return _with_names(result, dict(zip(result.features.index, result.features[TAXON])))


def _with_names(result: Result, names: Mapping[str, str]) -> Result:
    def named(table: pd.DataFrame, ids: Any) -> pd.DataFrame:
        column = np.array([names.get(name, "") for name in ids.tolist()], dtype=object)
        return table.drop(columns=TAXON, errors="ignore").assign(**{TAXON: column})

    tests = {name: getattr(result, name) for name in ("coefficients", "global_tests", "presence")}
    tables: dict[str, Any] = {
        name: named(table, table["feature_id"])
        for name, table in tests.items()
        if table is not None
    }
    parts = {rank: _with_names(part, names) for rank, part in result.parts.items()}
    features = named(result.features, result.features.index)
    return replace(result, **tables, features=features, parts=parts)
