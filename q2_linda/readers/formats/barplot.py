"""The CSV that QIIME 2's taxa bar plot offers: samples as rows, and the metadata after the taxa."""

from __future__ import annotations

from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.lineages import is_lineage
from q2_linda.engine.errors import listing
from q2_linda.readers.assembly import from_grid
from q2_linda.readers.grid import read_grid
from q2_linda.readers.sheet import Sheet, note

NAME = "QIIME 2's bar plot table"


def sniff(sheet: Sheet) -> bool:
    return (
        sheet.columns[0] == "index" and len(sheet.columns) > 1 and _is_taxon(sheet.header.cells[1])
    )


def read(sheet: Sheet) -> GivenTable:
    header = sheet.header.cells
    end = 1 + max(place for place, name in enumerate(header) if _is_taxon(name))
    grid = read_grid(sheet, range(1, end))
    given = from_grid(sheet, grid, grid.labels.iloc[:, 0])
    if header[end:]:
        given = given.noting(note(f"These columns are metadata: {listing(header[end:], 10)}."))
    return given._replace(table=given.table.T)


def _is_taxon(name: str) -> bool:
    return ";" in name or is_lineage(f"{name};")
