"""Find each of the table's samples in the metadata, when only one reading of the IDs fits."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data import endings
from q2_linda.engine.data.mismatch import mismatch, tidy_ids
from q2_linda.engine.data.table import Table
from q2_linda.engine.errors import LindaError, count_of, join_words, listing, quote
from q2_linda.engine.labels import as_label, as_number

# Any column of 1, 2, 3 holds the IDs 1, 2, 3, so for numbers the column's name must agree.
_NAME_OF_IDS = re.compile(r"sample|name|barcode|run|librar|(?<![a-z])id(?![a-z])", re.IGNORECASE)


class Matched(NamedTuple):
    """A table with samples as columns, and metadata whose index has each of them."""

    table: Table
    metadata: pd.DataFrame
    notes: tuple[Caveat, ...]


class _Reading(NamedTuple):
    column: int | None  # of the metadata, or None for its index
    ids: list[str]  # what that column calls each of the table's samples
    rows: tuple[int, ...]


def match_samples(table: Table, metadata: pd.DataFrame, orientation: str) -> Matched:
    """`orientation` is that of `GivenTable`."""
    axes = [table.sample_ids] + [table.feature_ids] * (orientation != "certain")
    for find in (_as_they_stand, _by_endings_or_column, _by_both):
        found = [list(find(tidy_ids(ids), metadata)) for ids in axes]
        if orientation == "unknown" and all(found):
            raise LindaError(
                "Both the table's rows and its columns have the IDs of samples, so it is not "
                'clear which are the samples. Write "feature-id" or "sample-id" above the first '
                "column, to say what that column holds."
            )
        if any(found):
            table = table if found[0] else table.transposed()
            return _matched(table, metadata, found[0] or found[1])
    if len(axes) > 1:
        known = tidy_ids(metadata.index)
        as_is, turned = (endings.commonest_endings(tidy_ids(ids), known) for ids in axes)
        if sum(map(len, turned.values())) > sum(map(len, as_is.values())):
            table = table.transposed()
    raise mismatch(table, metadata)


def matching_rows(metadata: pd.DataFrame, table: Table) -> np.ndarray:
    """The row of each sample, in `Matched` metadata. IDs that look the same are the same."""
    ids = pd.Index([*map(as_label, metadata.index)], dtype=object)
    samples = table.sample_ids
    if not samples.isin(ids).all():
        ids, samples = (pd.Index(tidy_ids(given), dtype=object) for given in (ids, samples))
    if not samples.is_unique:
        raise LindaError(
            f"The table repeats the sample ID {listing(samples[samples.duplicated()])}, but for "
            "spaces or other invisible marks. Give each sample an ID of its own."
        )
    candidates = np.flatnonzero(ids.isin(samples))
    relevant = ids[candidates]
    if not relevant.is_unique:
        repeated = listing(relevant[relevant.duplicated()].unique())
        raise LindaError(
            f"The metadata has more than one row for sample {repeated}. Keep one row each."
        )
    return candidates[relevant.get_indexer(samples)]


def _as_they_stand(samples: list[str], metadata: pd.DataFrame) -> Iterator[_Reading]:
    return _readings(samples, metadata, None, exact=True)


def _by_endings_or_column(samples: list[str], metadata: pd.DataFrame) -> Iterator[_Reading]:
    yield from _readings(samples, metadata, None, exact=False)
    for column in range(metadata.shape[1]):
        yield from _readings(samples, metadata, column, exact=True)


def _by_both(samples: list[str], metadata: pd.DataFrame) -> Iterator[_Reading]:
    for column in range(metadata.shape[1]):
        yield from _readings(samples, metadata, column, exact=False)


def _readings(
    samples: list[str], metadata: pd.DataFrame, column: int | None, exact: bool
) -> Iterator[_Reading]:
    if len(set(samples)) > len(metadata):
        return
    ids = tidy_ids(metadata.index if column is None else metadata.iloc[:, column])
    row_of = {name: row for row, name in enumerate(ids)}
    for names in [samples] if exact else endings.readings(samples, list(row_of)):
        if not all(name in row_of for name in names):
            continue
        numbers = all(as_number(name) is not None for name in names)
        if column is None or not numbers or _NAME_OF_IDS.search(str(metadata.columns[column])):
            yield _Reading(column, names, tuple(row_of[name] for name in names))


def _matched(table: Table, metadata: pd.DataFrame, found: list[_Reading]) -> Matched:
    reading, notes = found[0], []
    if rival := next((other for other in found if other.rows != reading.rows), None):
        raise _ambiguous(table, metadata, reading, rival)
    if reading.column is not None:
        note = f"The table's sample IDs were found in {_where(metadata, reading)}."
        notes.append(Caveat("note-ids-matched", note))
        metadata = _indexed_by(metadata, reading.column)
    changed = [pair for pair in zip(tidy_ids(table.sample_ids), reading.ids) if pair[0] != pair[1]]
    if changed:
        note = (
            f"The IDs of {count_of(len(changed), 'sample')} differ from the metadata's as a "
            f"program would change them, so {quote(changed[0][0])} was taken for "
            f"{quote(changed[0][1])}, and so on. The results have the metadata's IDs."
        )
        notes.append(Caveat("note-ids-matched", note))
        table = replace(table, sample_ids=pd.Index(reading.ids, dtype=object, name="sample_id"))
    unused = np.delete(np.array(tidy_ids(metadata.index), object), matching_rows(metadata, table))
    if len(unused):
        note = (
            f"The table lacks {len(unused):,} of the metadata's "
            f"{count_of(len(metadata), 'sample')}: {listing(unused, 10)}."
        )
        notes.append(Caveat("note-samples-not-in-table", note))
    return Matched(table, metadata, tuple(notes))


def _indexed_by(metadata: pd.DataFrame, column: int) -> pd.DataFrame:
    """The old index becomes a column, since a file's first column may be one to test."""
    ids, name = pd.Index(metadata.iloc[:, column]), metadata.index.name
    others = metadata.iloc[:, np.arange(metadata.shape[1]) != column]
    return others.reset_index(drop=name is None or name in others.columns).set_axis(ids, axis=0)


def _where(metadata: pd.DataFrame, reading: _Reading) -> str:
    if reading.column is None:
        return "the metadata's IDs"
    return f"the metadata's column {quote(metadata.columns[reading.column])}"


def _ambiguous(table: Table, metadata: pd.DataFrame, one: _Reading, other: _Reading) -> LindaError:
    place = next(i for i, (a, b) in enumerate(zip(one.rows, other.rows)) if a != b)
    ways = (
        f"{quote(x.ids[place])} in row {x.rows[place] + 1} of {_where(metadata, x)}"
        for x in (one, other)
    )
    return LindaError(
        f"The table's sample IDs fit the metadata in more than one way: "
        f"{quote(table.sample_ids[place])} could be {join_words(ways, conjunction='or')}. Put the "
        "table's IDs, exactly, in the metadata's first column, or its index."
    )
