"""`coverm genome` and `coverm contig`, which write a column for each sample and method."""

from __future__ import annotations

import re

import numpy as np

from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.readers.assembly import from_cells, from_grid
from q2_linda.readers.grid import read_column, read_grid
from q2_linda.readers.sheet import Sheet, note

NAME = "CoverM's table"
_READS = "Read Count"
#: The best first. Only reads show how deeply a sample was sequenced.
_ABUNDANCES = (
    *(_READS, "Relative Abundance (%)", "Trimmed Mean", "Mean", "TPM", "RPKM", "Reads per base"),
    "Strobealign aemb",
)
_OTHERS = ("Covered Fraction", "Covered Bases", "Variance", "Length", "ANIr")
_COLUMN = re.compile(rf"(?:(.+?) )??({'|'.join(map(re.escape, _ABUNDANCES + _OTHERS))})")


def sniff(sheet: Sheet) -> bool:
    start = _labels(sheet)
    if sheet.columns[start - 1 : start] not in (["genome"], ["contig"]):
        return False
    return len(sheet.columns) > start and all(map(_COLUMN.fullmatch, sheet.header.cells[start:]))


def read(sheet: Sheet) -> GivenTable:
    start = _labels(sheet)
    columns = [match for name in sheet.header.cells[start:] if (match := _COLUMN.fullmatch(name))]
    methods = [column[2] for column in columns]
    method = next((each for each in _ABUNDANCES if each in methods), None)
    if method is None:
        raise LindaError(
            f"{sheet.name} holds no abundances, but only {listing(dict.fromkeys(methods))}. Run "
            "CoverM with the method count or relative_abundance."
        )
    if start == 1:
        grid = read_grid(sheet, range(1, len(sheet.columns)))
        grid = grid.keeping(columns=np.array(methods) == method)
        # "unmapped" has a value only as a relative abundance.
        grid = grid.keeping(rows=~np.isnan(grid.values).all(axis=1))
        samples = [column[1] or "" for column in columns if column[2] == method]
        given = from_grid(sheet, grid, grid.labels.iloc[:, 0], samples)
    else:
        grid = read_column(sheet, start + methods.index(method))
        labels = grid.labels.iloc[:, 0], grid.labels.iloc[:, 1]
        given = GivenTable(from_cells(sheet.name, *labels, grid.values[:, 0]), grid.notes)
    used = note(f"The columns of {quote(method)} were used.")
    return given._replace(rescaled=method != _READS).noting(used)


def _labels(sheet: Sheet) -> int:
    """How many columns come before the numbers. `--output-format sparse` adds the sample."""
    return 2 if sheet.columns[0] == "sample" else 1
