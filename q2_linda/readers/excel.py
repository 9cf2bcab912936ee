"""One sheet of an Excel workbook, as lines of tab-separated cells."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from typing import Any

from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.engine.labels import as_label
from q2_linda.readers.files import File

MOST_EXCEL_CELLS = 50_000_000
#: Where a workbook holds a whole study, its sheets' names say which is which.
_SHEET_NAMES = {
    "metadata": "meta|mapping|design|^samples?([ _-]?(data|info|sheet))?$",
    "taxonomy": "^tax",
}


def sniff(start: bytes) -> bool:
    return start.startswith(b"PK")


def read(file: File, wanted: str) -> tuple[list[tuple[int, str]], list[str]]:
    """The lines of the sheet that holds the `wanted` table, metadata or taxonomy, and notes."""
    try:
        import openpyxl
    except ImportError:
        raise LindaError(
            f"{file.name} is an Excel workbook, and reading those needs openpyxl. Run `pip install "
            "openpyxl`, or save the sheet as CSV."
        ) from None
    with file.open() as stream:
        content = stream.read()

    def sheets(values: bool) -> dict[str, Any]:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        return {x.title: x for x in book.worksheets if x.sheet_state == "visible"}

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that are not read
            visible = sheets(True)
            tables = [name for name, sheet in visible.items() if _holds_a_table(sheet, file)]
            name = _choose(tables or list(visible), wanted)
            rows = list(_rows(visible[name], file))
            if any(None in row for row in rows):
                _refuse_bare_formulas(rows, sheets(False)[name], file)
    except LindaError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise LindaError(
            f"{file.name} is damaged, or is no Excel workbook ({error}). Save it as .xlsx or CSV."
        ) from error
    width = max(map(len, rows), default=0)
    lines = ("\t".join([*map(_text, row), *[""] * (width - len(row))]) for row in rows)
    others = listing(other for other in tables if other != name)
    notes = [f"Of {file.name}, the sheet {quote(name)} was read, and not {others}."] * bool(others)
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()], notes


def _holds_a_table(sheet: Any, file: File) -> bool:
    """Unlike a cover sheet, it has a few rows of more than one cell."""
    wide = (row for row in _rows(sheet, file) if len(row) - row.count(None) > 1)
    return len(list(islice(wide, 3))) == 3


def _choose(names: list[str], wanted: str) -> str:
    def holds(name: str) -> str:
        kinds = (kind for kind, word in _SHEET_NAMES.items() if re.search(word, name, re.I))
        return next(kinds, "table")

    return next((name for name in [*(x for x in names if holds(x) == wanted), *names]), "")


def _rows(sheet: Any, file: File) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # programs often state them wrongly
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max(width, len(row))
        if number * width > MOST_EXCEL_CELLS:
            raise LindaError(
                f"{file.name} is too large: a sheet has more than {MOST_EXCEL_CELLS:,} cells. Save "
                "the table as CSV."
            )
        yield row


def _refuse_bare_formulas(rows: list[tuple[Any, ...]], formulas: Any, file: File) -> None:
    """A formula that no spreadsheet has computed would pass for an empty cell.

    A computed one may be empty too, so only a sheet in which none has a value is refused.
    """
    formulas.reset_dimensions()
    found = [
        (cell.coordinate, value)
        for values, cells in zip(rows, formulas.iter_rows())
        for value, cell in zip(values, cells)
        if cell.data_type == "f"
    ]
    if found and all(value is None for _, value in found):
        raise LindaError(
            f"A formula has no value, in cell {found[0][0]} of {file.name}. Formulas are never "
            "evaluated here: open the workbook in a spreadsheet and save it."
        )


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return re.sub(r"[\t\r\n\0]", " ", value) if isinstance(value, str) else as_label(value)
