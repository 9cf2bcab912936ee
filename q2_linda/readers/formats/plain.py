"""Any table with IDs down one side and along the top, with or without columns of text.

That includes the merged tables of MetaPhlAn, KrakenTools, mOTUs, sylph, Emu, HUMAnN, PICRUSt2,
salmon and EPI2ME.
"""

from __future__ import annotations

from itertools import groupby

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.bookkeeping import describes_features, is_total
from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.lineages import is_lineage
from q2_linda.engine.data.spellings import is_below_detection
from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.readers import names
from q2_linda.readers.assembly import from_grid, summed, told_apart
from q2_linda.readers.grid import EMPTY, Grid, read_grid
from q2_linda.readers.labels import UNASSIGNED, find_labels, is_rank
from q2_linda.readers.orientation import rows_are_features
from q2_linda.readers.sheet import Sheet, is_number, note

NAME = "a plain table"
# Emu's further ranks, which are often empty in every row of the head.
_MINOR_RANKS = ("clade", "subspecies", "speciessubgroup", "speciesgroup", "strain")


def sniff(sheet: Sheet) -> bool:
    return True


def read(sheet: Sheet, samples: str | None = None) -> GivenTable:
    """`samples` is "rows" or "columns", if the user said which they are."""
    _refuse_other_measures(sheet)
    grid = _without_totals(sheet, read_values(sheet))
    labels = find_labels(grid.labels)
    ids, corner = labels.ids, "" if labels.place is None else grid.labels.columns[labels.place]
    if is_rank(corner):
        ids = [name or UNASSIGNED for name in ids]
    if len(set(ids)) < len(ids) and labels.lineages is None and all(map(_is_taxon, ids)):
        grid, ids = summed(grid.noting(note("Rows with the same lineage were added up.")), ids)
    elif len(set(ids)) < len(ids) and is_rank(corner):
        ids = told_apart(ids, (f"row {number}" for number in grid.labels.index))
        grid = grid.noting(note("Taxa of the same name were kept apart, by their row's number."))
    if all(map(is_number, grid.names)) and names.shape(corner) in map(names.shape, ids):
        raise LindaError(
            f"{sheet.name} has no header: its first line is a row like the others. Add a line "
            "above it that names the columns."
        )
    if others := [name for i, name in enumerate(grid.labels) if name and i != labels.place]:
        grid = grid.noting(note(f"These columns hold no abundances: {listing(others, 10)}."))
    given = from_grid(sheet, grid, ids)._replace(lineages=labels.lineages)

    if samples is not None:
        by_feature, orientation = samples == "columns", "certain"
    elif labels.lineages is not None or labels.place is None or is_rank(corner):
        by_feature, orientation = True, "certain"
    elif (told := rows_are_features(corner, ids, grid.names)) is not None:
        by_feature, orientation = told, "likely"
    else:
        by_feature, orientation = len(ids) >= len(grid.names), "unknown"
    if not by_feature:
        given = given._replace(table=given.table.T, lineages=None)
    return given._replace(orientation=orientation)  # type: ignore[arg-type]


def read_values(sheet: Sheet) -> Grid:
    """The longest run of columns of numbers. Any others, such as an age, stand among the text."""
    numeric = numeric_columns(sheet)
    runs = [list(run) for kept, run in groupby(range(len(numeric)), numeric.__getitem__) if kept]
    if not runs or all(numeric):
        lacking = "no column of IDs" if runs else "no columns of numbers"
        raise LindaError(
            f"{sheet.name} is not a table of abundances in any known format: it has {lacking} "
            f"under the header in line {sheet.header.number:,} "
            f"({listing((name[:30] for name in sheet.header.cells), 3)}). Give a table with IDs "
            "down one side and along the top, or the reports of a profiler."
        )
    run = max(runs, key=len)
    strays = [sheet.header.cells[place] for other in runs if other is not run for place in other]
    if 2 * len(strays) >= len(run):
        between = sheet.header.cells[runs[0][-1] + 1]
        raise LindaError(
            f"The column {quote(between)} of {sheet.name} holds text, and has columns of numbers "
            "on both sides, so it is not clear which are the abundances. Correct or delete it."
        )
    grid = read_grid(sheet, range(run[0], run[-1] + 1))
    if not strays:
        return grid
    message = (
        f"Left out of {sheet.name}: {listing(strays, 10)}, since columns of text stand between "
        "them and the other numbers. If they are abundances, move those columns to the end."
    )
    return grid.noting(Caveat("not-features", message))


