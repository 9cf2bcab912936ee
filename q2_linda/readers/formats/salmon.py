"""One sample's `quant.sf` from salmon. The table of `salmon quantmerge` is a plain one."""

from __future__ import annotations

from q2_linda.engine.data.given import GivenTable
from q2_linda.readers.assembly import one_sample
from q2_linda.readers.grid import read_column
from q2_linda.readers.sheet import Sheet, note

NAME = "salmon's quantification"


def sniff(sheet: Sheet) -> bool:
    return sheet.columns == ["name", "length", "effectivelength", "tpm", "numreads"]


def read(sheet: Sheet) -> GivenTable:
    grid = read_column(sheet, sheet.columns.index("numreads"))
    given = one_sample(sheet, grid, grid.labels.iloc[:, 0])
    return given.noting(note('"NumReads" was used, since TPM hides the depth.'))
