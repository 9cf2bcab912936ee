"""Each comparison as a weighted sum of samples, which makes it cheap to ask "what if".

With fixed effects alone this is the fitted model itself. A mixed model has other weights for each
feature. One set stands in for them, that of a random intercept as large as the noise, and only the
change that it shows is carried over to the mixed model's own test.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks, reduce_rows
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.fitting.units import Units, indicators

#: With fewer groups, leaving one out makes another study, so single samples are left out.
FEWEST_SUBJECTS = 5
# A sum of squares below this share of the sums that it is the difference of is rounding error.
_CANCELLATION = 1e-13


class Addition(NamedTuple):
    #: (samples, k): responses times this are their effects on what is new, of unit variance.
    weights: np.ndarray
    overlap: np.ndarray  # (k, comparisons): each estimate falls by those effects times this
    widening: np.ndarray  # (comparisons,): the factor on its variance; infinite if it is lost


class LinearModel:
    """Residuals and their squares are those of the whitened model, with independent samples."""

    def __init__(self, model: Model, weights: np.ndarray) -> None:
        subjects = subject_codes(model)
        self.has_subjects = subjects is not None
        codes = np.arange(len(model.basis)) if subjects is None else subjects
        self._members, self._sizes = indicators(codes), np.bincount(codes)
        self._basis, triangle = np.linalg.qr(self._whiten(model.basis))
        self._projection = np.ascontiguousarray(self._whiten(self._basis))
        self.units = Units(self._basis, codes)
        on_basis = solve_triangular(triangle, (weights @ model.to_coefficients).T, trans="T")
        #: (samples, comparisons): the estimates are the responses times this.
        self.influence = self._projection @ on_basis
        #: The same for whitened responses.
        self.whitened_influence = self._basis @ on_basis
        self.residual_df = len(codes) - self._basis.shape[1]

    def estimates(self, table: LogTable) -> np.ndarray:
        """(features, comparisons). A comparison gives no weight to a constant."""
        return table.project(self.influence)

    def addition(self, columns: np.ndarray) -> Addition:
        """What the (samples, k) `columns` would do as further fixed effects."""
        whitened = self._whiten(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300))
        new = whitened - self._basis @ (self._basis.T @ whitened)
        left, lengths, right = np.linalg.svd(new, full_matrices=False)
        kept = lengths > 1e-7
        along = right @ (whitened.T @ self.whitened_influence)
        squares = np.square(self.whitened_influence).sum(axis=0)
        overlap = along[kept] / lengths[kept, None]
        estimable = np.square(along[~kept]).sum(axis=0) < 1e-10 * squares
        widening = np.where(estimable, 1 + np.square(overlap).sum(axis=0) / squares, np.inf)
        return Addition(self._whiten(left[:, kept]), overlap, widening)

    def residuals(self, responses: np.ndarray) -> np.ndarray:
        """(samples, features), of the (features, samples) `responses`."""
        whitened = self._whiten(np.ascontiguousarray(responses.T))
        return whitened - self._basis @ (self._basis.T @ whitened)

    def squares(self, table: LogTable, rows: np.ndarray) -> np.ndarray:
        """The residual sums of squares of those rows, at a cost that follows the nonzero cells."""
        offset = self.residuals(table.sample_offset[None])
        loading, crossing = table.loadings[rows], self._whiten(offset)[:, 0]
        squares = np.square(loading) * np.square(offset).sum()
        for block in self._blocks(table, rows):
            excess = table.excess[rows[block]]
            whole = squares[block] + reduce_rows(np.add, np.square(excess.data), excess.indptr)
            left = whole + 2 * loading[block] * (excess @ crossing)
            left -= np.square(excess @ self._projection).sum(axis=1)
            if self.has_subjects:
                left -= (excess @ self._members).power(2) @ (1 / (1 + self._sizes))
            squares[block] = np.maximum(left, _CANCELLATION * whole + np.finfo(float).tiny)
        return squares

    def standard_errors(self, table: LogTable, rows: np.ndarray) -> np.ndarray:
        """(rows, comparisons)."""
        lengths = np.square(self.whitened_influence).sum(axis=0)
        return np.sqrt(np.outer(self.squares(table, rows) / self.residual_df, lengths))

    def residual_bound(self, table: LogTable, rows: np.ndarray) -> np.ndarray:
        """A size that no residual of the row exceeds, likewise."""
        bound = (
            np.abs(table.loadings[rows]) * np.abs(self.residuals(table.sample_offset[None])).max()
        )
        for block in self._blocks(table, rows):
            excess = table.excess[rows[block]]
            bound[block] += np.abs(excess @ self._projection) @ np.abs(self._basis).max(axis=0)
            bound[block] += np.maximum(reduce_rows(np.maximum, excess.data, excess.indptr), 0)
            bound[block] -= np.minimum(reduce_rows(np.minimum, excess.data, excess.indptr), 0)
        return bound

    def _blocks(self, table: LogTable, rows: np.ndarray) -> list[slice]:
        cells = table.excess.nnz // table.shape[0] + self._basis.shape[1]
        return even_blocks(len(rows), 4 * BLOCK_CELLS // cells)

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        if not self.has_subjects:
            return columns
        removed = (1 - 1 / np.sqrt(1 + self._sizes)) / self._sizes
        return columns - self._members @ (removed[:, None] * (self._members.T @ columns))


def subject_codes(model: Model) -> np.ndarray | None:
    """The outermost grouping that has enough groups; of crossed ones, that with the most."""
    many = [effects for effects in model.random if effects.n_groups >= FEWEST_SUBJECTS]
    outer = [
        effects
        for effects in many
        if not any(o.n_groups < effects.n_groups and effects.is_nested_in(o) for o in many)
    ]
    return max(outer, key=lambda effects: effects.n_groups).codes if outer else None
