"""The logs of a table at an even depth, and how each feature responds to depth.

When a sample has twice the reads, or the other features shrink by half, the log2 of an abundant
feature rises by 1. A rare one is seen more often instead, and its values rise by less, since the
new ones are small. Both slopes can be read from the counts, as the loss from dropping one read.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows, sparse_blocks
from q2_linda.engine.data.table import with_data
from q2_linda.engine.reads.binomial import log_slope, thinned_logs

_LN2 = np.log(2)


class Logs(NamedTuple):
    """Expectations over thinnings, in log2 units. Slopes are means over samples, per doubling."""

    excess: sparse.csr_array  # how far each cell lies above `zero_log`
    seen: sparse.csr_array  # the chance that it keeps a read; it has the cells of `excess`
    zero_log: np.ndarray  # for each feature, where the published method puts its zeros
    slope: np.ndarray  # of `excess`
    seen_slope: np.ndarray
    #: (3, features): the mean variance of `excess`, its covariance with `seen`, and the variance
    #: of `seen`. Averaging over thinnings took these away.
    hidden: np.ndarray
    are_reads: bool

    def hidden_variance(self, step: np.ndarray) -> np.ndarray:
        """That of `excess + step * seen`."""
        own, shared, seen = self.hidden
        return np.maximum(own + step * (2 * shared + step * seen), 0)


def count_logs(
    counts: sparse.csr_array, rates: np.ndarray, pseudocount: float, cutoff: int = 1
) -> Logs:
    """Samples keep the shares `rates` of their reads, and counts below `cutoff` are zeros."""
    n_features, n_samples = counts.shape
    excess, seen = np.empty_like(counts.data), np.ones_like(counts.data)
    sums = np.zeros((5, n_features))
    for rows, cells in sparse_blocks(counts):
        starts = counts.indptr[rows.start : rows.stop + 1]
        block = counts.data[cells]
        if cutoff > 1:
            seen[cells] = block >= cutoff
            block = block * seen[cells]
        logs, slope = np.log1p(block / pseudocount), log_slope(block, pseudocount, cutoff)
        by_cell = [slope, (block <= cutoff) * seen[cells] * cutoff]
        if rates.min() < 1:
            rate, variance = rates.take(counts.indices[cells]), np.zeros_like(block)
            thin = np.flatnonzero(rate < 1)
            moments = thinned_logs(block[thin], rate[thin], pseudocount, cutoff)
            for values, thinned in zip((logs, variance, slope, seen[cells], by_cell[1]), moments):
                values[thin] = thinned
            lost = 1 - seen[cells]
            by_cell += [variance / _LN2**2, logs / _LN2 * lost, seen[cells] * lost]
        excess[cells] = logs / _LN2
        for total, values in zip(sums, by_cell):
            total[rows] = reduce_rows(np.add, values, starts) / n_samples
    tables = with_data(counts, excess), with_data(counts, seen)
    return Logs(*tables, np.zeros(n_features), sums[0], sums[1] * _LN2, sums[2:], True)


def share_logs(shares: sparse.csr_array) -> Logs:
    """Proportions have no reads to lose, so nothing tells how their zeros respond."""
    lengths, excess = np.diff(shares.indptr), np.log2(shares.data)
    zero_log = reduce_rows(np.minimum, excess, shares.indptr) - 1
    excess -= np.repeat(zero_log, lengths)
    tables = with_data(shares, excess), with_data(shares, np.ones_like(excess))
    none = np.zeros((4, len(lengths)))
    return Logs(*tables, zero_log, lengths / shares.shape[1], none[0], none[1:], False)
