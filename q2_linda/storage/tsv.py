"""Tables and arrays as tab-separated text that reads back exactly.

The text holds the values alone. Each writer returns a small layout that tells the reader their
types, so that `001` or `NA` is never guessed to be anything but text.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.errors import LindaError

_DTYPES: dict[str, Any] = {
    "float": np.float64,
    "integer": np.int64,
    "boolean": np.bool_,
    "optional boolean": "boolean",
    "text": object,
}
_TYPE_OF_KIND = {"f": "float", "i": "integer", "u": "integer", "b": "boolean"}
_CELLS_PER_BLOCK = 200_000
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
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(_lines([map(_quote, types)]))
        for block in _blocks(*frame.shape):
            file.write(_lines(zip(*(_cells(column[block], nan="") for column in columns))))
    return {"columns": types}


def read_table(path: Path, layout: dict[str, Any]) -> pd.DataFrame:
    """Read what `write_table` wrote, given the layout that it returned."""
    types = layout["columns"]
    frame = pd.read_csv(
        path,
        sep="\t",
        encoding="utf-8",
        index_col=False,
        # Python's float reads the digits, since pandas' own parser may be off in the last place.
        dtype={name: object if t == "float" else _DTYPES[t] for name, t in types.items()},
        keep_default_na=False,
        na_values={name: [""] for name, type_ in types.items() if type_ != "text"},
        skip_blank_lines=False,
    )
    frame = frame.reset_index(drop=True)  # pandas 1 gives an empty table another kind of index
    # Through arrays, so that text gets the dtype that this pandas gives it in a fresh result.
    return pd.DataFrame(
        {
            name: frame[name]
            if type_ == "optional boolean"
            else frame[name].to_numpy(_DTYPES[type_])
            for name, type_ in types.items()
        }
    )


def write_array(path: Path, array: np.ndarray) -> dict[str, Any]:
    """Write a line for each position on the first axis, with the other axes in C order."""
    type_ = _TYPE_OF_KIND[array.dtype.kind]
    with path.open("w", encoding="utf-8", newline="") as file:
        if array.size:
            rows = np.atleast_1d(np.asarray(array, _DTYPES[type_]))
            width = array.size // len(rows)
            for block in _blocks(len(rows), width):
                cells = _cells(rows[block].ravel(), nan="nan")
                file.write(_lines(zip(*[iter(cells)] * width)))
    return {"shape": list(array.shape), "type": type_}


def read_array(path: Path, layout: dict[str, Any]) -> np.ndarray:
    """Read what `write_array` wrote, given the layout that it returned."""
    parsers: dict[str, Any] = {"float": float, "integer": int, "boolean": b"True".__eq__}
    with path.open("rb") as file:
        cells = (cell for line in file for cell in line.split())
        array = np.fromiter(map(parsers[layout["type"]], cells), _DTYPES[layout["type"]])
    return array.reshape(layout["shape"])


def _column_type(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.BooleanDtype):
        return "optional boolean"
    if column.dtype.kind in _TYPE_OF_KIND:
        return _TYPE_OF_KIND[column.dtype.kind]
    if pd.api.types.infer_dtype(column.to_numpy(object), skipna=False) not in ("string", "empty"):
        raise TypeError(f"The column {column.name!r} is neither all numbers nor all text.")
    return "text"


def _cells(values: np.ndarray, nan: str) -> list[str]:
    """Spell a vector. Each distinct value is spelled once, since that is where the time goes."""
    if values.dtype != np.float64:
        items = values.tolist()
        spelled = {item: _quote(str(item)) for item in set(items)}
        return [spelled[item] for item in items]
    # Comparing bits keeps -0.0 apart from 0.0. repr is the shortest text that reads back exactly.
    codes, bits = pd.factorize(np.ascontiguousarray(values).view(np.int64))
    distinct = bits.view(np.float64)
    text = np.array(list(map(repr, distinct.tolist())), dtype=object)
    text[np.isnan(distinct)] = nan
    return text[codes].tolist()


def _quote(text: str) -> str:
    if not _NEEDS_QUOTES.search(text):
        return text
    if "\0" in text:
        raise LindaError(f"The label {text!r} holds a NUL character. Rename it and run again.")
    return '"' + text.replace('"', '""') + '"'


def _lines(rows: Iterable[Iterable[str]]) -> str:
    return "\n".join(map("\t".join, rows)) + "\n"


def _blocks(n_rows: int, n_columns: int) -> list[slice]:
    step = max(1, _CELLS_PER_BLOCK // n_columns)
    return [slice(start, start + step) for start in range(0, n_rows, step)]
