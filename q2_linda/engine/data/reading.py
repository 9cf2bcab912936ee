"""From the table as given to its samples and true features. Each decision leaves a note."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data import bookkeeping
from q2_linda.engine.data.bookkeeping import OVERRIDE, Precedent
from q2_linda.engine.data.given import as_given
from q2_linda.engine.data.lineages import lineages_by_id
from q2_linda.engine.data.matching import match_samples
from q2_linda.engine.data.metadata import shared_columns
from q2_linda.engine.data.nesting import (
    find_parts,
    hidden_parents,
    is_stratum,
    stacked_levels,
)
from q2_linda.engine.data.source import Source
from q2_linda.engine.data.table import (
    Table,
    as_table,
    sample_totals,
)
from q2_linda.engine.errors import LindaError, count_of, listing
from q2_linda.engine.options import Options

_HOLDS_OTHERS = "holding the reads of other rows"


def read_source(
    given: Any,
    metadata: pd.DataFrame,
    options: Options,
    taxonomy: Any = None,
    precedent: Precedent | None = None,
) -> tuple[Source, pd.DataFrame]:
    """Also gives the metadata, indexed by the table's samples."""
    given = as_given(given)
    table, changed = as_table(given.table)
    table, metadata, matched = match_samples(table, metadata, given.orientation)
    notes = (*given.notes, *changed, *matched, *_taxonomy_notes(table, taxonomy))
    unassigned = np.zeros(len(table.sample_ids))
    source = Source(table, None, unassigned, notes, taxonomy, options, given.rescaled, precedent)
    if options.reading != "literal":
        source = _features_only(source, metadata)
    return source, metadata


def _taxonomy_notes(table: Table, taxonomy: Any) -> list[Caveat]:
    if taxonomy is None:
        return []
    found = lineages_by_id(taxonomy, table.feature_ids).keys() - lineages_by_id(taxonomy).keys()
    note = (
        f"The taxonomy's IDs were matched to {count_of(len(found), 'feature')} of the table "
        'without regard to an ending such as ".fa".'
    )
    return [Caveat("note-ids-matched", note)] if found else []


def _features_only(source: Source, metadata: pd.DataFrame) -> Source:
    table, unassigned = source.table, source.unassigned
    reasons = bookkeeping.reasons_by_name(table)
    reasons[bookkeeping.unassigned_rows(table, source.taxonomy, source.precedent)] = (
        bookkeeping.UNASSIGNED
    )
    copies = bookkeeping.find_metadata(table, shared_columns(metadata, table))
    # Where most features are in the metadata too, it is the table that was joined to it.
    if 2 * copies.sum() <= len(copies):
        reasons[copies & (reasons == "")] = bookkeeping.METADATA
    rows = np.flatnonzero(reasons == bookkeeping.UNASSIGNED)
    if len(rows):
        whole_rows = [row for row in rows if not is_stratum(table.feature_ids[row])]
        unassigned = sample_totals(table.values[np.array(whole_rows, dtype=int)])
    table = table.without(reasons != "", reasons[reasons != ""])
    if table.feature_ids.empty:
        raise LindaError(f"The table has only {listing(table.aside[0].ids)}, and no features.")

    unstratified, notes = _choose_strata(table, source.options)
    levels = None if notes else stacked_levels(table)
    if levels is None:
        table, more = _without_hidden_parents(unstratified, source.precedent)
        table = table.without(bookkeeping.find_totals(table), bookkeeping.TOTAL)
        notes += more
    source = replace(source, table=table, levels=levels, unassigned=unassigned)
    return source.noting([*_aside_caveats(table), *notes])


def _without_hidden_parents(
    table: Table, precedent: Precedent | None
) -> tuple[Table, tuple[Caveat, ...]]:
    ids = table.feature_ids
    rows = (
        hidden_parents(table)
        if precedent is None
        else bookkeeping.as_before(ids, precedent, _HOLDS_OTHERS)
    )
    if not rows.any():
        return table, ()
    note = (
        "The table's names are indented like a Kraken report's, whose ranks count the same reads. "
        f"Only the {count_of(int((~rows).sum()), 'innermost row')} were analysed. {OVERRIDE}"
    )
    return table.without(rows, _HOLDS_OTHERS), (Caveat("note-stacked-table", note),)


def _choose_strata(table: Table, options: Options) -> tuple[Table, tuple[Caveat, ...]]:
    parts = find_parts(table)
    if options.reading == "parts" and not parts.any():
        raise LindaError(
            'reading is "parts", but the table has no rows such as HUMAnN\'s '
            '"PWY-5100|g__Dorea.s__Dorea_longicatena". Give the stratified table, or set reading '
            'to "auto".'
        )
    if parts.all() or not parts.any():
        return table, ()
    totals, pieces = count_of(int((~parts).sum()), "total"), count_of(int(parts.sum()), "part")
    note = f"The table is stratified: it has {totals}, and their {pieces} by taxon. "
    if options.reading == "parts":
        table = table.without(~parts, "being a total whose parts were analysed")
        note += "Only the parts were analysed, because reading asked for that."
    else:
        table = table.without(parts, "being one taxon's part of a total")
        note += 'Only the totals were analysed. To test the parts, set reading to "parts".'
    return table, (Caveat("note-stratified-table", note),)


def _aside_caveats(table: Table) -> list[Caveat]:
    def named(reason: str) -> list[str]:
        return [name for rows in table.aside for name in rows.ids[rows.reasons == reason]]

    caveats = []
    if ids := named(bookkeeping.UNASSIGNED):
        caveats.append(bookkeeping.unassigned_note(ids))
    kinds = (bookkeeping.BOOKKEEPING, bookkeeping.TOTAL, bookkeeping.METADATA)
    if strays := [f"{listing(ids)} for {kind}" for kind in kinds if (ids := named(kind))]:
        message = f"Left out of the table: {'; '.join(strays)}. {OVERRIDE}"
        caveats.append(Caveat("not-features", message))
    return caveats
