"""Bracken's estimated reads: one sample's, or those joined by `combine_bracken_outputs.py`."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.data.given import GivenTable
from q2_linda.readers.assembly import from_grid, one_sample, told_apart
from q2_linda.readers.grid import read_column, read_grid
from q2_linda.readers.sheet import Sheet, note

NAME = "Bracken's estimates"
_LABELS = ["name", "taxonomyid", "taxonomylvl"]


def sniff(sheet: Sheet) -> bool:
    joined = any(name.endswith("_num") for name in sheet.header.cells)
    return sheet.columns[:3] == _LABELS and (joined or "newestreads" in sheet.columns)


def read(sheet: Sheet) -> GivenTable:
    single = "newestreads" in sheet.columns
    if single:
        grid = read_column(sheet, sheet.columns.index("newestreads"))
    else:
        grid = read_grid(sheet, range(len(_LABELS), len(sheet.columns)))
    ids = told_apart(grid.labels.iloc[:, 0], grid.labels.iloc[:, 1])
    if single:
        return one_sample(sheet, grid, ids)
    grid = grid.keeping(columns=np.array([name.endswith("_num") for name in grid.names]))
    given = from_grid(sheet, grid, ids, [name.removesuffix("_num") for name in grid.names])
    return given.noting(note('The reads, in the columns that end in "_num", were used.'))
