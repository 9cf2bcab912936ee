"""Sums of powers of least-squares residuals, at a cost that follows the nonzero cells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks, reduce_rows, sparse_blocks
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.units import indicators

# Residuals this small beside the fitted values are lost to cancellation.
_CANCELLATION = 1e-7


class ResidualSums(NamedTuple):
    squares: np.ndarray  # (features,); 0 where they are lost to cancellation
    weighted: np.ndarray  # (features, k): the squares, summed with each column of weights
    #: Scaled so that, times the sum of the cubes of centred unit-length weights, it gives the
    #: exact skewness of their weighted sum over all permutations of the residuals.
    skewness: np.ndarray


class Residuals(NamedTuple):
    """The (features, samples) table `values - left @ right.T`, which is never made dense."""

    values: sparse.csr_array
    left: np.ndarray
    right: np.ndarray

    @classmethod
    def of(cls, table: LogTable, basis: np.ndarray) -> Residuals:
        offset = table.sample_offset
        left = np.column_stack([table.excess @ basis, -table.loadings])
        return cls(table.excess, left, np.column_stack([basis, offset - basis @ (offset @ basis)]))

    def summed(self, clusters: sparse.csr_array) -> Residuals:
        return Residuals(self.values @ clusters, self.left, clusters.T @ self.right)

    def moments(self, weights: np.ndarray) -> ResidualSums:
        """`weights` is (samples, k)."""
        values, left, right = self
        n, width = right.shape
        # Start as if every cell were zero, then put the stored cells right.
        sums = weighted_squares(left, right, np.column_stack([right, np.ones(n), weights]))
        cubes, sums = -(sums[:, :width] * left).sum(axis=1), sums[:, width:]
        as_if_zero, weights = sums[:, 0].copy(), np.column_stack([np.ones(n), weights])
        columns = np.ascontiguousarray(right.T)
        for rows, cells in sparse_blocks(values):
            starts = values.indptr[rows.start : rows.stop + 1] - cells.start
            lengths, places = np.diff(starts), values.indices[cells]
            fitted = _at_cells(left[rows], columns, lengths, places.astype(np.intp))
            stored = values.data[cells]
            residual = stored - fitted
            change = (stored * (residual - fitted), places, starts)
            sums[rows] += sparse.csr_array(change, shape=(len(lengths), n)) @ weights
            cubes[rows] += reduce_rows(np.add, stored * (stored**2 - 3 * fitted * residual), starts)
        known = sums[:, 0] > _CANCELLATION * as_if_zero
        sums[~known] = 0
        ratio = np.where(known, cubes, 0) / np.where(known, sums[:, 0], 1) ** 1.5
        return ResidualSums(
            sums[:, 0], sums[:, 1:], ratio * (n > 2) * n * np.sqrt(n - 1) / max(n - 2, 1)
        )


def _at_cells(
    left: np.ndarray, columns: np.ndarray, lengths: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """The stored cells of `left @ columns`, by way of the whole product unless they are few."""
    n_rows, n = len(left), columns.shape[1]
    if n_rows * n <= 8 * len(places):
        return (left @ columns).ravel().take(np.repeat(np.arange(n_rows) * n, lengths) + places)
    cells = np.zeros(len(places))
    for by_row, by_column in zip(left.T, columns):
        cells += np.repeat(by_row, lengths) * by_column.take(places)
    return cells


def cluster_matrix(codes: np.ndarray, weights: np.ndarray | None = None) -> sparse.csr_array:
    """The (samples, clusters) matrix whose orthonormal columns sum each cluster, with `weights`."""
    weights = np.ones(len(codes)) if weights is None else weights
    entries = weights / np.sqrt(np.maximum(np.bincount(codes, np.square(weights)), 1e-12))[codes]
    return indicators(codes, entries)


def weighted_squares(left: np.ndarray, right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`(left @ right.T)**2 @ weights`, by the cheaper of two routes."""
    (n, k), j = right.shape, weights.shape[1]
    sums = np.empty((len(left), j))
    if k * k < n and k < len(left):
        moments = np.concatenate([(right.T * column) @ right for column in weights.T], axis=1)
        for rows in even_blocks(len(left), BLOCK_CELLS // (k * j)):
            block = left[rows]
            sums[rows] = np.einsum("fjb,fb->fj", (block @ moments).reshape(-1, j, k), block)
    else:
        for rows in even_blocks(len(left), BLOCK_CELLS // n):
            sums[rows] = np.square(left[rows] @ right.T) @ weights
    return sums
