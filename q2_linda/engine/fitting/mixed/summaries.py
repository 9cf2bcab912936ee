"""Reduce a block of features to least-squares effects and the moments of their residuals.

REML gives residuals the same variances as the response, with far less cancellation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import even_blocks
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.least_squares import has_no_variation, project
from q2_linda.engine.fitting.mixed.patterns import Patterns
from q2_linda.engine.fitting.mixed.structure import Moments, Structure

# The dense route makes this many cells at a time, which fit in the processor's cache.
_DENSE_CELLS = 2**16
# What a stored cell costs on the sparse route, in cells of the dense route.
_SPARSE_COST = 3
# Below this share of the sums that it is the difference of, a sum of squares is recomputed.
_CANCELLATION = 1e-3


class Summary(NamedTuple):
    effects: np.ndarray  # (features, p), on the basis
    moments: Moments
    constant: np.ndarray  # (features,), whether the residuals are all zero


def cells_to_visit(structure: Structure, clr: LogTable) -> int:
    """The work for each feature by the cheaper route: the number of samples if that is dense."""
    if structure.w > structure.p:
        return structure.n
    stored = _SPARSE_COST * clr.excess.nnz // clr.shape[0]
    return min(structure.n, stored + structure.entries * (structure.p + 1) ** 2 // 8)


def summarise(structure: Structure, basis: np.ndarray, clr: LogTable) -> Summary:
    if cells_to_visit(structure, clr) == structure.n:
        return dense_summary(structure, basis, clr, np.arange(clr.shape[0]))
    return sparse_summary(structure, basis, clr)


def dense_summary(
    structure: Structure, basis: np.ndarray, clr: LogTable, rows: np.ndarray
) -> Summary:
    effects, moments, constant = [], [], []
    for part in even_blocks(len(rows), max(_DENSE_CELLS // structure.n, 16)):
        y = clr.dense(rows[part])
        effects.append(y @ basis)
        y -= effects[-1] @ basis.T
        constant.append(has_no_variation(np.einsum("fs,fs->f", y, y), structure.n))
        moments.append(structure.moments(np.ascontiguousarray(y.T)))
    joined = Moments(*(np.concatenate(arrays, axis=-1) for arrays in zip(*moments)))
    return Summary(np.concatenate(effects), joined, np.concatenate(constant))


def sparse_summary(structure: Structure, basis: np.ndarray, clr: LogTable) -> Summary:
    """At a cost that follows the stored cells, for a model with no crossed terms.

    A residual is e + S c: the stored cells e, and a few shared columns S with weights c of its
    own. The moments are linear or quadratic in it, so those of S are found once for all.
    """
    p, size = structure.p, clr.shape[0]
    fit = project(clr, basis)
    shared = structure.basis @ np.column_stack([basis, fit.offset_residual])
    weights = np.vstack([-fit.projected.T, fit.loading])
    stored = structure.basis @ clr.excess.T.tocsr()

    yy, sy = np.empty((structure.entries, size)), np.empty((structure.entries, p + 1, size))
    rest_yy, rest_dy = fit.rss.copy(), np.zeros((p, size))
    for patterns in structure.patterns:
        _pattern_moments(patterns, stored, shared, weights, patterns.view(yy), patterns.view(sy))
        rest_yy -= patterns.view(yy)[patterns.on_diagonal].sum(axis=(0, 1))
        rest_dy -= patterns.view(sy)[patterns.on_diagonal, :, :p].sum(axis=(0, 1))
    moments = Moments(yy, np.ascontiguousarray(sy[:, :p]), rest_yy, rest_dy)
    effects = fit.effects + np.outer(clr.feature_offset, basis.sum(axis=0))
    summary = Summary(effects, moments, has_no_variation(fit.rss, structure.n))

    doubtful = np.flatnonzero(rest_yy <= _CANCELLATION * fit.squares)
    if len(doubtful):
        exact = dense_summary(structure, basis, clr, doubtful)
        summary.constant[doubtful] = exact.constant
        for array, better in zip(moments, exact.moments):
            array[..., doubtful] = better
    return summary


def _pattern_moments(
    patterns: Patterns,
    stored: sparse.csr_array,
    shared: np.ndarray,
    weights: np.ndarray,
    yy: np.ndarray,
    sy: np.ndarray,
) -> None:
    """Fill in the residuals' products with themselves, and with each shared column."""
    n_blocks, n_patterns, size = len(patterns.pattern_of), len(patterns.counts), stored.shape[1]
    columns = shared[patterns.coordinates].reshape(patterns.r, n_blocks, -1)
    firsts = np.cumsum(patterns.counts) - patterns.counts
    # For each coordinate of a block, a column for each block and a row for each pattern and
    # feature, so that a product sums over the blocks of each pattern.
    spread = []
    for start in range(patterns.coordinates.start, patterns.coordinates.stop, n_blocks):
        starts = stored.indptr[start : start + n_blocks + 1]
        cells = slice(starts[0], starts[-1])
        places = np.repeat((patterns.pattern_of * size).astype(starts.dtype), np.diff(starts))
        places += stored.indices[cells]
        arrays = (stored.data[cells], places, starts - starts[0])
        spread.append(sparse.csc_array(arrays, (n_patterns * size, n_blocks)))

    for entry, (a, b) in enumerate(zip(patterns.rows, patterns.columns)):
        if a == b:
            linear = spread[a] @ columns[a]
            own = np.bincount(spread[a].indices, np.square(spread[a].data), n_patterns * size)
        else:
            linear = spread[a] @ columns[b] + spread[b] @ columns[a]
            own = 2 * (spread[a].multiply(spread[b]) @ np.ones(n_blocks))
        linear = linear.reshape(n_patterns, size, -1).swapaxes(1, 2)
        common = np.stack(
            [np.add.reduceat(column[:, None] * columns[b], firsts) for column in columns[a].T], 1
        )
        if a != b:
            common = common + common.swapaxes(1, 2)
        sy[entry] = linear + common @ weights
        yy[entry] = own.reshape(n_patterns, size)
        yy[entry] += np.einsum("paf,af->pf", sy[entry] + linear, weights)
