"""Tables as tab-separated text that reads back exactly.

The text holds the values alone. The writer returns a small layout that tells the reader their
types, so that `001` or `NA` is never guessed to be anything but text.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.blocks import even_blocks
from q2_linda.engine.errors import LindaError

_DTYPES: dict[str, Any] = {
    "float": np.float64,
    "integer": np.int64,
    "boolean": np.bool_,
    "optional boolean": "boolean",
    "text": object,
}
_TYPE_OF_KIND = {"f": "float", "i": "integer", "u": "integer", "b": "boolean"}
_MAY_BE_MISSING = ("float", "optional boolean")
# Only so many rows are held as text at a time.
_ROWS_PER_BLOCK = 2**13
# Quotes also protect what other readers would trim, or take for the start of a comment.
_NEEDS_QUOTES = re.compile(r'[\t\n\r"#\0]|^\s|\s$')


def write_table(path: Path, frame: pd.DataFrame) -> dict[str, Any]:
    """Write a frame's columns under a header line. A missing value is an empty cell."""
    types = {name: _column_type(column) for name, column in frame.items()}
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("\t".join(map(_quote, types)) + "\n")
        for rows in even_blocks(len(frame), _ROWS_PER_BLOCK):
            columns = [_cells(column, types[name]) for name, column in frame.iloc[rows].items()]
            file.writelines(f"{line}\n" for line in map("\t".join, zip(*columns)))
    return {"columns": types}


def read_table(path: Path, layout: dict[str, Any]) -> pd.DataFrame:
    """Read what `write_table` wrote, given the layout that it returned."""
    types = layout["columns"]
    frame = pd.read_csv(
        path,
        sep="\t",
        dtype={name: _DTYPES[type_] for name, type_ in types.items()},
        keep_default_na=False,
        na_values={name: [""] for name, type_ in types.items() if type_ in _MAY_BE_MISSING},
        float_precision="round_trip",
        skip_blank_lines=False,
    )
    if list(frame) != list(types):
        raise ValueError(f"{path.name} has other columns")
    # Built anew, so that text gets the type that this release of pandas gives it in a new result.
    return pd.DataFrame({name: column.values for name, column in frame.items()})


def _column_type(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.BooleanDtype):
        return "optional boolean"
    if column.dtype.kind in _TYPE_OF_KIND:
        return _TYPE_OF_KIND[column.dtype.kind]
    if pd.api.types.infer_dtype(column.to_numpy(object), skipna=False) not in ("string", "empty"):
        raise TypeError(f"The column {column.name!r} is neither all numbers nor all text.")
    return "text"


def _cells(column: pd.Series, type_: str) -> list[str]:
    """Each value as text. Many repeat, so each distinct one is written out once."""
    if type_ == "float":
        # Compared by their bits, since 0.0 equals -0.0.
        places, bits = pd.factorize(column.to_numpy(np.float64).view(np.int64))
        numbers = bits.view(np.float64)
        texts = np.array(list(map(repr, numbers.tolist())), dtype=object)
        texts[np.isnan(numbers)] = ""
        return texts[places].tolist()
    values = column.to_numpy(object, na_value="").tolist()
    text_of = {value: _quote(str(value)) for value in set(values)}
    return [text_of[value] for value in values]


def _quote(text: str) -> str:
    if text.isalnum() or not _NEEDS_QUOTES.search(text):
        return text
    if "\0" in text:
        raise LindaError(f"The label {text!r} holds a NUL character. Rename it and run again.")
    return '"' + text.replace('"', '""') + '"'
