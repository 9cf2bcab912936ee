"""Tables as tab-separated text that reads back exactly.

The text holds the values alone. The writer returns a small layout that tells the reader their
types, so that `001` or `NA` is never guessed to be anything but text.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Callable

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
# From 3.1, pandas reads every float exactly, and warns of being asked to.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACTLY = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_MAY_BE_MISSING = ("float", "optional boolean")
# Only so many rows are held as text at a time.
_ROWS_PER_BLOCK = 2**13
# Quotes also protect what other readers would trim, or take for the start of a comment.
_NEEDS_QUOTES = re.compile(r'[\t\n\r"#\0]|^\s|\s$')
#: Within `remembering_numbers`: for the bytes of a block of floats, their text joined by tabs.
_written: ContextVar[dict[bytes, str] | None] = ContextVar("written", default=None)


@contextmanager
def remembering_numbers() -> Iterator[None]:
    """Turn floats into text only once, since that is most of the time that writing takes.

    A pipeline writes the same columns for the fit, for the checked result and for the report.
    """
    token = _written.set({})
    try:
        yield
    finally:
        _written.reset(token)


def write_table(path: Path, frame: pd.DataFrame) -> dict[str, Any]:
    """Write a frame's columns, and give the layout that `read_table` needs."""
    types = {name: _column_type(column) for name, column in frame.items()}
    write_tsv(path, frame, _quote)
    return {"columns": types}


def write_tsv(path: Path, frame: pd.DataFrame, text_cell: Callable[[str], str]) -> None:
    """Write columns under a header line, with numbers in full and missing values as empty cells.

    `text_cell` makes a text safe. Text of only letters and digits is safe already.
    """
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("\t".join(map(text_cell, frame.columns)) + "\n")
        for rows in even_blocks(len(frame), _ROWS_PER_BLOCK):
            columns = [_cells(column, text_cell) for _, column in frame.iloc[rows].items()]
            file.write("\n".join(map("\t".join, zip(*columns))) + "\n")


def read_table(path: Path, layout: dict[str, Any]) -> pd.DataFrame:
    """Read what `write_table` wrote, given the layout that it returned."""
    types = layout["columns"]
    frame = pd.read_csv(
        path,
        sep="\t",
        dtype={name: _DTYPES[type_] for name, type_ in types.items()},
        keep_default_na=False,
        na_values={name: [""] for name, type_ in types.items() if type_ in _MAY_BE_MISSING},
        skip_blank_lines=False,
        **_EXACTLY,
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


def _cells(column: pd.Series, text_cell: Callable[[str], str]) -> list[str]:
    if column.dtype.kind == "f":
        return _float_cells(column.to_numpy(np.float64))
    values = column.to_numpy(object, na_value="").tolist()
    distinct = set(values)
    if all(type(x) is str and x.isalnum() for x in distinct):  # as hashed IDs are
        return values
    text_of = {x: text_cell(x) if isinstance(x, str) else str(x) for x in distinct}
    return [text_of[value] for value in values]


def _float_cells(numbers: np.ndarray) -> list[str]:
    written, key = _written.get(), numbers.tobytes()
    if written and key in written:
        return written[key].split("\t")
    # Many values repeat. They are compared by their bits, since 0.0 equals -0.0.
    places, bits = pd.factorize(numbers.view(np.int64))
    distinct = bits.view(np.float64)
    texts = np.array(list(map(repr, distinct.tolist())), dtype=object)
    texts[np.isnan(distinct)] = ""
    cells = texts[places].tolist()
    if written is not None:
        written[key] = "\t".join(cells)
    return cells


def _quote(text: str) -> str:
    if text.isalnum() or not _NEEDS_QUOTES.search(text):
        return text
    if "\0" in text:
        raise LindaError(f"The label {text!r} holds a NUL character. Rename it and run again.")
    return '"' + text.replace('"', '""') + '"'
