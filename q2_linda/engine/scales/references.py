"""The scale of reference features: spike-ins, or features known not to change."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from q2_linda.engine.data.filtering import Sizes
from q2_linda.engine.data.metadata import (
    Columns,
)
from q2_linda.engine.data.ranks import parse_lineage
from q2_linda.engine.data.source import Source
from q2_linda.engine.data.table import Table, sample_totals, sum_rows, with_data, without_zeros
from q2_linda.engine.errors import LindaError, count_of, join_words, listing, quote, suggestion
from q2_linda.engine.labels import canonical
from q2_linda.engine.options import ALL_RANKS
from q2_linda.engine.scales.scale import AbundanceWords, Scale
from q2_linda.engine.scales.sizes import Measurement, assigned_totals, log2_or_nan

REFERENCE = "being a reference feature"
NO_REFERENCE_READS = "no reads of the reference features"
_MOST_SUGGESTIONS = 3


@dataclass(frozen=True)
class References(Scale):
    ids: tuple[str, ...]

    kind = "reference"
    is_measured = True
    sensitivity = "reads per unit of abundance"
    shallow_advice = (
        "That is without the references, beside which few reads mean a low abundance. Leaving "
        "such samples out with min_depth can hide a real fall."
    )
    abundance = AbundanceWords(
        "Abundance relative to the references (log₂)",
        "Log₂ ratio to references",
        "its log ratio to the reference features",
    )

    @property
    def relative_to(self) -> str:
        return f"relative to {self._named}"

    @property
    def short(self) -> str:
        return f"relative to the reference{'s' if len(self.ids) > 1 else ''}"

    @property
    def methods(self) -> tuple[str, ...]:
        return (
            f"Each feature was divided by {self._named}, which took no part in filtering, "
            "winsorization or sequencing depth. Effects are relative to that, and no mode was "
            "removed.",
        )

    @property
    def _named(self) -> str:
        if len(self.ids) == 1:
            return f"the reference feature {listing(self.ids)}"
        return f"the sum of {count_of(len(self.ids), 'reference feature')} ({listing(self.ids, 3)})"

    def measure(
        self, source: Source, metadata: pd.DataFrame, columns: Columns
    ) -> tuple[Source, Measurement]:
        return _from_references(source)


def _from_references(source: Source) -> tuple[Source, Measurement]:
    source, marked = _find_references(source)
    table, totals = source.table, assigned_totals(source)
    if source.levels is None:
        rest, levels = table.without(marked, REFERENCE), None
    else:
        rest, levels, marked = _without_clades(table, source.levels, marked)
    if rest.feature_ids.empty:
        raise LindaError(
            "reference_features names every feature of the table, which leaves none to test. Name "
            "only the spike-ins, or the features known not to change."
        )
    references = Table(table.values[marked], table.feature_ids[marked], table.sample_ids)
    reads = sample_totals(references.values)
    reasons = np.where(reads > 0, "", NO_REFERENCE_READS).astype(object)
    sizes = Sizes(log2_or_nan(reads), reasons, "Choose reference features that every sample has.")
    share = reads / np.where(totals > 0, totals, np.nan)
    # They still count when the table's totals tell reads from shares.
    source = replace(source, table=rest, levels=levels, unassigned=source.unassigned + reads)
    return source, Measurement(sizes, "reference_share", share, totals, references)


def _find_references(source: Source) -> tuple[Source, np.ndarray]:
    """Mark them among the features given, or else among the taxa that `rank` sums those into."""
    typed, rank = source.options.reference_features, source.options.rank
    rows = _rows_of(typed, source.table.feature_ids)
    if (rows < 0).any() and source.levels is None and rank not in (None, ALL_RANKS):
        summed = source.at(rank).table
        if ((taxa := _rows_of(typed, summed.feature_ids)) >= 0).all():
            source, rows = replace(source, table=summed, taxonomy=None), taxa
    if unknown := [name for name, row in zip(typed, rows) if row < 0]:
        raise _not_features(unknown, source.table)
    return source, np.isin(np.arange(len(source.table.feature_ids)), rows)


def _rows_of(typed: tuple[str, ...], ids: pd.Index) -> np.ndarray:
    rows = ids.get_indexer(list(typed))
    if (rows < 0).any():
        tidy = {canonical(name): row for row, name in enumerate(ids)}
        rows = np.where(rows < 0, [tidy.get(canonical(name), -1) for name in typed], rows)
    return rows


def _not_features(unknown: list[str], table: Table) -> LindaError:
    left_out = {name: why for rows in table.aside for name, why in zip(rows.ids, rows.reasons)}
    cures = []
    for name in unknown[:_MOST_SUGGESTIONS]:
        # A name is often only part of a long ID, which no measure of likeness would find.
        holding = [other for other in table.feature_ids if name.casefold() in other.casefold()]
        if name in left_out:
            cure = f"It was left out for {left_out[name]}."
        elif holding:
            nearest = map(quote, sorted(holding, key=len)[:_MOST_SUGGESTIONS])
            cure = f"Did you mean {join_words(nearest, conjunction='or')}?"
        elif all(piece.strip() in table.feature_ids for piece in name.split(",")):
            cure = "Give each ID as an entry of its own, without commas."
        else:
            cure = suggestion(name, table.feature_ids, "features")
        cures.append(f"{quote(name)}: {cure}" if len(unknown) > 1 else cure)
    return LindaError(
        f"reference_features names {listing(unknown)}, which the table does not have among its "
        f"features. {' '.join(cures)}"
    )


def _without_clades(
    table: Table, levels: np.ndarray, marked: np.ndarray
) -> tuple[Table, np.ndarray, np.ndarray]:
    """Take the references out of a stacked table, where their ancestors hold their reads too.

    Gives the rest of the table, its levels, and those references that lie within no other.
    """
    paths = [parse_lineage(name.rstrip("; ")).parts for name in table.feature_ids]
    chosen = {path for path, wanted in zip(paths, marked) if wanted}
    within = np.array([any(p[:end] in chosen for end in range(1, len(p))) for p in paths])
    outermost = marked & ~within
    row_of = {path: row for row, path in enumerate(paths)}
    pairs = [
        (row_of[paths[row][:end]], row)
        for row in np.flatnonzero(outermost)
        for end in range(1, len(paths[row]))
        if paths[row][:end] in row_of
    ]
    ancestors, clades = np.array(pairs, dtype=int).reshape(-1, 2).T
    held = sum_rows(table.values[clades], ancestors) if pairs else table.values[:0]
    held.resize(table.values.shape)
    # A profiler rounds each row by itself, so a clade of references alone leaves a crumb.
    real = (table.values - held * (1 + 1e-6)) > 0
    left = (table.values - held).multiply(real).tocsr()
    rest = replace(table, values=without_zeros(with_data(left, left.data)))
    gone = marked | within
    return rest.without(gone, REFERENCE), levels[~gone], outermost
