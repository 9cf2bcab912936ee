"""A table with a row for each sample and feature, as from phyloseq's `psmelt`."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.lineages import PREFIX_OF_RANK
from q2_linda.engine.errors import LindaError, quote
from q2_linda.readers import names
from q2_linda.readers.assembly import from_cells
from q2_linda.readers.formats import plain
from q2_linda.readers.grid import Grid, read_column
from q2_linda.readers.labels import as_series, is_rank, lineages_of
from q2_linda.readers.sheet import Sheet, note

NAME = "a long table"
#: The best first.
_VALUES = (
    re.compile(r"(read)?counts?|(num|n|newest)?reads"),
    re.compile(r"abundance|value"),
    re.compile(r"rel(ative)?abund(ance)?|proportion|percent(age)?"),
)
_KIND_OF_VALUE = re.compile(r"type|measure|metric|unit")


def sniff(sheet: Sheet) -> bool:
    return all(_columns(sheet))


def read(sheet: Sheet) -> GivenTable:
    (sample, *_), (feature, *_), values = _columns(sheet)
    for value in values:
        grid = read_column(sheet, value)
        # A column of the metadata, such as each sample's total reads, never varies within one.
        samples = grid.labels.iloc[:, sample - (sample > value)].to_numpy()
        if pd.Series(grid.values[:, 0]).groupby(samples).nunique().max() > 1:
            return _read(sheet, _one_kind(grid), sample, feature, value)
    return plain.read(sheet)


def _read(sheet: Sheet, grid: Grid, sample: int, feature: int, value: int) -> GivenTable:
    header = sheet.header.cells
    samples, ids = (grid.labels.iloc[:, i - (i > value)].tolist() for i in (sample, feature))
    others = grid.labels.drop(columns=[header[sample], header[feature]])
    lineages = None
    if is_rank(header[feature]):
        ids = lineages_of(grid.labels) or ids
    else:
        ids, lineages = _with_ranks(ids, others), lineages_of(others)
    used = note(
        f"The samples are in the column {quote(header[sample])}, the features in "
        f"{quote(header[feature])} and the values in {quote(header[value])}."
    )
    given = widen(sheet, grid, samples, ids).noting(used)
    if lineages is None:
        return given
    taxonomy = as_series(lineages, ids)
    return given._replace(lineages=taxonomy[~taxonomy.index.duplicated()])


def widen(sheet: Sheet, grid: Grid, samples: Iterable[str], ids: Iterable[str]) -> GivenTable:
    """`grid` has one column of values."""
    pairs = pd.DataFrame({"sample": list(samples), "feature": list(ids)}, grid.labels.index)
    if (blank := (pairs == "").any(axis=1)).any():
        raise LindaError(
            f"A row lacks its sample or its feature, in {sheet.where(blank.idxmax())}. Fill it in, "
            "or delete the row."
        )
    if (repeated := pairs.duplicated()).any():
        sample, feature = pairs.loc[repeated.idxmax()]
        raise LindaError(
            f"The sample {quote(sample)} has a second value for {quote(feature[:60])}, in "
            f"{sheet.where(repeated.idxmax())}. Keep one row for each sample and feature."
        )
    values = grid.values[:, 0]
    given = GivenTable(
        from_cells(sheet.name, pairs["sample"], pairs["feature"], values), grid.notes
    )
    if (empty := np.isnan(values)).any():
        where = sheet.where(pairs.index[empty.argmax()])
        return given.noting(note(f"Rows with no number, the first in {where}, counted as 0."))
    return given


def _columns(sheet: Sheet) -> tuple[list[int], list[int], list[int]]:
    """The places where the sample, the feature and the value may be, the likeliest first."""

    def places(*patterns: re.Pattern[str]) -> list[int]:
        return [i for x in patterns for i, name in enumerate(sheet.columns) if x.fullmatch(name)]

    finest_first = [re.compile(name) for name in ("name", *reversed(PREFIX_OF_RANK))]
    samples = places(re.compile("sample"), names.SAMPLE_HEADER)
    if not samples:
        return [], [], []
    return samples, places(names.FEATURE_HEADER, *finest_first), places(*_VALUES)


def _one_kind(grid: Grid) -> Grid:
    """Where a column says that some rows are counts and others shares, keep the largest values."""
    keys = [i for i, name in enumerate(grid.labels) if _KIND_OF_VALUE.fullmatch(names.plain(name))]
    for place in keys:
        kinds = grid.labels.iloc[:, place]
        rest = grid.labels.drop(columns=kinds.name)
        if kinds.nunique() > 1 and rest.duplicated(keep=False).all():
            kept = pd.Series(grid.values[:, 0], kinds.index).groupby(kinds).sum().idxmax()
            used = note(f"Only the rows whose {quote(kinds.name)} is {quote(kept)} were used.")
            return grid.keeping(rows=(kinds == kept).to_numpy()).noting(used)
    return grid


def _with_ranks(ids: list[str], others: pd.DataFrame) -> list[str]:
    """Where a column says that the rows are of several ranks, their prefixes must say so too."""
    for name, column in others.items():
        if names.plain(name) in ("rank", "level", "taxrank") and column.nunique() > 1:
            prefixes = (PREFIX_OF_RANK.get(rank.casefold(), "") for rank in column)
            return [x + name.removeprefix(x) for x, name in zip(prefixes, ids)]
    return ids
