"""The design of the logistic model, and its information matrix for many features at once.

One factor of many levels, such as the subjects of a paired study, gives a diagonal block. It is
eliminated first, so that its cost follows the samples and not its levels cubed. Without one, the
intercept takes its place.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from q2_linda.engine.fitting.units import indicators

_MOST_STORED_PRODUCTS = 2**23


class LogisticDesign:
    """Parameters for each of the levels that `codes` number, then for the columns of `rest`.

    The latter are centred within levels and made orthogonal, which changes no fit.
    """

    def __init__(self, codes: np.ndarray, rest: np.ndarray) -> None:
        levels = indicators(codes)
        self.sizes = np.bincount(codes)
        self.n, self.n_levels, self.n_rest = len(codes), len(self.sizes), rest.shape[1]
        centred = rest - ((levels.T @ rest) / self.sizes[:, None])[codes]
        self.rest = np.linalg.qr(centred)[0] * np.sqrt(self.n) if self.n_rest else centred
        #: The most that a step of length 1 in those columns' parameters moves any sample.
        self.reach = float(np.sqrt(np.square(self.rest).sum(axis=1).max()))
        #: (samples, parameters), with orthogonal columns.
        self.matrix: Any = sparse.csr_array(sparse.hstack([levels, sparse.csr_array(self.rest)]))
        self.squares = np.append(self.sizes, np.full(self.n_rest, self.n))
        # Each level's indicator, and then its product with each other column.
        self._by_level: Any = sparse.csr_array(
            sparse.hstack([levels, *(indicators(codes, column) for column in self.rest.T)])
        )
        if self.n_levels == 1:
            self.matrix = self._by_level = np.asfortranarray(self.matrix.toarray())
        self._upper = np.triu_indices(self.n_rest)
        self._products = None
        if self.n * len(self._upper[0]) <= _MOST_STORED_PRODUCTS:
            self._products = self.rest[:, self._upper[0]] * self.rest[:, self._upper[1]]

    @property
    def cells_per_feature(self) -> int:
        """The size of the largest array that one feature needs."""
        widest = self.n * (1 if self._products is not None else self.n_rest)
        return max(widest, (self.n_levels + self.n_rest) * (1 + self.n_rest))

    def predictors(self, parameters: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(parameters @ self.matrix.T)

    def level_sums(self, weights: np.ndarray) -> np.ndarray:
        """(features, 1 + other columns, levels)."""
        return (weights @ self._by_level).reshape(len(weights), -1, self.n_levels)

    def cross_products(self, weights: np.ndarray) -> np.ndarray:
        """R'WR for the other columns R."""
        if self._products is None:
            return (self.rest.T * weights[:, None]) @ self.rest
        crossed = np.empty((len(weights), self.n_rest, self.n_rest))
        rows, columns = self._upper
        crossed[:, rows, columns] = crossed[:, columns, rows] = weights @ self._products
        return crossed

    def quadratics(self, by_level: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        """For each sample, r'Mr plus a linear form of its level's, shaped as `level_sums`."""
        linear = by_level.reshape(len(by_level), -1) @ self._by_level.T
        if self._products is None:
            return linear + ((self.rest @ matrices) * self.rest).sum(axis=2)
        rows, columns = self._upper
        values = (matrices[:, rows, columns] * (2 - (rows == columns))) @ self._products.T
        values += linear
        return values


class Information:
    """X'WX for each row of the (features, samples) `weights`."""

    def __init__(self, design: LogisticDesign, weights: np.ndarray) -> None:
        self._design = design
        weights = weights.astype(float, copy=False)
        sums = design.level_sums(weights)
        self._totals = sums[:, 0]
        self._means = sums[:, 1:] / sums[:, :1]
        within = design.cross_products(weights) - self._means @ sums[:, 1:].swapaxes(1, 2)
        self._inverse = np.linalg.inv(within)

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """The inverse times each feature's row of `vectors`."""
        levels, rest = vectors[:, : self._design.n_levels], vectors[:, self._design.n_levels :]
        rest = np.einsum(
            "fab,fb->fa", self._inverse, rest - np.einsum("fag,fg->fa", self._means, levels)
        )
        levels = levels / self._totals - np.einsum("fag,fa->fg", self._means, rest)
        return np.concatenate([levels, rest], axis=1)

    def variances(self) -> np.ndarray:
        """(features, samples): the variance of each sample's linear predictor."""
        slopes = self._inverse @ self._means
        constant = 1 / self._totals + (slopes * self._means).sum(axis=1)
        by_level = np.concatenate([constant[:, None], -2 * slopes], axis=1)
        return self._design.quadratics(by_level, self._inverse)
