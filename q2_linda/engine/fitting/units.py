"""Samples grouped into units, such as subjects, and each unit's block of the hat matrix."""

from __future__ import annotations

import numpy as np
from scipy import sparse

# A leverage this close to 1 means that nothing but the unit itself informs that direction.
_FULL_LEVERAGE = 1 - 1e-8


class Units:
    """For the orthonormal `basis` Q, the blocks H = Q_u Q_u' of the units that `codes` number.

    Each block is kept as its eigenvectors, so that memory never follows a unit's size squared.
    """

    def __init__(self, basis: np.ndarray, codes: np.ndarray) -> None:
        self.sizes = np.bincount(codes)
        #: (samples, units), with a 1 for each sample's unit.
        self.members = indicators(codes)
        order, starts = np.argsort(codes, kind="stable"), np.cumsum(self.sizes) - self.sizes
        entries, samples, lengths, owners, leverages = [], [], [], [], []
        for size in np.unique(self.sizes):
            units = np.flatnonzero(self.sizes == size)
            rows = order[starts[units, None] + np.arange(size)]
            vectors, roots, _ = np.linalg.svd(basis[rows], full_matrices=False)
            entries.append(vectors.swapaxes(1, 2).ravel())
            samples.append(np.repeat(rows, roots.shape[1], axis=0).ravel())
            lengths.append(np.full(roots.size, size))
            owners.append(np.repeat(units, roots.shape[1]))
            leverages.append(np.square(roots).ravel())
        edges = np.append(0, np.cumsum(np.concatenate(lengths)))
        self._vectors = sparse.csr_array(
            (np.concatenate(entries), np.concatenate(samples), edges), (len(edges) - 1, len(codes))
        )
        self._owners = indicators(np.concatenate(owners))
        self._leverages = np.concatenate(leverages)
        self._full = self._leverages > _FULL_LEVERAGE
        #: How many residual degrees of freedom go with each unit.
        self.residual_df = self.sizes - self._owners.T @ self._full.astype(float)

    def inflated(self, weights: np.ndarray, power: float) -> np.ndarray:
        """(I - H) to the minus `power`, times (samples,) `weights`, as a pseudo-inverse."""
        return weights + self._vectors.T @ (self._gains(power) * (self._vectors @ weights))

    def deleted_squares(self, residuals: np.ndarray) -> np.ndarray:
        """e'(I - H)^-1 e for each unit and each column of the (samples, responses) `residuals`."""
        along = np.square(self._vectors @ residuals) * self._gains(1)[:, None]
        return self.members.T @ np.square(residuals) + self._owners.T @ along

    def is_essential(self, weights: np.ndarray) -> np.ndarray:
        """The units without which the estimate that has these sample `weights` does not exist."""
        alone = self._owners.T @ (np.square(self._vectors @ weights) * self._full)
        return alone > 1e-10 * (weights @ weights)

    def _gains(self, power: float) -> np.ndarray:
        """The eigenvalues of (I - H)^-power - I. A pseudo-inverse has 0 where I - H has."""
        eigenvalues = np.zeros(len(self._leverages))
        eigenvalues[~self._full] = (1 - self._leverages[~self._full]) ** -power
        return eigenvalues - 1


def indicators(codes: np.ndarray, values: np.ndarray | None = None) -> sparse.csr_array:
    """A row for each of the `codes`, with 1, or its one of the `values`, in that column."""
    n = len(codes)
    entries = np.ones(n) if values is None else values
    return sparse.csr_array((entries, codes, np.arange(n + 1)), (n, int(codes.max()) + 1))
