"""The table of `kaiju2table`: a row for each file and taxon."""

from __future__ import annotations

from q2_linda.engine.data.given import GivenTable
from q2_linda.readers.assembly import told_apart
from q2_linda.readers.formats.long import widen
from q2_linda.readers.grid import read_column
from q2_linda.readers.sheet import Sheet

NAME = "Kaiju's table"


def sniff(sheet: Sheet) -> bool:
    return sheet.columns == ["file", "percent", "reads", "taxonid", "taxonname"]


def read(sheet: Sheet) -> GivenTable:
    grid = read_column(sheet, sheet.columns.index("reads"))
    files, _, taxids, names = (column for _, column in grid.labels.items())
    # With -p or -l, a name is a lineage that ends in ";".
    return widen(sheet, grid, files, told_apart(names.str.rstrip("; "), taxids))
