"""The reads behind a table: how few of them it records, and whether its shares still show them."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows
from q2_linda.engine.data.filtering import Filtered
from q2_linda.engine.data.table import with_data

# At a cut-off, one count is this many times as common as all the smaller ones together.
_JUMP, _LARGEST_CUTOFF, _ENOUGH_AT_CUTOFF = 2, 100, 20
# Shares are reads if nearly all the small ones, and enough of them, are this near whole multiples.
_SMALL, _NEAR, _NEARLY_ALL, _ENOUGH = 200, 0.02, 0.95, 50
# A sample's smallest value may be up to this many reads.
_MOST_IN_SMALLEST = 10


def smallest_count(counts: sparse.csr_array) -> int:
    """The fewest reads that the table records as a rule. Denoisers and filters set fewer to zero.

    A few may slip through, so it is the count at which the histogram of small counts jumps.
    """
    zeros = counts.shape[0] * counts.shape[1] - counts.nnz
    small = counts.data[counts.data < 2 * _LARGEST_CUTOFF]
    if (small % 1).any():
        return 1
    cells = np.bincount(small.astype(np.intp), minlength=2 * _LARGEST_CUTOFF)
    for count in range(_LARGEST_CUTOFF, 1, -1):
        # Counts that were multiplied have gaps above the smallest too.
        after = cells[count : 2 * count]
        filled = after.sum() >= _ENOUGH_AT_CUTOFF and after[1:].sum() >= after[0] / 4
        if filled and zeros >= cells[count] > _JUMP * cells[:count].sum():
            return count
    return 1


def recover_reads(table: Filtered) -> tuple[sparse.csr_array, int] | None:
    """The winsorized counts that a table of shares was made from, and their `smallest_count`."""
    if (recovered := recover_depths(table)) is None:
        return None
    depths, cutoff = recovered
    counts = np.rint(table.values.data * depths.take(table.values.indices))
    return with_data(table.values, np.maximum(counts, 1)), cutoff


def recover_depths(table: Filtered) -> tuple[np.ndarray, int] | None:
    """The total reads of each kept sample of a table of shares, and their `smallest_count`."""
    by_sample = table.uncapped.tocsc()
    starts, lengths = by_sample.indptr, np.diff(by_sample.indptr)
    smallest = reduce_rows(np.minimum, by_sample.data, starts)
    units = np.repeat(smallest, lengths)
    small = np.flatnonzero(
        (by_sample.data / (1 + _NEAR) > units) & (by_sample.data / _SMALL < units)
    )
    multiples = by_sample.data[small] / units[small]
    samples = np.searchsorted(starts, small, side="right") - 1
    whole = np.array(
        [
            np.bincount(samples, np.abs((multiples * reads + 0.5) % 1 - 0.5) < _NEAR, len(lengths))
            for reads in range(1, _MOST_IN_SMALLEST + 1)
        ]
    )
    if whole.max(axis=0).sum() < max(_NEARLY_ALL * len(small), _ENOUGH):
        return None
    in_smallest = 1 + whole.argmax(axis=0)
    # An empty sample, which a known scale keeps, has reads of the usual size.
    one_read = smallest / in_smallest
    totals = table.kept_depths / np.where(lengths > 0, one_read, np.median(one_read[lengths > 0]))
    # A sample with no small values cannot tell, and must not lower the cut-off.
    cutoff = int(in_smallest[whole.max(axis=0) > 0].min())
    return totals, cutoff
