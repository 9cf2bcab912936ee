"""Sample metadata from text or Excel, typed by QIIME 2's rules."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.bookkeeping import is_total
from q2_linda.engine.data.spellings import number_readings
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.engine.labels import as_number
from q2_linda.readers import biom_file, names
from q2_linda.readers.files import list_files
from q2_linda.readers.labels import are_row_numbers
from q2_linda.readers.sheet import Sheet, note
from q2_linda.readers.thousands import ENOUGH, thousands

_INSDC = ("missing", "not applicable", "not collected", "not provided", "restricted access")
# A code such as 007, or one too long for a float.
_CODE = re.compile(r"0\d+|\d{16,}")


def load_metadata(source: Any) -> tuple[pd.DataFrame, tuple[Caveat, ...]]:
    """Every column is kept. The index is the likeliest column of IDs, and may have repeats."""
    file, *others = list_files(source)
    if others or biom_file.sniff(file.start()):
        raise LindaError(
            f"The metadata must be one TSV, CSV or Excel file, and {file.name} is "
            f"{'one of several' if others else 'not'}. Give the file with a row for each sample."
        )
    sheet = Sheet(file, "metadata")
    cells = sheet.text_columns(range(len(sheet.header.cells)))
    if cells.empty:
        raise LindaError(f"{sheet.name} has a header but no samples. Add a row for each.")
    place = _id_column(cells)
    types, missing = _directive(sheet, "#q2:types"), _directive(sheet, "#q2:missing")
    columns, notes = [], list(sheet.notes)
    if strays := _units_and_totals(cells.iloc[:, place]):
        notes += [note(f"Left out, as no sample: {sheet.where(number)}.") for number in strays]
        cells = cells.drop(index=strays)
    for i, (name, column) in enumerate(cells.items()):
        if i == place or not (name or (column != "").any()):
            continue
        empty = ("", *_INSDC) if missing[i] == "insdc:missing" else ("",)
        column = column.mask(column.isin(empty)).rename(name or f"column {i + 1}")
        if types[i] != "categorical":
            column, example = _typed(column)
            notes += [note(f"In {quote(name)}, {example}.")] * bool(example)
        columns.append(column)
    metadata = pd.concat(columns, axis=1) if columns else cells.iloc[:, :0]
    ids = cells.iloc[:, place]
    metadata.index = pd.Index(ids.tolist(), dtype=object, name=ids.name or None)
    return metadata, tuple(notes)


def require_ids(metadata: pd.DataFrame) -> None:
    ids = metadata.index
    where = f"the metadata's column {quote(ids.name)}" if ids.name else "the first column"
    if blank := int((ids == "").sum()):
        raise LindaError(
            f"There is no sample ID for {count_of(blank, 'row')} in {where}. Fill in the IDs, or "
            "delete those rows."
        )
    if not ids.is_unique:
        raise LindaError(
            f"More than one row has {listing(ids[ids.duplicated()].unique())} in {where}. Keep one "
            'row for each sample. If the IDs are in another column, name that "sample-id".'
        )


def _id_column(cells: pd.DataFrame) -> int:
    columns = [cells.iloc[:, place] for place in range(cells.shape[1])]
    filled = [i for i, column in enumerate(columns) if (column != "").any()]
    distinct = [i for i in filled if columns[i].is_unique and (columns[i].iloc[1:-1] != "").all()]
    headers = [names.plain(name) for name in cells.columns]
    named = [i for i in filled if names.SAMPLE_HEADER.fullmatch(headers[i]) or headers[i] == "id"]
    first = filled[0]
    row_names = first in distinct and not headers[first] and not are_row_numbers(columns[first])
    if first in named or row_names:
        return first
    words = [i for i in distinct if any(as_number(cell) is None for cell in columns[i])]
    best_first = [i for i in [*named, first] if i in distinct] + named + words
    return best_first[0] if best_first else first


def _units_and_totals(ids: pd.Series) -> list[int]:
    """The lines of a first row with no ID, and of a last one with none or called a total."""
    if len(ids) < 3 or (ids.iloc[1:-1] == "").any():
        return []
    first, last = ids.iloc[0], ids.iloc[-1]
    return [ids.index[0]] * (not first) + [ids.index[-1]] * (not last or is_total(last))


def _directive(sheet: Sheet, name: str) -> list[str]:
    """What QIIME 2's row of that name says of each column."""
    cells = next((row.cells for row in sheet.head if row.cells[0].casefold() == name), [])
    return [cell.casefold() for cell in cells] + [""] * len(sheet.header.cells)


def _typed(column: pd.Series) -> tuple[pd.Series, str]:
    """Numbers if every cell is one, and an example if they were not written plainly."""
    labels = column.dropna().unique().tolist()
    readings = [] if any(map(_CODE.fullmatch, labels)) else number_readings(labels)
    style, signs = thousands(labels)
    if readings and signs >= ENOUGH:
        readings = [[style.read(label) or 0.0 for label in labels]]
    if len(readings) != 1:
        return column, ""
    numbers = dict(zip(labels, readings[0]))
    marked = next((label for label in labels if as_number(label) != numbers[label]), None)
    example = "" if marked is None else f"{quote(marked)} was read as {numbers[marked]:.12g}"
    return column.map(numbers).astype(np.float64), example
