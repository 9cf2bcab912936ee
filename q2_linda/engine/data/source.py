"""From the table as given to the features to test, at any rank. Each decision leaves a note."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data import bookkeeping
from q2_linda.engine.data.amounts import Amounts, judge_amounts
from q2_linda.engine.data.given import as_given
from q2_linda.engine.data.lineages import dotted_parts, lineages_by_id
from q2_linda.engine.data.matching import match_samples
from q2_linda.engine.data.metadata import shared_columns
from q2_linda.engine.data.nesting import (
    find_parts,
    hidden_parents,
    is_stratum,
    stacked_levels,
)
from q2_linda.engine.data.ranks import RANKS, Classification, level_name, read_rank
from q2_linda.engine.data.table import (
    Table,
    as_table,
    sample_totals,
    sum_rows,
    with_data,
    without_zeros,
)
from q2_linda.engine.errors import LindaError, count_of, join_words, listing, quote
from q2_linda.engine.options import Options

OTHER_RANK = "being at another rank"
_HOLDS_OTHERS = "holding the reads of other rows"
_SPECIES = RANKS.index("species") + 1
_OVERRIDE = 'To test every row as it stands, set reading to "literal".'

#: To repeat a result's study: its reason for leaving out each feature, by ID. What it took for
#: unassigned reads or for higher ranks stands, whatever the taxonomy or the release is now.
Precedent = Mapping[str, str]


class Selection(NamedTuple):
    """The features of one analysis."""

    table: Table
    rank: str  # such as "genus"; empty if the features were neither picked nor summed by rank
    caveats: tuple[Caveat, ...]
    summed: bool = False


@dataclass(frozen=True, eq=False)
class Source:
    """A table without the rows that are no features. A stacked one still has all its ranks."""

    table: Table
    levels: np.ndarray | None  # of each feature, if the table is stacked
    unassigned: np.ndarray  # each sample's total in rows such as UNMAPPED
    caveats: tuple[Caveat, ...]
    taxonomy: Any
    options: Options
    rescaled: bool = False  # as in `GivenTable`
    precedent: Precedent | None = None

    @cached_property
    def amounts(self) -> Amounts:
        if self.levels is None:
            return judge_amounts(self.table, self.unassigned, self.options, self.rescaled)
        # The top of a stack holds all that was assigned; its species may be any share of that.
        finest = self._picked(self._finest_level)
        top = self._picked(int(self.levels[self.levels > 0].min()))
        rest = sample_totals(top.values) - sample_totals(finest.values)
        return judge_amounts(finest, self.unassigned + rest, self.options, self.rescaled)

    def noting(self, caveats: Iterable[Caveat]) -> Source:
        """With more notes on how the inputs were read."""
        return replace(self, caveats=tuple(dict.fromkeys([*self.caveats, *caveats])))

    def ranks(self) -> list[str]:
        """The ranks from phylum to species that the table has, the finest last."""
        if self.levels is None:
            return self._classified[1].ranks()
        named = self._classified_stack(self._finest_level)[1].ranks()
        ranks = {level: level_name(level) for level in range(2, _SPECIES + 1)}
        return [name for level, name in ranks.items() if level in self.levels or name in named]

    def is_finer_than(self, rank: str) -> bool:
        """Whether `at()` tells apart features that `at(rank)` joins, as ASVs within species."""
        if self.levels is not None:
            return False
        return len(self.at(rank).table.feature_ids) < len(self.table.feature_ids)

    def at(self, rank: str | int | None = None) -> Selection:
        """The features at a rank. Without one, those given, or a stacked table's species."""
        asked = None if rank is None else read_rank(rank)
        if self.levels is not None:
            chosen = self._pick(asked)
        elif asked is not None:
            chosen = self._without_unassigned(_sum(self.table, *self._classified, asked))
        else:
            chosen = Selection(self.table, "", ())
        table = chosen.table
        if self.amounts.rounded:
            values = without_zeros(with_data(table.values, np.rint(table.values.data)))
            table = replace(table, values=values)
        return chosen._replace(table=table, caveats=self.caveats + chosen.caveats)

    def _without_unassigned(self, summed: Selection) -> Selection:
        """Features with no lineage add up to a row of unassigned reads, as in a collapsed table."""
        rows = _unassigned_rows(summed.table, None, self.precedent)
        if self.options.reading == "literal" or rows.all() or not rows.any():
            return summed
        table = summed.table.without(rows, bookkeeping.UNASSIGNED)
        note = _unassigned_note(summed.table.feature_ids[rows])
        return summed._replace(table=table, caveats=(*summed.caveats, note))

    @property
    def _finest_level(self) -> int:
        assert self.levels is not None
        return _SPECIES if _SPECIES in self.levels else int(self.levels.max())

    def _picked(self, level: int) -> Table:
        assert self.levels is not None
        return self.table.without(self.levels != level, OTHER_RANK)

    def _pick(self, rank: str | int | None) -> Selection:
        assert self.levels is not None
        level = RANKS.index(rank) + 1 if isinstance(rank, str) else rank or self._finest_level
        name = level_name(level)
        if level > self.levels.max():
            raise LindaError(
                f"The table has a row for each clade at several ranks, but none at {quote(name)}. "
                f"Set rank to {join_words(self.ranks() or ['1'], conjunction='or')}."
            )
        if level not in self.levels:
            finer = int(self.levels[self.levels > level].min())
            picked = self._pick(finer)
            summed = _sum(picked.table, *self._classified_stack(finer), read_rank(name))
            return summed._replace(caveats=picked.caveats + summed.caveats)
        table = self._picked(level)
        note = (
            f"The table has rows at several ranks that count the same reads, so only the "
            f"{count_of(len(table.feature_ids), 'row')} at the rank {quote(name)} were analysed."
        )
        if rank is None:
            note += f" Set rank to choose another. {_OVERRIDE}"
        return Selection(table, name, (Caveat("note-stacked-table", note),))

    def _classified_stack(self, level: int) -> tuple[list[str], Classification]:
        ids = self.table.feature_ids[self.levels == level].tolist()
        return ids, Classification(ids)

    @cached_property
    def _classified(self) -> tuple[list[str], Classification]:
        """Each feature's lineage, and the distinct ones taken apart."""
        ids = self.table.feature_ids.tolist()
        known = lineages_by_id(self.taxonomy, ids)
        missing = [name for name in ids if name not in known]
        # The IDs of a collapsed table are lineages, and the taxonomy of its ASVs lacks them all.
        paths = (";" in x or "|" in x or bool(dotted_parts(x)) for x in ids)
        if len(missing) == len(ids) and 2 * sum(paths) > len(ids):
            return ids, Classification(ids)
        if self.taxonomy is None:
            raise LindaError(
                f"rank needs each feature's lineage, and IDs such as {quote(ids[0])} hold none. "
                "Give a taxonomy, or leave rank out."
            )
        if missing:
            raise LindaError(
                f"The taxonomy lacks {len(missing):,} of the table's "
                f"{count_of(len(ids), 'feature')}: {listing(missing)}. rank needs a lineage for "
                'each. Use this table\'s own taxonomy, or give those the lineage "Unassigned".'
            )
        lineages = [known[name] for name in ids]
        return lineages, Classification(lineages)


