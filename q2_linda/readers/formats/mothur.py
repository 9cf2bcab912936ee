"""mothur's shared and relabund files: a row for each label and sample."""

from __future__ import annotations

from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.errors import listing, quote
from q2_linda.readers.assembly import from_grid
from q2_linda.readers.grid import read_grid
from q2_linda.readers.sheet import Sheet, note

NAME = "mothur's shared file"


def sniff(sheet: Sheet) -> bool:
    first = sheet.columns[:3]
    return len(sheet.columns) > 3 and first[:2] == ["label", "group"] and first[2].startswith("num")


def read(sheet: Sheet) -> GivenTable:
    """Each label has OTUs of its own. As in mothur, the first is used."""
    label = sheet.first_rows[0].cells[0] if sheet.first_rows else ""
    others: dict[str, None] = {}
    end = None
    for number, line in sheet.lines(sheet.header.number):
        if (other := line.partition("\t")[0].strip()) != label:
            end = end or number
            others[other] = None
    others.pop("label", None)
    grid = read_grid(sheet.up_to(end), range(3, len(sheet.columns)))
    given = from_grid(sheet, grid, grid.labels.iloc[:, 1])
    if others:
        given = given.noting(note(f"The label {quote(label)} was read, and not {listing(others)}."))
    return given._replace(table=given.table.T)
