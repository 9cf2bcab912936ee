"""Each sample's size from a measurement: its total load, or its reads of reference features.

A size is the value in the table that one unit of abundance gives. `docs/scales.md` has the method.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.data.cells import Use
from q2_linda.engine.data.filtering import Sizes
from q2_linda.engine.data.metadata import (
    Columns,
    column_names,
    is_numeric,
    numeric_cure,
    read_columns,
)
from q2_linda.engine.data.ranks import parse_lineage
from q2_linda.engine.data.source import Source
from q2_linda.engine.data.table import Table, sample_totals, sum_rows, with_data, without_zeros
from q2_linda.engine.errors import LindaError, join_words, listing, quote, suggestion
from q2_linda.engine.labels import as_number, canonical, find_label
from q2_linda.engine.options import ALL_RANKS

REFERENCE = "being a reference feature"
NO_REFERENCE_READS = "no reads of the reference features"
_MOST_SUGGESTIONS = 3


class Measurement(NamedTuple):
    """Arrays with a value for every sample of the input table."""

    sizes: Sizes
    column: str  # of `LindaResult.samples`
    values: np.ndarray  # the load, or the references' share of the table; NaN if unknown
    totals: np.ndarray  # of the table as sequenced, with its references
    references: Table | None = None


def measure(
    source: Source, metadata: pd.DataFrame, columns: Columns
) -> tuple[Source, Measurement | None]:
    """The measurement that the options name, and the source without its reference features."""
    if source.options.total_load is not None:
        return _from_load(source, metadata, columns, source.options.total_load)
    if source.options.reference_features:
        return _from_references(source)
    return source, None


def _totals(source: Source) -> np.ndarray:
    """Each sample's assigned reads, counted once, so that every rank has the same shares."""
    levels = source.levels
    if levels is None:
        return sample_totals(source.table.values)
    return sample_totals(source.table.values[levels == levels[levels > 0].min()])


def _log2(values: np.ndarray) -> np.ndarray:
    return np.log2(np.where(values > 0, values, np.nan))


def _from_load(
    source: Source, metadata: pd.DataFrame, columns: Columns, typed: str
) -> tuple[Source, Measurement]:
    names = column_names(metadata)
    name = find_label(typed, names) or find_label(typed.strip().strip("`"), names)
    if name is None:
        raise LindaError(
            f"total_load is {quote(typed)}, which is not a column of the metadata. "
            + suggestion(typed, names, "columns")
        )
    read, notes = read_columns(metadata, {name: Use.NUMBERS}, source.table, source.options)
    load = _as_numbers(name, read[name])
    totals = _totals(source)
    # A blank or a control that is left out anyway may well have a load of 0.
    wanted = (totals > 0) & (totals >= source.options.min_depth)
    for column in columns.values():
        wanted &= ~pd.isna(column)
    if (impossible := wanted & ((load <= 0) | np.isinf(load))).any():
        raise LindaError(
            f"total_load must be a finite number above 0, but {quote(name)} is "
            f"{load[impossible][0]:g}{' or the like' if impossible.sum() > 1 else ''} for sample "
            f"{listing(source.table.sample_ids[impossible])}. Give the measured totals themselves "
            "and not their logarithms, and leave the cell empty where nothing was measured."
        )
    load = np.where((load > 0) & np.isfinite(load), load, np.nan)
    reasons = np.where(np.isnan(load), f"a missing value in {quote(name)}", "").astype(object)
    sizes = Sizes(_log2(totals) - _log2(load), reasons, f"Fill in {quote(name)}.")
    return source.noting(notes), Measurement(sizes, "total_load", load, totals)


def _as_numbers(name: str, column: np.ndarray) -> np.ndarray:
    if is_numeric(column):
        return column
    numbers = {label: as_number(label) for label in set(column) - {None}}
    if words := sorted(label for label, number in numbers.items() if number is None):
        raise LindaError(
            f"total_load needs numbers, but the column {quote(name)} has {listing(words, 3)}. "
            + (numeric_cure(name, column) or "Name the column with each sample's measured total.")
        )
    return np.array([numbers.get(label, np.nan) for label in column], dtype=float)


