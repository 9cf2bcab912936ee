"""Each comparison as a weighted sum of samples, which makes it cheap to ask "what if".

With fixed effects alone this is the fitted model itself. A mixed model has other weights for each
feature. One set stands in for them, that of a random intercept as large as the noise, and only the
change that it shows is carried over to the mixed model's own test.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from q2_linda.engine.data.clr import ClrTable
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.fitting.units import Units, indicators

#: With fewer groups, leaving one out makes another study, so single samples are left out.
FEWEST_SUBJECTS = 5


class LinearModel:
    def __init__(self, model: Model, weights: np.ndarray) -> None:
        subjects = _subjects(model)
        self.has_subjects = subjects is not None
        codes = np.arange(len(model.basis)) if subjects is None else subjects
        sizes = np.bincount(codes)
        self._members = indicators(codes)
        self._removed = (1 - 1 / np.sqrt(1 + sizes)) / sizes
        self._basis, triangle = np.linalg.qr(self._whiten(model.basis))
        self.units = Units(self._basis, codes)
        on_basis = solve_triangular(triangle, (weights @ model.to_coefficients).T, trans="T")
        #: (samples, comparisons), for what `residuals` is given once it is whitened.
        self.whitened_influence = self._basis @ on_basis
        #: (samples, comparisons): the estimates are the responses times this.
        self.influence = self._whiten(self.whitened_influence)
        self.residual_df = len(codes) - self._basis.shape[1]

    def estimates(self, table: ClrTable) -> np.ndarray:
        """(features, comparisons). A comparison gives no weight to a constant."""
        shared = table.sample_offset @ self.influence
        loading = 1.0 if table.loading is None else table.loading[:, None]
        return table.excess @ self.influence + loading * shared

    def residuals(self, responses: np.ndarray) -> np.ndarray:
        """(samples, features) whitened residuals of (features, samples) `responses`."""
        whitened = self._whiten(np.ascontiguousarray(responses.T))
        return whitened - self._basis @ (self._basis.T @ whitened)

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        if not self.has_subjects:
            return columns
        return columns - self._members @ (self._removed[:, None] * (self._members.T @ columns))


def _subjects(model: Model) -> np.ndarray | None:
    """The outermost grouping that has enough groups; of crossed ones, that with the most."""
    many = [effects for effects in model.random if effects.n_groups >= FEWEST_SUBJECTS]
    outer = [
        effects
        for effects in many
        if not any(o.n_groups < effects.n_groups and effects.is_nested_in(o) for o in many)
    ]
    return max(outer, key=lambda effects: effects.n_groups).codes if outer else None
