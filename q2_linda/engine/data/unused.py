"""The metadata's columns that the formula leaves out, all at once, as groups of samples.

There may be hundreds, so they are coded in a few passes and not one by one. None can be refused:
a column that nobody asked for must never stop an analysis.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.data.metadata import column_names
from q2_linda.engine.data.spellings import may_be_missing
from q2_linda.engine.labels import as_label, as_labels, as_number, canonical

#: The code of a sample whose cell is empty, or says that the value is not known.
MISSING = -1


class Unused(NamedTuple):
    """The columns that are filled in for a tenth of the samples or more, and are not constant."""

    names: list[str]
    #: (columns, samples). Equal values have equal codes, from 0 up to the column's `n_groups`.
    codes: np.ndarray
    n_groups: np.ndarray
    values: np.ndarray  # the distinct cells of all columns, as they were given
    places: np.ndarray  # (columns, samples): each cell's place among `values`

    def numbers(self, column: int) -> np.ndarray | None:
        """A column as floats, with NaN for a gap, or None if it holds anything but numbers."""
        codes = self.codes[column]
        first = np.unique(codes, return_index=True)[1][-self.n_groups[column] :]
        numbers = []
        for label in map(as_label, self.values[self.places[column, first]]):
            if (number := as_number(label)) is None and not _is_gap(canonical(label)):
                return None
            numbers.append(number)
        if len(set(numbers) - {None}) < 2:
            return None
        return np.array([*numbers, None], dtype=float)[codes]


def unused_columns(metadata: pd.DataFrame, rows: np.ndarray, used: Collection[str]) -> Unused:
    """`rows` are the metadata's rows for the samples. A name that stands twice names no column."""
    names = column_names(metadata)
    times = Counter(names)
    wanted = np.array([bool(name) and name not in used and times[name] == 1 for name in names])
    # Floats are coded many times faster than objects are.
    are_floats = np.array([dtype == np.float64 for dtype in metadata.dtypes], dtype=bool)
    columns, places, values = [], [], np.zeros(0, dtype=object)
    for kind, chosen in ((float, wanted & are_floats), (object, wanted & ~are_floats)):
        if chosen.any():
            cells = metadata.iloc[:, chosen].to_numpy(dtype=kind).T.take(rows, axis=1)
            varies = _may_vary(cells)
            codes, distinct = _factorized(cells[varies])
            columns += np.flatnonzero(chosen)[varies].tolist()
            places += list(np.where(codes == MISSING, MISSING, codes + len(values)))
            values = np.concatenate([values, distinct])
    order = np.argsort(columns).astype(np.intp)
    ordered = np.array(places, dtype=np.intp).reshape(-1, len(rows))[order]
    codes, n_groups = _numbered_in_rows(_tidied(ordered, values))
    filled = (codes != MISSING).sum(axis=1)
    kept = (n_groups + (filled < len(rows)) > 1) & (10 * filled >= len(rows))
    kept_names = [names[columns[k]] for k in order[kept]]
    return Unused(kept_names, codes[kept], n_groups[kept], values, ordered[kept])


def _may_vary(cells: np.ndarray) -> np.ndarray:
    """Many columns are empty or constant, which is quicker to see than to code."""
    if cells.dtype != object:
        return ~np.isnan(cells).all(axis=1)
    try:
        return np.array([row.count(row[0]) < len(row) for row in cells.tolist()], dtype=bool)
    except (TypeError, ValueError):  # pandas' NA, or an array, cannot be compared
        return np.ones(len(cells), dtype=bool)


def _factorized(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat = cells.ravel()
    try:
        codes, values = pd.factorize(flat)
    except TypeError:  # a cell holds a list
        codes, values = pd.factorize(as_labels(flat))
    return codes.reshape(cells.shape), values


def _tidied(codes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The codes once text that looks the same is the same, and words for a gap are gaps.

    Only a value that repeats within a column can join samples, so only those are looked at.
    """
    ordered = np.sort(codes, axis=1)
    repeats = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != MISSING)
    tidied = np.append(np.arange(len(values)), MISSING)
    # A stray space is only worth finding in a column that groups most of its samples.
    grouping = codes[4 * repeats.sum(axis=1) >= codes.shape[1]]
    wanted = pd.unique(np.concatenate([ordered[:, 1:][repeats], grouping[grouping != MISSING]]))
    first: dict[str, int] = {}
    for code, value in zip(wanted.tolist(), values[wanted]):
        if isinstance(value, (str, int)):
            label = canonical(str(value))
            tidied[code] = MISSING if _is_gap(label) else first.setdefault(label, code)
    return tidied[codes]


def _is_gap(label: str) -> bool:
    return not label or may_be_missing(label)


def _numbered_in_rows(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number each row's distinct codes from 0, and count them."""
    known = codes != MISSING
    row = np.nonzero(known)[0]
    running = pd.factorize(row * (codes.max(initial=0) + 1) + codes[known])[0]
    # Codes are given in order of appearance, so each row has a range of its own.
    is_new = np.diff(np.maximum.accumulate(running), prepend=-1) > 0
    counts = np.bincount(row[is_new], minlength=len(codes))
    numbered = np.full(codes.shape, MISSING)
    numbered[known] = running - (np.cumsum(counts) - counts)[row]
    return numbered, counts


def with_loners(codes: np.ndarray) -> np.ndarray:
    """Give each sample that has no value a group of its own, in one column or in each."""
    gaps = codes == MISSING
    return np.where(gaps, codes.max(axis=-1, keepdims=True) + gaps.cumsum(axis=-1), codes)
