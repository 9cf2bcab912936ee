"""Find the IDs and the lineages among the columns of text of a table or a taxonomy."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from q2_linda.engine.data.bookkeeping import describes_features
from q2_linda.engine.data.lineages import PREFIX_OF_RANK, lineage_column
from q2_linda.readers import names

UNASSIGNED = "Unassigned"
_NO_NAME = ("", "NA", "NaN", "nan", "N/A", "<NA>")
# Emu puts these in the column of the finest rank.
_NO_TAXON = ("unmapped", "unassigned", "mapped_unclassified", "mapped_filtered")


class Labels(NamedTuple):
    ids: list[str]
    #: The place of the IDs' column, or None if they are lineages made of the columns of ranks.
    place: int | None
    lineages: pd.Series | None


def is_rank(name: str) -> bool:
    return name.casefold() in PREFIX_OF_RANK


def find_labels(labels: pd.DataFrame) -> Labels:
    place = _id_column(labels)
    others = labels.iloc[:, [i for i in range(labels.shape[1]) if i != place]]
    lineages = lineages_of(others)
    if place is None:
        assert lineages is not None
        return Labels(lineages, None, None)
    ids = labels.iloc[:, place].tolist()
    return Labels(ids, place, None if lineages is None else as_series(lineages, ids))


def lineages_of(labels: pd.DataFrame) -> list[str] | None:
    """A lineage for each row, if the columns hold them."""
    labels = labels.loc[:, ~labels.columns.duplicated()]
    found = lineage_column(labels.mask(labels.isin([*_NO_NAME, *_NO_TAXON]), ""))
    if found is None:
        return None
    nameless = found.str.fullmatch(r"(?:[a-z]__;? ?)*")
    return found.mask(nameless, UNASSIGNED).tolist()


def as_series(lineages: list[str], ids: list[str]) -> pd.Series:
    """As QIIME 2 names a taxonomy's parts."""
    index = pd.Index(ids, dtype=object, name="Feature ID")
    return pd.Series(lineages, index, dtype=object, name="Taxon")


def are_row_numbers(column: pd.Series) -> bool:
    """Whether it is the index that R or pandas writes unless told not to."""
    unnamed = names.plain(str(column.name)) in ("", "x", "unnamed0")
    return unnamed and bool(column.str.fullmatch(r"\d+").all())


def _id_column(labels: pd.DataFrame) -> int | None:
    columns = [labels.iloc[:, place] for place in range(labels.shape[1])]
    filled = [i for i, column in enumerate(columns) if (column != "").any()] or [0]
    ranks = [i for i in range(len(columns)) if is_rank(labels.columns[i])]
    unique = [i for i in filled if i not in ranks and columns[i].is_unique]
    first = next((i for i in filled if names.plain(labels.columns[i]) != "confidence"), filled[0])
    named = [i for i in unique if labels.columns[i] and names.names_ids(labels.columns[i])]
    # Row numbers and lineages may be IDs too, so they give way only to a better column.
    better = [i for i in unique if i != first and not columns[i].str.contains(";").any()]
    if are_row_numbers(columns[first]) and better:
        return better[0]
    if columns[first].str.contains(";").any():
        named = [i for i in better if i in named and not describes_features(labels.columns[i])]
        return named[0] if named else first
    if first in unique:
        return first
    if named and (first in ranks or not names.names_ids(labels.columns[first])):
        return named[0]
    return None if first in ranks and len(set(labels.columns[ranks])) > 1 else first
