"""The skewness of an estimate, and the t statistic corrected for it.

An estimate is a weighted sum of samples. A rare feature has skewed residuals, and unequal groups
give skewed weights. Together they make one tail of the estimate far heavier than Student's.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks, reduce_rows, sparse_blocks

# Beyond this, the cube-root approximation gives a lighter tail for more skewness.
_MOST_SKEWNESS = 4.0


def cluster_matrix(codes: np.ndarray) -> sparse.csr_array:
    """The (samples, clusters) matrix whose orthonormal columns sum each cluster."""
    entries = 1 / np.sqrt(np.bincount(codes)[codes])
    return sparse.csr_array((entries, (np.arange(len(codes)), codes)))


def residual_skewness(values: sparse.csr_array, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The skewness of each row of `values - left @ right.T`, which is never made dense.

    It is scaled so that, times the sum of the cubes of centred unit-length weights, it gives the
    exact skewness of their weighted sum over all permutations of the row.
    """
    n = values.shape[1]
    if n < 3:
        return np.zeros(len(left))
    # Start as if every cell were zero, then put the stored cells right.
    squares = ((left @ (right.T @ right)) * left).sum(axis=1)
    cubes = -sum_of_cubes(left, right)
    columns = np.ascontiguousarray(right.T)
    for rows, cells in sparse_blocks(values):
        starts = values.indptr[rows.start : rows.stop + 1]
        lengths, places = np.diff(starts), values.indices[cells].astype(np.intp)
        fitted = np.zeros(len(places))
        for by_row, by_column in zip(left[rows].T, columns):
            fitted += np.repeat(by_row, lengths) * by_column.take(places)
        stored = values.data[cells]
        residual = stored - fitted
        squares[rows] += reduce_rows(np.add, stored * (residual - fitted), starts)
        cubes[rows] += reduce_rows(np.add, stored * (stored**2 - 3 * fitted * residual), starts)
    # Residuals that are small beside the fitted values are lost to cancellation.
    known = squares > 1e-7 * ((left @ (right.T @ right)) * left).sum(axis=1)
    ratio = np.where(known, cubes, 0) / np.where(known, squares, 1) ** 1.5
    return ratio * n * np.sqrt(n - 1) / (n - 2)


def sum_of_cubes(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The sum of the cubes of each row of `left @ right.T`, by the cheaper of two routes."""
    n, k = right.shape
    sums = np.empty(len(left))
    if k * k < n:
        moments = np.concatenate([(right.T * column) @ right for column in right.T], axis=1)
        for rows in even_blocks(len(left), BLOCK_CELLS // (k * k)):
            block = left[rows]
            sums[rows] = np.einsum(
                "fab,fa,fb->f", (block @ moments).reshape(-1, k, k), block, block
            )
    else:
        for rows in even_blocks(len(left), BLOCK_CELLS // n):
            block = left[rows] @ right.T
            sums[rows] = np.einsum("fs,fs,fs->f", block, block, block)
    return sums


def weight_skewness(contrasts: np.ndarray, influences: Sequence[np.ndarray]) -> np.ndarray:
    """The (contrasts, levels) sums of cubed weights, when those of the samples have unit length.

    `influences` holds the weights of each coefficient on the samples, and then on the clusters of
    each grouping factor. A contrast within clusters has no weight on them, and so no skewness.
    """
    samples = influences[0]
    squares = ((contrasts @ (samples.T @ samples)) * contrasts).sum(axis=1, keepdims=True)
    unit = contrasts / np.sqrt(np.where(squares > 0, squares, 1))
    return np.column_stack([sum_of_cubes(unit, influence) for influence in influences])


def shrink(size: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """Map a positive t statistic with a Pearson III tail to one with a symmetric tail.

    This is Wilson and Hilferty's cube root. It never makes the statistic larger.
    """
    skewness = np.clip(skewness, 0, _MOST_SKEWNESS)
    root = np.cbrt(1 + skewness * size / 2)
    # 6 (root - 1) / skewness, in a form that holds at a skewness of 0.
    return np.minimum(size, 3 * size / (root * root + root + 1) + skewness / 6)


def stretch(size: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """The inverse of `shrink`, which turns a critical value into a confidence limit."""
    skewness = np.clip(skewness, 0, _MOST_SKEWNESS)
    centred = size - skewness / 6
    root = 1 + skewness * centred / 6
    return np.maximum(size, centred * (root * root + root + 1) / 3)
