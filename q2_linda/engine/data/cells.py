"""Read one metadata column as numbers, days or labels, as its cells and its use call for."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from enum import IntEnum

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data import dates, spellings
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.engine.labels import as_labels, as_number, canonical

_NUMERIC_KINDS = ("integer", "floating", "mixed-integer-float", "decimal")
_DATE_KINDS = ("datetime64", "datetime", "date", "period")
_DURATION_KINDS = ("timedelta64", "timedelta")

#: Floats with NaN for a gap, or strings (an object array) with None for a gap; and what was done.
Reading = tuple[np.ndarray, list[Caveat]]


class Use(IntEnum):
    """What a column is wanted as. Of several uses, the highest decides."""

    GROUPING = 0  # of a random term
    FACTOR = 1
    EITHER = 2  # the cells decide
    NUMBERS = 3
    DATES = 4


def read_column(name: str, series: pd.Series, use: Use, literal: bool) -> Reading:
    column, kind = _as_typed(name, series)
    if kind in _DURATION_KINDS and use >= Use.EITHER:
        note = f"{quote(name)} holds lengths of time, and was read in days."
        days = pd.to_timedelta(column) / pd.Timedelta(days=1)
        return days.to_numpy(dtype=float), [Caveat("note-dates-as-days", note)]
    if use == Use.DATES or (kind in _DATE_KINDS and use >= Use.EITHER):
        return _read_dates(name, column)
    if column.dtype != object or literal:
        return column, []
    labels, caveats = _merge_lookalikes(name, column)
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    if use == Use.FACTOR or (declared and use != Use.NUMBERS):
        return labels, caveats
    column, more = _read_numbers(name, labels, use)
    return column, caveats + more


def _as_typed(name: str, series: pd.Series) -> tuple[np.ndarray, str]:
    """Numbers or labels, by the type of the cells alone, and pandas' name for that type."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        # Whole numbers too long for a float, such as barcodes, would merge into one group.
        values = series.to_numpy(dtype=float)
        if series.dtype.kind == "f" or np.abs(values).max() < 2**53:
            return values, "floating"
        return as_labels(series.tolist()), "integer"
    cells = series.to_numpy(dtype=object)
    given = ~pd.isna(cells)
    given[given] = [not isinstance(cell, str) or bool(cell.strip()) for cell in cells[given]]
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    kind = "categorical" if declared else infer_dtype(cells[given])
    if kind == "time":
        raise LindaError(
            f"The column {quote(name)} holds times of day. Convert it to a number, such as hours "
            "since midnight, or to text to treat each value as a group."
        )
    if kind in _NUMERIC_KINDS and all(abs(c) < 2**53 for c in cells[given] if isinstance(c, int)):
        return np.where(given, cells, np.nan).astype(float), kind
    labels = np.full(len(cells), None, dtype=object)
    labels[given] = as_labels(
        map(_local_time, cells[given]) if kind in _DATE_KINDS else cells[given]
    )
    return labels, kind


def _local_time(cell: date | pd.Period) -> str:
    """Without the zone, so that a change to summer time adds no fraction of a day."""
    time = cell.start_time if isinstance(cell, pd.Period) else cell
    text = str(time.replace(tzinfo=None) if isinstance(time, datetime) else time)
    return text.removesuffix(" 00:00:00")


def _read_dates(name: str, column: np.ndarray) -> Reading:
    if column.dtype != object:
        # QIIME 2 reads 20231120 as a number.
        column = np.where(np.isnan(column), None, as_labels(column))  # type: ignore[call-overload]
        if not all(map(dates.is_date, set(column) - {None})):
            raise LindaError(
                f"days({name}) needs dates, but {quote(name)} holds numbers. If they are days "
                "already, as a spreadsheet's serial dates are, use the column without days()."
            )
    gaps, labels = _split_gaps(column)
    if not labels:
        return np.full(len(column), np.nan), []
    times = dates.read_dates(name, labels)
    first = min(times)
    days = {label: (time - first).total_seconds() / 86400 for label, time in zip(labels, times)}
    note = (
        f"{quote(name)} was read as days since its earliest date, {dates.in_words(first)}. Its "
        f"latest is {dates.in_words(max(times))}."
    )
    notes = [Caveat("note-dates-as-days", note), *_gap_notes(name, gaps, "dates")]
    return _replaced(column, days), notes


def _read_numbers(name: str, column: np.ndarray, use: Use) -> Reading:
    gaps, labels = _split_gaps(column)
    readings = spellings.number_readings(labels) if labels else []
    if len(readings) != 1:
        return column, []
    numbers = dict(zip(labels, readings[0]))
    marked = [label for label in labels if as_number(label) is None]
    if use == Use.GROUPING:
        if not gaps or len(labels) <= spellings.FEW_VALUES:
            return column, []
        kept = np.array([None if label in gaps else label for label in column], dtype=object)
        return kept, _gap_notes(name, gaps, "numbers")
    # Plain numbers given as text were declared to be categories.
    if use == Use.EITHER and (not (gaps or marked) or spellings.may_be_codes(labels)):
        return column, []
    undo = f" To treat its values as groups, write factor({name})." if use == Use.EITHER else ""
    notes = _gap_notes(name, gaps, "numbers", undo)
    if marked:
        note = (
            f"{quote(name)} was read as numbers, with {quote(marked[0])} as "
            f"{numbers[marked[0]]:.12g}.{undo}"
        )
        notes.append(Caveat("note-number-marks", note))
    return _replaced(column, numbers), notes


def _split_gaps(column: np.ndarray) -> tuple[dict[str, int], list[str]]:
    """How often each word for a missing value occurs, and the other labels."""
    counts = Counter(label for label in column if label is not None)
    gaps = {label: count for label, count in counts.items() if spellings.may_be_missing(label)}
    return gaps, [label for label in counts if label not in gaps]


def _gap_notes(name: str, gaps: Mapping[str, int], among: str, undo: str = "") -> list[Caveat]:
    if not gaps:
        return []
    note = (
        f"{quote(name)} holds {among}, so {listing(sorted(gaps))} was taken for a missing value in "
        f"{count_of(sum(gaps.values()), 'sample')}.{undo}"
    )
    return [Caveat("note-missing-words", note)]


def _replaced(column: np.ndarray, numbers: Mapping[str, float]) -> np.ndarray:
    return np.array([numbers.get(label, np.nan) for label in column], dtype=float)


def _merge_lookalikes(name: str, column: np.ndarray) -> Reading:
    """Labels that cannot be told apart by eye are one. A label with no twin stays as it is."""
    twins = defaultdict(list)
    for label in dict.fromkeys(column):
        if label is not None:
            twins[canonical(label)].append(label)
    merged = {x: tidy or None for tidy, same in twins.items() for x in same if same[1:] or not tidy}
    caveats = []
    if names := sorted({tidy for tidy in merged.values() if tidy}):
        note = (
            f"In {quote(name)}, spellings of {listing(names)} that differ only in invisible ways, "
            "such as a no-break space or how an accent is encoded, were taken for one label."
        )
        caveats.append(Caveat("note-labels-merged", note))
    return np.array([merged.get(label, label) for label in column], dtype=object), caveats
