"""Users' files in, data frames out. A format is told by content. `docs/tables.md` lists them."""

from __future__ import annotations

from typing import Any

import pandas as pd

from q2_linda.engine.caveats import Caveat, announce
from q2_linda.engine.data.table import as_table
from q2_linda.engine.errors import LindaError, quote
from q2_linda.readers.assembly import frame
from q2_linda.readers.files import Paths
from q2_linda.readers.metadata import load_metadata, require_ids
from q2_linda.readers.tables import as_frame, load_table
from q2_linda.readers.taxonomy import load_taxonomy

__all__ = ["read_metadata", "read_table", "read_taxonomy"]


def read_table(source: Paths, samples: str | None = None) -> pd.DataFrame:
    """Read a feature table as its program wrote it.

    Parameters
    ----------
    source
        A file, a folder with a file for each sample, or a list of them.
    samples
        "rows" or "columns": where the samples of a plain table are, if its names do not tell.

    Returns
    -------
    A row for each sample and a column for each feature. Rows of unassigned reads and of higher
    ranks are kept, since `linda` knows them. `attrs["notes"]` says what was decided.
    """
    if samples not in (None, "rows", "columns"):
        raise LindaError(f'samples is {quote(samples)}, but it must be "rows" or "columns".')
    given = load_table(source, samples)
    if given.orientation == "unknown":
        raise LindaError(
            "It is not clear from their names whether the table's samples are its rows or its "
            'columns. Give samples="rows" or samples="columns", or give the path to linda itself, '
            "where the metadata settles it."
        )
    table, notes = as_frame(given.table), given.notes
    if not isinstance(given.table, pd.DataFrame):
        as_table(given.table)  # refuses what no table may hold
    elif table.to_numpy().min(initial=0) < 0:
        checked, changed = as_table(table)
        table, notes = frame(checked.values.toarray(), table.columns, table.index), notes + changed
    announce(notes)
    return _with_notes(table, notes)


def read_taxonomy(source: Paths) -> pd.Series:
    """Read lineages by feature ID, from a taxonomy or from a table that carries one."""
    return _with_notes(*load_taxonomy(source))


def read_metadata(source: Paths) -> pd.DataFrame:
    """Read sample metadata from TSV, CSV or Excel, indexed by the column that holds the IDs.

    A column is numeric if every cell is a number, and text otherwise, unless a `#q2:types` row
    calls it categorical. `attrs["notes"]` says what was decided.
    """
    metadata, notes = load_metadata(source)
    require_ids(metadata)
    return _with_notes(metadata, notes)


def _with_notes(table: Any, notes: tuple[Caveat, ...]) -> Any:
    table.attrs["notes"] = tuple(caveat.message for caveat in notes)
    return table
