"""The features of a table, at any rank. Each decision leaves a note."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data import bookkeeping
from q2_linda.engine.data.amounts import Amounts, judge_amounts
from q2_linda.engine.data.bookkeeping import OVERRIDE, Precedent
from q2_linda.engine.data.lineages import dotted_parts, lineages_by_id
from q2_linda.engine.data.ranks import RANKS, Classification, level_name, read_rank
from q2_linda.engine.data.table import (
    Table,
    sample_totals,
    sum_rows,
    with_data,
    without_zeros,
)
from q2_linda.engine.errors import LindaError, count_of, join_words, listing, quote
from q2_linda.engine.options import Options

OTHER_RANK = "being at another rank"
_SPECIES = RANKS.index("species") + 1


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
        rows = bookkeeping.unassigned_rows(summed.table, None, self.precedent)
        if self.options.reading == "literal" or rows.all() or not rows.any():
            return summed
        table = summed.table.without(rows, bookkeeping.UNASSIGNED)
        note = bookkeeping.unassigned_note(summed.table.feature_ids[rows])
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
            note += f" Set rank to choose another. {OVERRIDE}"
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
            " The lineages have no prefixes, and their names put the genus at level "
            f"{RANKS.index('genus') + 1 + classification.shift}, so ranks were counted from there."
        )
    return Selection(summed, name, (Caveat("note-summed-by-rank", note),), summed=True)
