"""Read a feature table, in any of the accepted forms, into one checked sparse matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from q2_linda.engine.blocks import BLOCK_CELLS
from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.spellings import is_below_detection
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.engine.labels import as_labels, as_number

# No sum of values below this overflows.
_LARGEST_VALUE = 1e100
# Rounding leaves no more than this share of a sample over, nor of 100 percent.
_REMAINDER = 1e-4


class SetAside(NamedTuple):
    """Rows of the input that are listed as untested, and count towards nothing."""

    values: sparse.csr_array
    ids: pd.Index
    reasons: np.ndarray

    def excluding(self, ids: pd.Index) -> SetAside:
        kept = ~self.ids.isin(ids)
        return SetAside(self.values[kept], self.ids[kept], self.reasons[kept])


@dataclass(frozen=True, eq=False)
class Table:
    """Features as rows and samples as columns. Only positive values are stored.

    `values` may share memory with the caller's table, so nothing ever writes to it.
    """

    values: sparse.csr_array
    feature_ids: pd.Index
    sample_ids: pd.Index
    aside: tuple[SetAside, ...] = ()

    def without(self, rows: np.ndarray, reason: str | np.ndarray) -> Table:
        """Set aside the features that the mask `rows` marks, for one reason or for one each."""
        if not rows.any():
            return self
        reasons = np.full(rows.sum(), reason, dtype=object)
        gone = SetAside(self.values[rows], self.feature_ids[rows], reasons)
        values, ids = self.values[~rows], self.feature_ids[~rows]
        return replace(self, values=values, feature_ids=ids, aside=(*self.aside, gone))

    def transposed(self) -> Table:
        features, samples = (
            self.sample_ids.rename("feature_id"),
            self.feature_ids.rename("sample_id"),
        )
        return Table(sparse.csr_array(self.values.T), features, samples)

    def count_fractional(self) -> int:
        data = self.values.data
        pieces = (data[i : i + BLOCK_CELLS] for i in range(0, len(data), BLOCK_CELLS))
        return sum(int(np.count_nonzero(np.rint(piece) != piece)) for piece in pieces)


def sample_totals(values: sparse.csr_array) -> np.ndarray:
    return values.T @ np.ones(values.shape[0])


def sum_rows(values: sparse.csr_array, groups: np.ndarray) -> sparse.csr_array:
    """Add up the rows of each group. Groups are numbered from 0."""
    n = len(groups)
    cells = (groups.astype(np.int32), np.arange(n, dtype=np.int32))
    sums = sparse.csr_array(sparse.csr_array((np.ones(n), cells)) @ values)
    sums.sort_indices()
    return sums


def with_data(values: sparse.csr_array, data: np.ndarray) -> sparse.csr_array:
    """The same cells with other values."""
    return sparse.csr_array((data, values.indices, values.indptr), shape=values.shape)


def stack_rows(pieces: Sequence[Any]) -> sparse.csr_array:
    # SciPy 1.10 stacks arrays into a matrix.
    return sparse.csr_array(sparse.vstack(pieces, format="csr"))


def without_zeros(values: sparse.csr_array) -> sparse.csr_array:
    if values.data.all():
        return values
    values = values.copy()
    values.eliminate_zeros()
    return values


def as_table(table: Any) -> tuple[Table, tuple[Caveat, ...]]:
    """The checked table, and a note of any cell that was changed."""
    if isinstance(table, pd.DataFrame):
        _refuse_long_form(table)
        features, samples = _ids(table.columns, "feature"), _ids(table.index, "sample")
        values = _frame_values(table)
    elif hasattr(table, "matrix_data"):
        features = _ids(table.ids("observation").tolist(), "feature")
        samples = _ids(table.ids("sample").tolist(), "sample")
        values = sparse.csr_array(table.matrix_data, dtype=float)
    else:
        raise LindaError(
            "The table must be a path, a biom.Table, or a DataFrame with samples as rows, not "
            f"{type(table).__name__}."
        )
    values, notes = _without_remainders(values)
    data = values.data
    smallest, largest = data.min(initial=1.0), data.max(initial=0.0)
    if not (smallest >= 0 and largest < _LARGEST_VALUE):
        cell = int(np.argmin((data >= 0) & (data < _LARGEST_VALUE)))
        feature = features[np.searchsorted(values.indptr, cell, side="right") - 1]
        raise _bad_value(data[cell], feature, samples[values.indices[cell]])
    return Table(values if smallest > 0 else without_zeros(values), features, samples), notes


def _without_remainders(values: sparse.csr_array) -> tuple[sparse.csr_array, tuple[Caveat, ...]]:
    """A program that makes rounded shares add up can leave one of them just below zero."""
    if not values.data.min(initial=0) < 0:
        return values, ()
    negative = values.data < 0
    sizes, totals = -values.data[negative], sample_totals(values)[values.indices[negative]]
    if (sizes > np.minimum(_REMAINDER * totals, _REMAINDER * 100)).any():
        return values, ()
    note = (
        f"The table has {count_of(len(sizes), 'value')} just below zero, down to {-sizes.max():g}. "
        "Rounding leaves those, so they were read as 0."
    )
    return with_data(values, np.maximum(values.data, 0)), (Caveat("note-table-cells", note),)


def _refuse_long_form(frame: pd.DataFrame) -> None:
    texts = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iufb"]
    if frame.index.is_unique or not texts or 2 * frame.index.nunique() > len(frame):
        return
    raise LindaError(
        "The table looks to be in long form, with a row for each sample and feature. Give the path "
        "of its file in place of the DataFrame, or widen it first with pivot_table."
    )


def _ids(given: Any, kind: str) -> pd.Index:
    ids = pd.Index(as_labels(given), dtype=object, name=f"{kind}_id")
    if ids.empty:
        raise LindaError(f"The table has no {kind}s. Check the steps that made or filtered it.")
    if not ids.is_unique:
        raise LindaError(
            f"The table repeats the {kind} ID {listing(ids[ids.duplicated()].unique())}. Give "
            f"each {kind} an ID of its own, or add the repeats together."
        )
    return ids


def _bad_value(value: float, feature: str, sample: str) -> LindaError:
    where = f"for feature {quote(feature)} in sample {quote(sample)}"
    if np.isnan(value):
        return LindaError(
            f"The table has a missing value (NaN) {where}. Write 0 where a feature was not seen, "
            "with .fillna(0), or give the path of the file, whose empty cells are read as 0."
        )
    if value < 0:
        what, cure = f"a negative value ({value:g})", "Give the table from before that step."
    else:
        what, cure = f"an infinite or huge value ({value:g})", "Check the step that made the table."
    return LindaError(
        f"The table has {what} {where}. LinDA needs raw counts or proportions, not CLR or other "
        f"log-transformed values. {cure}"
    )


def below_detection(cell: str, where: str) -> LindaError:
    return LindaError(
        f"The table has {quote(cell)}, which means below detection, {where}. Write 0 in all such "
        "cells: a zero is taken for an amount too small to be seen."
    )


def _frame_values(frame: pd.DataFrame) -> sparse.csr_array:
    """Convert a few features at a time, so that a sparse frame is never dense all at once."""
    dtypes = frame.dtypes.tolist()
    if all(isinstance(d, pd.SparseDtype) and d.subtype.kind in "iufb" for d in dtypes) and all(
        d.fill_value == 0 for d in dtypes
    ):
        return sparse.csr_array(frame.sparse.to_coo().T, dtype=float)
    step = max(1, 64 * BLOCK_CELLS // len(frame))
    pieces = [
        _compress(_numbers(frame.iloc[:, start : start + step]).T)
        for start in range(0, frame.shape[1], step)
    ]
    return pieces[0] if len(pieces) == 1 else stack_rows(pieces)


def _compress(dense: np.ndarray) -> sparse.csr_array:
    # Several times faster than scipy's route through COO.
    stored = np.ascontiguousarray(dense != 0)
    indptr = np.concatenate([[0], np.cumsum(np.count_nonzero(stored, axis=1))])
    cells = np.flatnonzero(stored)
    data = dense.ravel()[cells].astype(float, copy=False)
    # A block has few cells, and sparse arrays keep the width of the indices that they are given.
    columns, starts = (cells % dense.shape[1]).astype(np.int32), indptr.astype(np.int32)
    return sparse.csr_array((data, columns, starts), shape=dense.shape)


def _numbers(frame: pd.DataFrame) -> np.ndarray:
    if all(isinstance(d, np.dtype) and d.kind in "iufb" for d in set(frame.dtypes)):
        return frame.to_numpy()
    columns = []
    for feature, column in frame.items():
        cells = np.array(column.to_numpy(dtype=object))
        cells[pd.isna(cells)] = np.nan
        try:
            columns.append(cells.astype(float))
        except (TypeError, ValueError, OverflowError) as error:
            for sample, cell in zip(frame.index, cells):
                if isinstance(cell, str) and is_below_detection(cell):
                    where = f"for feature {quote(feature)} in sample {quote(sample)}"
                    raise below_detection(cell, where) from None
            _refuse_text_rows(frame, cells)
            raise LindaError(
                f"The table's column {quote(feature)} holds something other than numbers "
                f"({error}). Keep only counts or proportions in the table, with the sample IDs as "
                "its index and any taxonomy or metadata apart."
            ) from None
    return np.column_stack(columns)


def _refuse_text_rows(frame: pd.DataFrame, cells: np.ndarray) -> None:
    """Blame the rows where `cells`, a feature's, has text, if most other features have it too."""
    if frame.shape[1] < 3:
        return
    rows = [row for row, cell in enumerate(cells) if _is_text(cell)]
    if not 0 < 2 * len(rows) < len(cells):
        return
    first = frame.iloc[rows[0]].tolist()
    if 2 * sum(map(_is_text, first)) > len(first):
        raise LindaError(
            f"The table's row {listing(frame.index[rows])} holds text, such as "
            f"{quote(cells[rows[0]])}, so it is no sample. A column of taxonomy or descriptions "
            "becomes such a row when a table is transposed. Remove it from the table first; "
            "lineages can be given as taxonomy."
        ) from None


def _is_text(cell: object) -> bool:
    return isinstance(cell, (list, tuple)) or (isinstance(cell, str) and as_number(cell) is None)
