"""One sample's profile from MetaPhlAn 2 to 4, sylph-tax, or Kraken in MetaPhlAn's style."""

from __future__ import annotations

import re

from q2_linda.engine.data.given import GivenTable
from q2_linda.readers.assembly import one_sample, summed
from q2_linda.readers.grid import read_column
from q2_linda.readers.sheet import Row, Sheet, is_number

NAME = "MetaPhlAn's profile"
_CLADE = re.compile(r"[dk]__?\w.*|UNKNOWN|UNCLASSIFIED|unclassified")
_SHARE = "relative_abundance"


def sniff(sheet: Sheet) -> bool:
    return _header(sheet) is not None


def read(sheet: Sheet) -> GivenTable:
    header = _header(sheet)
    assert header is not None
    grid = read_column(sheet, header.cells.index(_SHARE), header)
    return one_sample(sheet, *summed(grid, grid.labels.iloc[:, 0]))


def _header(sheet: Sheet) -> Row | None:
    for row in sheet.head:
        if row.cells[0].lstrip("#") == "clade_name" and _SHARE in row.cells:
            return row
    # MetaPhlAn 2 and Kraken write only a clade and a number.
    rows = [row for row in sheet.head if not row.is_comment]
    paired = all(row.width == 2 and is_number(row.cells[1]) for row in rows)
    if rows and paired and _CLADE.fullmatch(rows[0].cells[0]):
        return Row(rows[0].number - 1, ["clade_name", _SHARE])
    return None