def _from_references(source: Source) -> tuple[Source, Measurement]:
    source, marked = _find_references(source)
    table, totals = source.table, _totals(source)
    if source.levels is None:
        rest, levels = table.without(marked, REFERENCE), None
    else:
        rest, levels, marked = _without_clades(table, source.levels, marked)
    if rest.feature_ids.empty:
        raise LindaError(
            "reference_features names every feature of the table, which leaves none to test. Name "
            "only the spike-ins, or the features known not to change."
        )
    references = Table(table.values[marked], table.feature_ids[marked], table.sample_ids)
    reads = sample_totals(references.values)
    reasons = np.where(reads > 0, "", NO_REFERENCE_READS).astype(object)
    sizes = Sizes(_log2(reads), reasons, "Choose reference features that every sample has.")
    share = reads / np.where(totals > 0, totals, np.nan)
    # They still count when the table's totals tell reads from shares.
    source = replace(source, table=rest, levels=levels, unassigned=source.unassigned + reads)
    return source, Measurement(sizes, "reference_share", share, totals, references)


def _find_references(source: Source) -> tuple[Source, np.ndarray]:
    """Mark them among the features given, or else among the taxa that `rank` sums those into."""
    typed, rank = source.options.reference_features, source.options.rank
    rows = _rows_of(typed, source.table.feature_ids)
    if (rows < 0).any() and source.levels is None and rank not in (None, ALL_RANKS):
        summed = source.at(rank).table
        if ((taxa := _rows_of(typed, summed.feature_ids)) >= 0).all():
            source, rows = replace(source, table=summed, taxonomy=None), taxa
    if unknown := [name for name, row in zip(typed, rows) if row < 0]:
        raise _not_features(unknown, source.table)
    return source, np.isin(np.arange(len(source.table.feature_ids)), rows)


def _rows_of(typed: tuple[str, ...], ids: pd.Index) -> np.ndarray:
    rows = ids.get_indexer(list(typed))
    if (rows < 0).any():
        tidy = {canonical(name): row for row, name in enumerate(ids)}
        rows = np.where(rows < 0, [tidy.get(canonical(name), -1) for name in typed], rows)
    return rows


def _not_features(unknown: list[str], table: Table) -> LindaError:
    left_out = {name: why for rows in table.aside for name, why in zip(rows.ids, rows.reasons)}
    cures = []
    for name in unknown[:_MOST_SUGGESTIONS]:
        # A name is often only part of a long ID, which no measure of likeness would find.
        holding = [other for other in table.feature_ids if name.casefold() in other.casefold()]
        if name in left_out:
            cure = f"It was left out for {left_out[name]}."
        elif holding:
            nearest = map(quote, sorted(holding, key=len)[:_MOST_SUGGESTIONS])
            cure = f"Did you mean {join_words(nearest, conjunction='or')}?"
        elif all(piece.strip() in table.feature_ids for piece in name.split(",")):
            cure = "Give each ID as an entry of its own, without commas."
        else:
            cure = suggestion(name, table.feature_ids, "features")
        cures.append(f"{quote(name)}: {cure}" if len(unknown) > 1 else cure)
    return LindaError(
        f"reference_features names {listing(unknown)}, which the table does not have among its "
        f"features. {' '.join(cures)}"
    )


def _without_clades(
    table: Table, levels: np.ndarray, marked: np.ndarray
) -> tuple[Table, np.ndarray, np.ndarray]:
    """Take the references out of a stacked table, where their ancestors hold their reads too.

    Gives the rest of the table, its levels, and those references that lie within no other.
    """
    paths = [parse_lineage(name.rstrip("; ")).parts for name in table.feature_ids]
    chosen = {path for path, wanted in zip(paths, marked) if wanted}
    within = np.array([any(p[:end] in chosen for end in range(1, len(p))) for p in paths])
    outermost = marked & ~within
    row_of = {path: row for row, path in enumerate(paths)}
    pairs = [
        (row_of[paths[row][:end]], row)
        for row in np.flatnonzero(outermost)
        for end in range(1, len(paths[row]))
        if paths[row][:end] in row_of
    ]
    ancestors, clades = np.array(pairs, dtype=int).reshape(-1, 2).T
    held = sum_rows(table.values[clades], ancestors) if pairs else table.values[:0]
    held.resize(table.values.shape)
    # A profiler rounds each row by itself, so a clade of references alone leaves a crumb.
    real = (table.values - held * (1 + 1e-6)) > 0
    left = (table.values - held).multiply(real).tocsr()
    rest = replace(table, values=without_zeros(with_data(left, left.data)))
    gone = marked | within
    return rest.without(gone, REFERENCE), levels[~gone], outermost
