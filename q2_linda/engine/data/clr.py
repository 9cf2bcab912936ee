"""Replace zeros and take centred log ratios, without ever making the table dense.

Under each rule for zeros, the log of a replaced zero is a number for its feature plus a number
for its sample. The CLR table is therefore a sparse matrix plus two vectors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows, sparse_blocks
from q2_linda.engine.data.table import sample_totals, with_data


@dataclass(frozen=True, eq=False)
class LogTable:
    """Cell (i, s) is `excess[i, s] + feature_offset[i] + loading[i] * sample_offset[s]`."""

    excess: sparse.csr_array
    feature_offset: np.ndarray
    sample_offset: np.ndarray
    loading: np.ndarray | None = None  # 1 for every feature, except in calibrated inference

    @classmethod
    def from_dense(cls, values: np.ndarray) -> LogTable:
        """Wrap any responses, of shape (responses, samples), so that a model can be fitted."""
        return cls(sparse.csr_array(values), np.zeros(len(values)), np.zeros(values.shape[1]))

    @property
    def shape(self) -> tuple[int, int]:
        return self.excess.shape

    @property
    def loadings(self) -> np.ndarray:
        return np.ones(self.shape[0]) if self.loading is None else self.loading

    def block(self, rows: slice) -> LogTable:
        """Consecutive features as a table of their own, which shares this one's memory."""
        starts = self.excess.indptr[rows.start : rows.stop + 1]
        cells = slice(starts[0], starts[-1])
        # scipy's constructor would copy a small part of a large array.
        excess = sparse.csr_array((len(starts) - 1, self.shape[1]))
        excess.data, excess.indices = self.excess.data[cells], self.excess.indices[cells]
        excess.indptr = starts - starts[0]
        loading = None if self.loading is None else self.loading[rows]
        return LogTable(excess, self.feature_offset[rows], self.sample_offset, loading)

    def project(self, weights: np.ndarray) -> np.ndarray:
        """The table times (samples, k) `weights` whose columns sum to zero."""
        return self.excess @ weights + np.outer(self.loadings, self.sample_offset @ weights)

    def dense(self, rows: slice | np.ndarray) -> np.ndarray:
        block = self.excess[rows].toarray()
        block += self.feature_offset[rows, None]
        if self.loading is None:
            block += self.sample_offset
        else:
            block += self.loading[rows, None] * self.sample_offset
        return block


def clr_transform(
    values: sparse.csr_array, depths: np.ndarray, rule: str, pseudocount: float
) -> LogTable:
    """Base-2 CLR of a (features, samples) table. See `log_transform`."""
    return centre(log_transform(values, depths, rule, pseudocount))


def centre(logs: LogTable) -> LogTable:
    """Subtract each sample's mean."""
    # What a whole sample shares, such as its log depth, cancels in the ratio.
    zero_log, sizes = logs.feature_offset, sample_totals(logs.excess) / logs.shape[0]
    return LogTable(logs.excess, zero_log - zero_log.mean(), -sizes)


def log_transform(
    values: sparse.csr_array, depths: np.ndarray, rule: str, pseudocount: float
) -> LogTable:
    """The log2 of a (features, samples) table, with its zeros replaced.

    `rule` is `pseudocount`, `imputation`, `half-minimum`, or `none` for a table with no zero.
    """
    n_features = values.shape[0]
    excess = np.empty_like(values.data)
    zero_log = np.zeros(n_features)
    log_depths = np.log2(depths)
    if rule == "imputation":
        deepest_first = np.argsort(-depths, kind="stable")
        depth_rank = np.argsort(deepest_first)
    for rows, cells in sparse_blocks(values):
        starts = values.indptr[rows.start : rows.stop + 1]
        block = excess[cells]
        if rule == "pseudocount":
            np.add(values.data[cells], pseudocount, out=block)
            np.log2(block, out=block)
            block -= np.log2(pseudocount)
            continue
        np.log2(values.data[cells], out=block)
        if rule == "imputation":
            samples = values.indices[cells].astype(np.intp)
            block -= log_depths.take(samples)
            deepest_zero = _first_absent(depth_rank.take(samples), starts)
            # A feature with no zero may have any offset, since its excess makes up the rest.
            zero_log[rows] = -log_depths[deepest_first.take(deepest_zero, mode="clip")]
        else:
            zero_log[rows] = reduce_rows(np.minimum, block, starts) - 1
        block -= np.repeat(zero_log[rows], np.diff(starts))
    shared = np.full(len(depths), np.log2(pseudocount) if rule == "pseudocount" else 0.0)
    return LogTable(
        with_data(values, excess), zero_log, log_depths if rule == "imputation" else shared
    )


def _first_absent(ranks: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For each row, the smallest rank that is not among those of its stored cells."""
    lengths = np.diff(starts)
    width = int(lengths.max()) + 2  # a row of k cells lacks one of the ranks 0 to k
    row_starts = np.arange(len(lengths)) * width
    present = np.zeros((len(lengths), width), dtype=bool)
    present.ravel()[np.repeat(row_starts, lengths) + np.minimum(ranks, width - 1)] = True
    return present.argmin(axis=1)
