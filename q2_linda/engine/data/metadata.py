"""Match metadata to the table's samples, and read each column as numbers or as labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from q2_linda.engine.data.table import Table
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.engine.labels import as_label, as_labels, as_number, canonical

_NUMERIC_KINDS = ("integer", "floating", "mixed-integer-float", "decimal")
_TIME_KINDS = ("datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period")
# A number as a spreadsheet shows it: 1,5 or 1 234 or 23.5% or $12 or <5.
_DRESSED_NUMBER = re.compile(r"[\s<>$€£(+\u2212-]*\d[\d\s.,']*(?:[eE][-+]?\d+)?[\s%$€£)]*")

#: For each column, floats with NaN for a gap, or strings (an object array) with None for a gap.
Columns = dict[str, np.ndarray]


def column_names(metadata: Any) -> list[str]:
    if not isinstance(metadata, pd.DataFrame):
        raise LindaError(
            "The metadata must be a pandas DataFrame indexed by sample ID, not "
            f"{type(metadata).__name__}. A qiime2.Metadata gives one with .to_dataframe(), and a "
            "Series with .to_frame()."
        )
    return list(as_labels(metadata.columns))


def read_columns(metadata: pd.DataFrame, wanted: Sequence[str], table: Table) -> Columns:
    """The `wanted` columns, in the order of the table's samples."""
    names = column_names(metadata)
    rows = _matching_rows(metadata, table)
    columns = {}
    for name in wanted:
        if names.count(name) > 1:
            raise LindaError(f"The metadata has several columns named {quote(name)}. Rename them.")
        columns[name] = _read_column(name, metadata.iloc[:, names.index(name)].iloc[rows])
    return columns


def shared_columns(metadata: pd.DataFrame, table: Table) -> dict[str, pd.Series]:
    """The columns that have the name of a feature, in the order of the table's samples."""
    places = {name: i for i, name in enumerate(column_names(metadata)) if name in table.feature_ids}
    rows = _matching_rows(metadata, table) if places else None
    return {name: metadata.iloc[rows, place] for name, place in places.items()}


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype != object


def column_labels(column: np.ndarray) -> np.ndarray:
    """Any column as the labels of a factor, with None for a gap."""
    if not is_numeric(column):
        return column
    codes, distinct = pd.factorize(column)
    return np.array([*map(as_label, distinct), None], dtype=object)[codes]


def text_among_numbers(labels: np.ndarray) -> list[str]:
    """The labels, such as `NA` or `1,5`, that keep a mostly numeric column from being numeric."""
    codes, distinct = pd.factorize(labels)
    counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
    numberlike = [
        as_number(label) is not None or bool(_DRESSED_NUMBER.fullmatch(label)) for label in distinct
    ]
    if 2 * counts[np.array(numberlike, dtype=bool)].sum() <= counts.sum():
        return []
    return sorted(label for label in distinct if as_number(label) is None)


def numeric_cure(name: str, labels: np.ndarray) -> str:
    """Advice for a categorical column that may have been meant as numbers, or else nothing."""
    if culprits := text_among_numbers(labels):
        return (
            f"{quote(name)} is mostly numbers, but was read as categories because of "
            f"{listing(culprits, 3)}. To use it as a number, leave missing cells empty and write "
            "decimals with a point, and with no %, currency or thousands marks."
        )
    if all(as_number(label) is not None for label in set(labels) - {None}):
        return (
            f"To use {quote(name)} as a number, give it a numeric type in the metadata and leave "
            "out factor()."
        )
    return ""


def _read_column(name: str, series: pd.Series) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        # Whole numbers too long for a float, such as barcodes, would merge into one group.
        values = series.to_numpy(dtype=float)
        if series.dtype.kind == "f" or np.abs(values).max() < 2**53:
            return values
        return as_labels(series.tolist())
    cells = series.to_numpy(dtype=object)
    given = ~pd.isna(cells)
    given[given] = [not isinstance(cell, str) or bool(cell.strip()) for cell in cells[given]]
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    kind = "categorical" if declared else infer_dtype(cells[given])
    if kind in _TIME_KINDS:
        raise LindaError(
            f"The column {quote(name)} holds dates or times. Convert it to a number, such as days "
            "since the start, or to text to treat each value as a group."
        )
    if kind in _NUMERIC_KINDS and all(abs(c) < 2**53 for c in cells[given] if isinstance(c, int)):
        return np.where(given, cells, np.nan).astype(float)
    labels = np.full(len(cells), None, dtype=object)
    labels[given] = as_labels(cells[given])
    return labels


def _matching_rows(metadata: pd.DataFrame, table: Table) -> np.ndarray:
    ids = pd.Index(as_labels(metadata.index.tolist()), dtype=object)
    candidates = np.arange(len(ids))
    if not ids.is_unique:
        candidates = np.flatnonzero(ids.isin(table.sample_ids))
        relevant = ids[candidates]
        if not relevant.is_unique:
            repeated = listing(relevant[relevant.duplicated()].unique())
            raise LindaError(
                f"The metadata has more than one row for sample {repeated}. Keep one row each."
            )
    rows = (ids if ids.is_unique else ids[candidates]).get_indexer(table.sample_ids)
    if (rows < 0).any():
        missing = table.sample_ids[rows < 0]
        raise LindaError(
            f"The metadata lacks {len(missing):,} of the table's "
            f"{count_of(len(rows), 'sample')}: {listing(missing)}. "
            + _cure_for_missing(metadata, ids, missing, table)
        )
    return candidates[rows]


def _cure_for_missing(
    metadata: pd.DataFrame, ids: pd.Index, missing: pd.Index, table: Table
) -> str:
    if table.feature_ids.isin(ids).sum() > len(table.sample_ids) - len(missing):
        return (
            "The table's feature IDs are found in the metadata, so the table looks transposed. "
            "Transpose it with `qiime feature-table transpose`, or with .T for a DataFrame, which "
            "must have samples as rows."
        )
    for name, column in metadata.items():
        if missing.isin(as_labels(column.tolist())).all():
            return f"They are in the column {quote(name)}: make it the first column, or the index."
    loose = {_loosely(sample): sample for sample in ids}
    for sample in missing:
        if (similar := loose.get(_loosely(sample))) is not None:
            return (
                f"The metadata has {quote(similar)} where the table has {quote(sample)}. IDs must "
                "match exactly, so correct them, and read IDs as text and not as numbers."
            )
    return (
        "Add them to the metadata, or remove them from the table with "
        "`qiime feature-table filter-samples --m-metadata-file`."
    )


def _loosely(sample: str) -> object:
    number = as_number(sample)
    return "".join(filter(str.isalnum, canonical(sample).casefold())) if number is None else number
