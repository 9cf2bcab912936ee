"""Least squares for every feature at once, at a cost that follows the nonzero cells."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks, row_squares
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.stored import NO_VARIATION, Fit, FitOutcome
from q2_linda.engine.workers import distribute, most_rows

# Below this share of the sums that it is the difference of, a sum of squares is recomputed.
_CANCELLATION = 1e-5
# A residual standard deviation below this many log2 units is rounding error.
_ROUNDING_SD = 1e-10


class Projection(NamedTuple):
    """Each row of a table on an orthonormal basis Q that spans the intercept."""

    offset_residual: np.ndarray  # (samples,), what Q leaves of the sample offset
    loading: np.ndarray  # (features,)
    projected: np.ndarray  # (features, p), Q' times the stored cells
    effects: np.ndarray  # (features, p), Q' times the row, without its feature offset
    rss: np.ndarray  # (features,), found as a difference
    squares: np.ndarray  # (features,), the size of that difference's terms


def has_no_variation(rss: np.ndarray, n_samples: int) -> np.ndarray:
    return rss <= n_samples * _ROUNDING_SD**2


def project(clr: LogTable, basis: np.ndarray) -> Projection:
    p, excess = basis.shape[1], clr.excess
    offset_fit = clr.sample_offset @ basis
    offset_residual = clr.sample_offset - basis @ offset_fit
    products = excess @ np.column_stack([basis, offset_residual])
    loading = clr.loadings
    projected, cross = products[:, :p], loading * products[:, p]

    squares = np.square(loading) * (offset_residual @ offset_residual) + row_squares(excess)
    rss = squares + 2 * cross - np.square(projected).sum(axis=1)
    effects = projected + np.outer(loading, offset_fit)
    return Projection(offset_residual, loading, projected, effects, rss, squares)


def fit_least_squares(clr: LogTable, basis: np.ndarray, to_coefficients: np.ndarray) -> FitOutcome:
    """Fit each row of `clr`.

    Parameters
    ----------
    basis : (samples, p)
        Q of the design matrix X = QR, whose first column is the intercept.
    to_coefficients : (p, p)
        The inverse of R.
    """
    (n, p), n_features = basis.shape, clr.shape[0]
    blocks = even_blocks(n_features, most_rows(clr.excess))
    done = distribute(partial(_fit_block, basis), clr.block, blocks or [slice(0, 0)], threads=1)
    effects, rss = map(np.concatenate, zip(*done))
    estimates = effects @ to_coefficients.T
    estimates[:, 0] += clr.feature_offset
    ok = ~has_no_variation(rss, n)
    fit = Fit(
        estimates=estimates[ok],
        scale=rss[ok] / (n - p),
        covariance=(to_coefficients @ to_coefficients.T)[None],
        df_terms=np.zeros((int(ok.sum()), 0, p, p)),
        residual_df=float(n - p),
    )
    return FitOutcome(fit, np.where(ok, "", NO_VARIATION).astype(object), {})


def _fit_block(basis: np.ndarray, clr: LogTable) -> tuple[np.ndarray, np.ndarray]:
    fit = project(clr, basis)
    doubtful = np.flatnonzero(fit.rss <= _CANCELLATION * fit.squares)
    for block in even_blocks(len(doubtful), BLOCK_CELLS // len(basis)):
        dense = clr.dense(doubtful[block])
        fit.rss[doubtful[block]] = np.square(dense - (dense @ basis) @ basis.T).sum(axis=1)
    return fit.effects, fit.rss
