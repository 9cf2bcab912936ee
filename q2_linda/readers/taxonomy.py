"""Lineages by feature ID, from a taxonomy or from a table that carries one."""

from __future__ import annotations

from typing import Any

import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.lineages import PREFIX_OF_RANK, is_lineage, lineages_by_id
from q2_linda.engine.data.ranks import parse_lineage
from q2_linda.engine.errors import LindaError
from q2_linda.readers import biom_file
from q2_linda.readers.files import File, list_files
from q2_linda.readers.formats import FORMATS, plain
from q2_linda.readers.labels import UNASSIGNED, as_series, find_labels, is_rank
from q2_linda.readers.sheet import Row, Sheet
from q2_linda.readers.tables import load_table


def load_taxonomy(source: Any) -> tuple[pd.Series, tuple[Caveat, ...]]:
    """Several files are joined, as GTDB-Tk's summaries of bacteria and archaea must be."""
    files = list_files(source)
    sheets = (Sheet(file, "taxonomy") for file in files if not biom_file.sniff(file.start()))
    found: list[pd.Series] = []
    notes: tuple[Caveat, ...] = ()
    for sheet in sheets:
        if (lineages := _from_taxonomy(sheet)) is None:
            break
        found.append(lineages)
        notes += sheet.notes
    if len(found) < len(files):
        given = load_table(source)
        return _from_table(given, files[0]), given.notes
    known = lineages_by_id(pd.concat(found))
    known.pop("", None)
    return as_series(list(known.values()), list(known)), notes


def _from_taxonomy(sheet: Sheet) -> pd.Series | None:
    """None if the sheet is not one with columns of lineages or ranks."""
    if next(each for each in FORMATS if each.sniff(sheet)) is not plain:
        return None
    header, numeric = sheet.header, plain.numeric_columns(sheet)
    places = [place for place, is_numeric in enumerate(numeric) if not is_numeric]
    seconds = [row.cells[1] for row in [header, *sheet.first_rows] if row.width > 1]
    has_paths = 2 * sum(";" in cell for cell in seconds) > len(seconds)
    if has_paths and sheet.columns[1:2] not in ([], ["taxon"]):
        # QIIME's layout, but with another header or with none.
        above = header.number - _looks_like_lineage(header.cells[1])
        header, places = Row(above, ["id", "taxon", *header.cells[2:]]), [0, 1]
    if len(places) < 2:
        return None
    labels = sheet.text_columns(places, header)
    if labels.empty:
        return None
    found = find_labels(labels)
    if found.place is not None or any(numeric):
        return found.lineages
    # Emu's split tables: the abundances have only the names of the finest rank.
    ranks = {name.casefold(): name for name in labels if is_rank(name)}
    finest = next(ranks[rank] for rank in reversed(PREFIX_OF_RANK) if rank in ranks)
    return as_series(found.ids, [name or UNASSIGNED for name in labels[finest]])


def _from_table(given: GivenTable, file: File) -> pd.Series:
    if given.lineages is not None:
        return given.lineages
    table = given.table
    ids = list(
        map(str, table.columns if isinstance(table, pd.DataFrame) else table.ids("observation"))
    )
    if 2 * sum(map(_looks_like_lineage, ids)) <= len(ids):
        raise LindaError(
            f"{file.name} holds no lineages. Give a file with the feature IDs and a column named "
            '"Taxon", or a column for each rank, such as "Phylum" and "Genus".'
        )
    return as_series([";".join(parse_lineage(name).parts) for name in ids], ids)


def _looks_like_lineage(text: str) -> bool:
    return is_lineage(f"{text};") or text.count(";") > 1
