"""Tables and arrays as tab-separated text that reads back exactly.

The text holds the values alone. Each writer returns a small layout that tells the reader their
types, so that `001` or `NA` is never guessed to be anything but text.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from q2_linda.engine.blocks import even_blocks
from q2_linda.engine.errors import LindaError
from q2_linda.storage import decimals

_DTYPES: dict[str, Any] = {
    "float": np.float64,
    "integer": np.int64,
    "boolean": np.bool_,
    "optional boolean": object,
    "text": object,
}
_TYPE_OF_KIND = {"f": "float", "i": "integer", "u": "integer", "b": "boolean"}
_TRUTHS = {b"True": True, b"False": False}
# This many numbers, and the arrays made from them, stay in the processor's cache.
_CELLS_PER_BLOCK = 2**13
_BYTES_PER_BLOCK = 2**23
# Quotes also protect what other readers would trim, or take for the start of a comment.
_NEEDS_QUOTES = re.compile(r'[\t\n\r"#\0]|^\s|\s$')


def write_table(path: Path, frame: pd.DataFrame) -> dict[str, Any]:
    """Write a frame's columns under a header line. A missing value is an empty cell."""
    types = {name: _column_type(column) for name, column in frame.items()}
    columns = [
        column.to_numpy(object, na_value="")
        if types[name] == "optional boolean"
        else column.to_numpy(_DTYPES[types[name]])
        for name, column in frame.items()
    ]
    # Every cell of a block is padded to the longest of its column.
    texts = (column for column, type_ in zip(columns, types.values()) if type_ == "text")
    longest = 1 + sum(max(map(len, column), default=0) for column in texts)
    with path.open("wb") as file:
        file.write(("\t".join(map(_quote, types)) + "\n").encode())
        for rows in even_blocks(len(frame), min(_CELLS_PER_BLOCK, _BYTES_PER_BLOCK // longest)):
            _write_lines(file, [column[rows] for column in columns])
    return {"columns": types}


def read_table(path: Path, layout: dict[str, Any]) -> pd.DataFrame:
    """Read what `write_table` wrote, given the layout that it returned."""
    types = layout["columns"]
    cells = _Cells(path)
    starts, ends = (places.reshape(-1, len(types)) for places in (cells.starts, cells.ends))
    if cells.values(starts[0], ends[0], "text").tolist() != list(types):
        raise ValueError(f"{path.name} has other columns")
    columns = {}
    for i, (name, type_) in enumerate(types.items()):
        values = cells.values(starts[1:, i], ends[1:, i], type_)
        columns[name] = pd.array(values, "boolean") if type_ == "optional boolean" else values
    return pd.DataFrame(columns)


def write_array(path: Path, array: np.ndarray) -> dict[str, Any]:
    """Write a line for each position on the first axis, with the other axes in C order.

    Of a stack of symmetric matrices, only the lower triangles are written.
    """
    type_ = _TYPE_OF_KIND[array.dtype.kind]
    layout: dict[str, Any] = {"shape": list(array.shape), "type": type_}
    rows = np.atleast_1d(np.asarray(array, _DTYPES[type_]))
    if _is_symmetric(rows):
        layout["symmetric"] = True
        rows = rows[(..., *np.tril_indices(rows.shape[-1]))]
    with path.open("wb") as file:
        if rows.size:
            width = rows.size // len(rows)
            for block in even_blocks(len(rows), _CELLS_PER_BLOCK // width):
                cells = _spell(rows[block].ravel(), nan="nan")
                cells[:, -1] = ord("\t")
                cells[width - 1 :: width, -1] = ord("\n")
                file.write(cells.tobytes().translate(None, b"\0"))
    return layout


def read_array(path: Path, layout: dict[str, Any]) -> np.ndarray:
    """Read what `write_array` wrote, given the layout that it returned."""
    cells, shape = _Cells(path), layout["shape"]
    values = cells.values(cells.starts, cells.ends, layout["type"])
    if not layout.get("symmetric"):
        return values.reshape(shape)
    rows, columns = np.tril_indices(shape[-1])
    array = np.empty(shape, values.dtype)
    array[..., rows, columns] = array[..., columns, rows] = values.reshape(*shape[:-2], len(rows))
    return array


def _is_symmetric(array: np.ndarray) -> bool:
    if array.ndim < 3 or array.dtype != np.float64 or not array.size:
        return False
    return np.array_equal(array.view(np.int64), array.view(np.int64).swapaxes(-1, -2))


def _column_type(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.BooleanDtype):
        return "optional boolean"
    if column.dtype.kind in _TYPE_OF_KIND:
        return _TYPE_OF_KIND[column.dtype.kind]
    if pd.api.types.infer_dtype(column.to_numpy(object), skipna=False) not in ("string", "empty"):
        raise TypeError(f"The column {column.name!r} is neither all numbers nor all text.")
    return "text"


def _write_lines(file: IO[bytes], columns: Sequence[np.ndarray]) -> None:
    cells = [_spell(column, nan="") for column in columns]
    for column in cells:
        column[:, -1] = ord("\n" if column is cells[-1] else "\t")
    file.write(np.hstack(cells).tobytes().translate(None, b"\0"))


def _spell(values: np.ndarray, nan: str) -> np.ndarray:
    """A row of bytes for each value, padded with at least one NUL."""
    if values.dtype == np.float64:
        return decimals.spell(np.ascontiguousarray(values), nan)
    items = values.tolist()
    places = {item: place for place, item in enumerate(dict.fromkeys(items))}
    texts = [_quote(str(item)).encode() for item in places]
    table = np.array(texts, dtype=f"S{max(map(len, texts)) + 1}")
    return table[list(map(places.__getitem__, items))].view(np.uint8).reshape(len(items), -1)


def _quote(text: str) -> str:
    if text.isalnum() or not _NEEDS_QUOTES.search(text):
        return text
    if "\0" in text:
        raise LindaError(f"The label {text!r} holds a NUL character. Rename it and run again.")
    return '"' + text.replace('"', '""') + '"'


class _Cells:
    """A file's bytes, and where each of its cells starts and ends."""

    def __init__(self, path: Path) -> None:
        self._bytes = bytes(decimals.MARGIN) + path.read_bytes()
        self._text = text = np.frombuffer(self._bytes, np.uint8)
        # Tab and line feed are the bytes 9 and 10.
        ends = [
            first + np.flatnonzero(text[first : first + _BYTES_PER_BLOCK] - np.uint8(9) < 2)
            for first in range(0, len(text), _BYTES_PER_BLOCK)
        ]
        self.ends = np.concatenate(ends)
        if b'"' in self._bytes:
            quotes_before = np.searchsorted(np.flatnonzero(text == ord('"')), self.ends)
            self.ends = self.ends[quotes_before % 2 == 0]
        self.starts = np.append(decimals.MARGIN, self.ends + 1)[:-1]

    def values(self, starts: np.ndarray, ends: np.ndarray, type_: str) -> np.ndarray:
        values = np.empty(len(starts), _DTYPES[type_])
        known: dict[bytes, Any] = {}
        for block in even_blocks(len(starts), _CELLS_PER_BLOCK):
            if type_ == "float":
                values[block] = decimals.read(self._text, starts[block].copy(), ends[block].copy())
                continue
            spans = zip(starts[block].tolist(), ends[block].tolist())
            cells = [self._bytes[start:end] for start, end in spans]
            known.update({cell: _value(cell, type_) for cell in set(cells).difference(known)})
            values[block] = list(map(known.__getitem__, cells))
        return values


def _value(cell: bytes, type_: str) -> Any:
    if type_ == "text":
        return (cell[1:-1].replace(b'""', b'"') if cell[:1] == b'"' else cell).decode()
    if type_ == "integer":
        return int(cell)
    return None if type_ == "optional boolean" and not cell else _TRUTHS[cell]
