"""Log ratios in which each feature gives up the share of a sample's size that it responds to.

When a sample has twice the reads, or the other features shrink by half, the log2 of an abundant
feature rises by 1. That of a rare one rises by less, since most of its zeros stay zeros. The CLR
takes the same amount from both, and leaves the difference to pass for an effect. Here the amount
follows the feature's loading: its slope in log depth, relative to that of the average feature.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows, sparse_blocks
from q2_linda.engine.data.clr import ClrTable
from q2_linda.engine.data.table import sample_totals, with_data
from q2_linda.engine.inference.calibrated.thinning import log_slope, thinned_logs


class Logs(NamedTuple):
    """A (features, samples) table in log2 units: cell (i, s) is `excess[i, s] + zero_log[i]`."""

    excess: sparse.csr_array
    zero_log: np.ndarray
    slope: np.ndarray  # for each feature, summed over the samples
    hidden_variance: np.ndarray  # for each feature, what averaging over thinnings took away

    @property
    def loading(self) -> np.ndarray:
        return self.slope / self.slope.mean()


def count_logs(counts: sparse.csr_array, rates: np.ndarray, pseudocount: float) -> Logs:
    """The expected logs of counts whose samples keep the shares `rates` of their reads."""
    n_features, n_samples = counts.shape
    excess = np.empty_like(counts.data)
    slope, variance = np.zeros((2, n_features))
    thinning = bool((rates < 1).any())
    for rows, cells in sparse_blocks(counts):
        starts = counts.indptr[rows.start : rows.stop + 1]
        block = counts.data[cells]
        logs, slopes = np.log1p(block / pseudocount), log_slope(block, pseudocount)
        if thinning:
            rate = rates.take(counts.indices[cells])
            thinned = np.flatnonzero(rate < 1)
            variances = np.zeros_like(block)
            logs[thinned], variances[thinned], slopes[thinned] = thinned_logs(
                block[thinned], rate[thinned], pseudocount
            )
            variance[rows] = reduce_rows(np.add, variances, starts)
        excess[cells] = logs / np.log(2)
        slope[rows] = reduce_rows(np.add, slopes, starts)
    hidden = variance / (n_samples * np.log(2) ** 2)
    return Logs(with_data(counts, excess), np.zeros(n_features), slope, hidden)


def proportion_logs(clr: ClrTable) -> Logs:
    """The logs behind the CLR of proportions. Without reads to lose, every loading is 1."""
    n_features = clr.shape[0]
    return Logs(clr.excess, clr.feature_offset, np.ones(n_features), np.zeros(n_features))


def loaded_ratios(logs: Logs, intercept_weights: np.ndarray) -> ClrTable:
    """Subtract each sample's mean log, times each feature's loading.

    `intercept_weights` give the least-squares intercept of a response. The part of the mean log
    that they pick out is taken equally from all features, so that intercepts are those of the CLR.
    """
    size = sample_totals(logs.excess) / len(logs.slope)
    baseline = size @ intercept_weights
    return ClrTable(logs.excess, logs.zero_log - baseline, baseline - size, logs.loading)
