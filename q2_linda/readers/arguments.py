"""The table, metadata and taxonomy that a public function was given, with any path read."""

from __future__ import annotations

from typing import Any

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.given import as_given
from q2_linda.engine.progress import step
from q2_linda.readers.biom_file import from_biom
from q2_linda.readers.files import is_path
from q2_linda.readers.metadata import load_metadata
from q2_linda.readers.tables import load_table
from q2_linda.readers.taxonomy import load_taxonomy


def resolve(table: Any, metadata: Any, taxonomy: Any) -> tuple[Any, Any, Any]:
    """Any may be None. Without a taxonomy, the table's own lineages are used."""
    notes: tuple[Caveat, ...] = ()
    if is_path(metadata):
        metadata, notes = load_metadata(metadata)
    if is_path(taxonomy):
        taxonomy, more = load_taxonomy(taxonomy)
        notes += more
    if table is None:
        return None, metadata, taxonomy
    if is_path(table):
        with step("reading the table"):
            table = load_table(table)
    given = from_biom(table) if hasattr(table, "matrix_data") else as_given(table)
    return given.noting(*notes), metadata, given.lineages if taxonomy is None else taxonomy


def resolve_taxonomy(taxonomy: Any) -> Any:
    return load_taxonomy(taxonomy)[0] if is_path(taxonomy) else taxonomy
