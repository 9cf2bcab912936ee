"""Tell what a table's values are: reads, estimates of reads, or shares."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.table import Table, sample_totals
from q2_linda.engine.errors import LindaError, listing
from q2_linda.engine.options import Options

# Values this small that add up to more than a percentage are neither counts nor shares.
_LARGEST_LOG = 25
_PERCENT = 101
# The totals of percentages differ less than this, even where many rows were removed.
_UNEVEN_TOTALS = 5
# The RPKM of genomes add up to 1e9 over their mean length, which is less than this.
_SHALLOWEST = 1e3
# No sample is sequenced deeper, and no table of reads lacks a smaller value. Cells per gram do.
_DEEPEST = 1e10
SMALLEST_READS = 1e3


class Amounts(NamedTuple):
    whole: bool  # every value is a whole number
    counts: bool  # analysed as counts, not as proportions
    has_depth: bool  # a sample's total says how deeply it was sequenced
    rounded: bool  # the table is rounded before it is analysed
    reason: str  # a sentence for the result
    caveats: tuple[Caveat, ...]


def judge_amounts(
    table: Table, unassigned: np.ndarray, options: Options, rescaled: bool = False
) -> Amounts:
    """`unassigned` is what each sample has outside `table`, in rows such as UNMAPPED."""
    cells, literal = table.values.data, options.reading == "literal"
    fractional = table.count_fractional()
    whole = fractional == 0
    if options.data_type == "absolute":
        why = "The values were analysed as absolute amounts, because data_type asked for that."
        return Amounts(whole, False, False, False, why, ())
    if options.data_type != "auto":
        counts = options.data_type == "counts"
        if counts and not whole and cells.max() <= 1:
            raise LindaError(
                'data_type is "counts", but the table holds fractions and no value above 1, so '
                'these are proportions. Set data_type to "auto" or "proportions".'
            )
        why = _because(counts, "data_type asked for that")
        return Amounts(whole, counts, counts, False, why, ())
    if rescaled:
        why = _because(False, "its file says that the values are not reads")
        return Amounts(whole, False, False, False, why, ())
    if whole:
        if not literal and 0 < len(cells) < np.prod(table.values.shape) and cells.max() == 1:
            raise LindaError(
                "The table holds only 0 and 1, so it says whether each feature is present, not "
                "how abundant it is. LinDA compares abundances: give the counts or proportions "
                'from before that step. If these really are reads, set data_type to "counts".'
            )
        return Amounts(True, True, True, False, _because(True, "every value is a whole number"), ())
    totals = sample_totals(table.values)
    reads = not literal and _are_estimated_reads(cells, totals, unassigned)
    why = "it has fractional values"
    if reads and options.inference == "calibrated":
        why = "its fractional values look like estimated reads, which calibrated inference rounds"
        return Amounts(False, True, True, True, _because(True, why), ())
    if reads:
        why += ". They look like estimated reads, so each sample's total was taken for its depth"
    doubts = tuple(_doubt_proportions(table, fractional, totals))
    if not (reads or doubts):
        doubts = tuple(_doubt_composition(totals + unassigned))
    return Amounts(False, False, reads, False, _because(False, why), doubts)


def _because(counts: bool, why: str) -> str:
    return f"The table was analysed as {'counts' if counts else 'proportions'}, because {why}."


def _are_estimated_reads(cells: np.ndarray, totals: np.ndarray, unassigned: np.ndarray) -> bool:
    """Fractional reads, as from salmon or PICRUSt2, unlike percentages, CPM, TPM or logs."""
    filled = totals > 0
    if not _SHALLOWEST < np.median(totals[filled]) < _DEEPEST or cells.max() <= _LARGEST_LOG:
        return False
    if _is_rescaled(totals[filled]) or _is_rescaled((totals + unassigned)[filled]):
        return False
    # HUMAnN 4 scales genes to CPM before it finds pathways, whose totals then differ a little.
    low, high = np.quantile((totals + unassigned)[filled], [0.1, 0.9])
    if np.median(unassigned) > np.median(totals) and high <= 1.5 * low:
        return False
    # Most of what was seen at all was seen in a read or more.
    return bool(cells.min() < SMALLEST_READS and 4 * np.count_nonzero(cells < 0.5) < len(cells))


def _is_rescaled(totals: np.ndarray) -> bool:
    """Totals are all alike, or lie just under a power of ten, as after filtering such a table."""
    low, middle, high = np.quantile(totals, [0.1, 0.5, 0.9])
    ceiling = 10 ** np.ceil(np.log10(totals.max() / 1.001))
    return bool(high <= 1.01 * low or (middle >= 0.8 * ceiling and low >= 0.6 * ceiling))


def _doubt_proportions(table: Table, fractional: int, totals: np.ndarray) -> Iterator[Caveat]:
    cells = table.values.data
    if fractional < len(cells) / 10:
        places = np.flatnonzero(cells != np.rint(cells))
        rows = np.unique(np.searchsorted(table.values.indptr, places, side="right") - 1)
        yield Caveat(
            "nearly-counts",
            f"Only {fractional:,} of the table's {len(cells):,} nonzero values "
            f"{'is' if fractional == 1 else 'are'} fractional (in "
            f"{listing(table.feature_ids[rows], 3)}), but for that it was analysed as "
            'proportions. If these are reads, correct the table or set data_type to "counts".',
        )
    elif cells.max() <= _LARGEST_LOG and np.median(totals) > _PERCENT:
        yield Caveat(
            "log-like-values",
            f"The table may hold logarithms: no value is above {cells.max():.3g}, yet most samples "
            "add up to more than 100. LinDA takes logs itself, so give it the raw counts or "
            "proportions.",
        )


def _doubt_composition(totals: np.ndarray) -> Iterator[Caveat]:
    """For values that are no reads."""
    low, high = np.quantile(totals, [0.1, 0.9])
    if high > 1.01 and high > _UNEVEN_TOTALS * low > 0:
        yield Caveat(
            "may-be-amounts",
            f"The values are neither reads nor shares: their totals run from about {low:.3g} "
            f"to {high:.3g}. They were analysed as a composition, which ignores those totals. If "
            'they are amounts, such as mM or cells per gram, set data_type to "absolute".',
        )
