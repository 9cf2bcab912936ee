"""The metadata's columns that the formula leaves out, all at once, as groups of samples.

There may be hundreds, so they are coded in a few passes and not one by one. None can be refused:
a column that nobody asked for must never stop an analysis.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.data.metadata import column_names
from q2_linda.engine.data.spellings import may_be_missing
from q2_linda.engine.labels import canonical

#: The code of a sample whose cell is empty, or says that the value is not known.
MISSING = -1


class Unused(NamedTuple):
    """The columns that are filled in for at least half of the samples, and are not constant."""

    names: list[str]
    #: (columns, samples). Equal values have equal codes, from 0 up to the column's `n_groups`.
    codes: np.ndarray
    n_groups: np.ndarray
    cells: np.ndarray  # (columns, samples), as they were given

    def numbers(self, place: int) -> np.ndarray | None:
        """A column as floats, with NaN for a gap, or None if it holds anything but numbers."""
        known = self.codes[place] != MISSING
        numbers = np.full(len(known), np.nan)
        try:
            numbers[known] = self.cells[place][known].astype(float)
        except (TypeError, ValueError, OverflowError):
            return None
        return numbers if np.isfinite(numbers[known]).all() else None


def unused_columns(metadata: pd.DataFrame, rows: np.ndarray, used: Collection[str]) -> Unused:
    """`rows` are the metadata's rows for the samples. A name that stands twice names no column."""
    names = column_names(metadata)
    times = Counter(names)
    places = [j for j, name in enumerate(names) if name and name not in used and times[name] == 1]
    cells = metadata.to_numpy(dtype=object).T[np.ix_(np.array(places, dtype=int), rows)]
    codes, values = _factorized(cells)
    # Only where some value repeats can a value's spelling decide which samples go together.
    repeats = codes[_numbered_in_rows(codes)[1] < (codes != MISSING).sum(axis=1)]
    codes, n_groups = _numbered_in_rows(_tidied(values, pd.unique(repeats.ravel()))[codes])
    kept = np.flatnonzero((n_groups > 1) & (2 * (codes != MISSING).sum(axis=1) >= len(rows)))
    return Unused([names[places[j]] for j in kept], codes[kept], n_groups[kept], cells[kept])


def _factorized(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat = cells.ravel()
    try:
        codes, values = pd.factorize(flat)
    except TypeError:  # a cell holds a list
        hashable = [cell if isinstance(cell, Hashable) else str(cell) for cell in flat]
        codes, values = pd.factorize(pd.Series(hashable, dtype=object).to_numpy())
    return codes.reshape(cells.shape), values


def _tidied(values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each code, and for `MISSING`, its code once text that looks the same is the same."""
    tidied = np.append(np.arange(len(values)), MISSING)
    first: dict[str, int] = {}
    for code in wanted[wanted != MISSING].tolist():
        if isinstance(values[code], str):
            label = canonical(values[code])
            is_gap = not label or may_be_missing(label)
            tidied[code] = MISSING if is_gap else first.setdefault(label, code)
    return tidied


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