def _sum(
    table: Table, lineages: list[str], classification: Classification, rank: str | int
) -> Selection:
    name, cut = classification.cut(rank)
    groups, taxa = pd.factorize(np.array([cut[text] for text in lineages], dtype=object))
    ids = pd.Index(taxa, dtype=object, name=table.feature_ids.name)
    # A sum may have the ID of a stray row that it stands in for.
    aside = tuple(rows.excluding(ids) for rows in table.aside)
    summed = Table(sum_rows(table.values, groups), ids, table.sample_ids, aside)
    note = (
        f"The table's {count_of(len(groups), 'feature')} were summed into {len(ids):,} at the rank "
        f"{quote(name)}, before filtering. Those with no name there stay under their own parent."
    )
    if classification.shift:
        note += (
            " The lineages have no prefixes, and their names put the order at level "
            f"{RANKS.index('order') + 1 + classification.shift}, so ranks were counted from there."
        )
    return Selection(summed, name, (Caveat("note-summed-by-rank", note),), summed=True)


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
    return source if options.reading == "literal" else _features_only(source, metadata), metadata


def _taxonomy_notes(table: Table, taxonomy: Any) -> list[Caveat]:
    if taxonomy is None:
        return []
    found = lineages_by_id(taxonomy, table.feature_ids).keys() - lineages_by_id(taxonomy).keys()
    note = (
        f"The taxonomy's IDs were matched to {count_of(len(found), 'feature')} of the table "
        'without regard to an ending such as ".fa".'
    )
    return [Caveat("note-ids-matched", note)] if found else []


def _unassigned_rows(table: Table, taxonomy: Any, precedent: Precedent | None) -> np.ndarray:
    ids = table.feature_ids
    if precedent is not None:
        return _as_before(ids, precedent, bookkeeping.UNASSIGNED)
    return bookkeeping.find_unassigned(ids, lineages_by_id(taxonomy, ids))


def _features_only(source: Source, metadata: pd.DataFrame) -> Source:
    table, unassigned = source.table, source.unassigned
    reasons = bookkeeping.reasons_by_name(table)
    reasons[_unassigned_rows(table, source.taxonomy, source.precedent)] = bookkeeping.UNASSIGNED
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
        table, notes = (
            table.without(bookkeeping.find_totals(table), bookkeeping.TOTAL),
            notes + more,
        )
    source = replace(source, table=table, levels=levels, unassigned=unassigned)
    return source.noting([*_aside_caveats(table), *notes])


def _without_hidden_parents(
    table: Table, precedent: Precedent | None
) -> tuple[Table, tuple[Caveat, ...]]:
    ids = table.feature_ids
    rows = hidden_parents(table) if precedent is None else _as_before(ids, precedent, _HOLDS_OTHERS)
    if not rows.any():
        return table, ()
    note = (
        "The table's names are indented like a Kraken report's, whose ranks count the same reads. "
        f"Only the {count_of(int((~rows).sum()), 'innermost row')} were analysed. {_OVERRIDE}"
    )
    return table.without(rows, _HOLDS_OTHERS), (Caveat("note-stacked-table", note),)


def _as_before(ids: pd.Index, precedent: Precedent, reason: str) -> np.ndarray:
    return ids.isin([name for name, why in precedent.items() if why == reason])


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
        caveats.append(_unassigned_note(ids))
    kinds = (bookkeeping.BOOKKEEPING, bookkeeping.TOTAL, bookkeeping.METADATA)
    if strays := [f"{listing(ids)} for {kind}" for kind in kinds if (ids := named(kind))]:
        message = f"Left out of the table: {'; '.join(strays)}. {_OVERRIDE}"
        caveats.append(Caveat("not-features", message))
    return caveats


def _unassigned_note(ids: Iterable[str]) -> Caveat:
    note = (
        f"Reads that were not assigned ({listing(ids, 3)}) were not tested, and count towards "
        f"no sample's total. {_OVERRIDE}"
    )
    return Caveat("note-unassigned-reads", note)