def numeric_columns(sheet: Sheet) -> list[bool]:
    """Whether each column holds values, and not labels."""
    header, known = sheet.header.cells, {}
    rows = [row.cells for row in sheet.first_rows if len(row.cells) > 1]
    columns = [
        [row[i] for row in rows if i < len(row) and row[i] not in EMPTY] for i in range(len(header))
    ]
    for cell in {cell for column in columns for cell in column}:
        known[cell] = is_number(cell) or is_below_detection(cell)
    numeric = [
        not _names_labels(name, plain)
        and (2 * sum(map(known.__getitem__, cells)) >= len(cells) if cells else bool(name))
        for name, plain, cells in zip(header, sheet.columns, columns)
    ]
    first = next((place for place, cells in enumerate(columns) if cells), 0)
    if numeric[first]:
        # IDs may be numbers. They are values if they repeat, or are headed as the next column is.
        name, after = header[first], header[first + 1 : first + 2]
        alike = [names.shape(name)] == list(map(names.shape, after))
        repeats = len(set(columns[first])) < len(columns[first]) and not all(numeric)
        numeric[first] = not names.names_ids(name) and (alike or repeats)
    return numeric


def _names_labels(name: str, plain: str) -> bool:
    described = describes_features(name) and not is_total(name)
    return described or is_rank(name) or plain in _MINOR_RANKS


def _is_taxon(name: str) -> bool:
    return name == UNASSIGNED or (is_lineage(name) and (";" in name or "|" in name))


def _refuse_other_measures(sheet: Sheet) -> None:
    if sheet.header.cells[-1].endswith("_Coverage") and sheet.columns[0] == "pathway":
        raise LindaError(
            f"{sheet.name} holds HUMAnN's pathway coverage, which is no abundance. Give the file "
            "of pathway abundances or gene families."
        )
    if sheet.head[0].cells[0].startswith("#Compressed Format"):
        raise LindaError(
            f"{sheet.name} is mothur's compressed count table. Give the shared file, or write the "
            "table in full with count.seqs(compress=f)."
        )


def _without_totals(sheet: Sheet, grid: Grid) -> Grid:
    """Leave out a row or column that is called a total, or has no name and is one."""
    columns = np.array([is_total(name) for name in grid.names], dtype=bool)
    for place in (i for i, name in enumerate(grid.names) if not name):
        columns[place] = _is_sum(grid.values.T, place)
        if not columns[place]:
            raise LindaError(
                f"A column of numbers has no name, in {sheet.where(sheet.header.number)}. If the "
                "names stand one column too far left, as when a spreadsheet opens R's file, insert "
                "a cell before the first. Otherwise name the column, or delete it."
            )
    titles = ["".join(cells) for cells in grid.labels.to_numpy().tolist()]
    rows = np.array([is_total(title) for title in titles], dtype=bool)
    for place in [i for i, title in enumerate(titles) if not title][-1:]:
        rows[place] = _is_sum(grid.values, place)
    if columns.all() or rows.all() or not (columns.any() or rows.any()):
        return grid
    which = " and ".join(["a row"] * bool(rows.any()) + ["a column"] * bool(columns.any()))
    return grid.keeping(~rows, ~columns).noting(note(f"Totals were left out: {which}."))


def _is_sum(values: np.ndarray, row: int) -> bool:
    known = ~np.isnan(values[row])
    return bool(np.allclose(2 * values[row, known], np.nansum(values, axis=0)[known], rtol=1e-3))
