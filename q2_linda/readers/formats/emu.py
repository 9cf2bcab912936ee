"""One sample's `rel-abundance.tsv` from Emu. Its combined tables are plain ones."""

from __future__ import annotations

from q2_linda.engine.data.given import GivenTable
from q2_linda.readers.assembly import one_sample, summed
from q2_linda.readers.grid import read_column
from q2_linda.readers.labels import as_series, is_rank, lineages_of
from q2_linda.readers.sheet import Sheet

NAME = "Emu's abundances"


def sniff(sheet: Sheet) -> bool:
    first = sheet.columns[0]
    ranked = any(map(is_rank, sheet.columns)) or "lineage" in sheet.columns
    return "abundance" in sheet.columns and ranked and (first == "taxid" or is_rank(first))


def read(sheet: Sheet) -> GivenTable:
    measure = "estimatedcounts" if "estimatedcounts" in sheet.columns else "abundance"
    grid = read_column(sheet, sheet.columns.index(measure))
    lineages = lineages_of(grid.labels) or grid.labels.iloc[:, 0].tolist()
    if sheet.columns[0] != "taxid":  # from collapse-taxonomy
        return one_sample(sheet, *summed(grid, lineages))
    ids = grid.labels.iloc[:, 0].tolist()
    return one_sample(sheet, grid, ids)._replace(lineages=as_series(lineages, ids))
