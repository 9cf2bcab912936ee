"""The covariance parameters, and where the search for them starts.

Each random term has a covariance S², relative to the residual variance, for a symmetric matrix S.
The search runs over `root`, the lower triangles of every S, with no bounds: any root is valid, and
a variance of zero is an ordinary point. Unlike a Cholesky factor, S has no preferred order of
effects and no blind spot where the first variance is zero. `phi` holds the lower triangles of
every S², in which the covariance of the samples is linear.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Callable

import numpy as np

from q2_linda.engine.fitting.mixed.effects import RandomEffects
from q2_linda.engine.fitting.mixed.stacks import eigh, product

#: A random effect with a smaller relative standard deviation is singular, as in lme4.
SINGULAR_SD = 1e-4
# The grid reaches random effects with this many times the residual standard deviation.
_LARGEST_START = 12.0


def unit_matrices(k: int) -> np.ndarray:
    """The (k(k+1)/2, k, k) symmetric matrices that the entries of a lower triangle stand for."""
    rows, columns = np.tril_indices(k)
    units = np.zeros((len(rows), k, k))
    units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
    return units


class Parameters:
    """Arrays of parameters have the shape (fits, d)."""

    def __init__(self, terms: Sequence[RandomEffects]) -> None:
        self.terms = terms
        self._units = [unit_matrices(term.width) for term in terms]
        self._triangles = [np.tril_indices(term.width) for term in terms]
        edges = np.cumsum([0, *map(len, self._units)]).tolist()
        self.places = [slice(a, b) for a, b in zip(edges, edges[1:])]
        self.size = edges[-1]
        #: phi[j] = root' quadratic[j] root
        self._quadratic = np.zeros((self.size,) * 3)
        for place, units, (rows, columns) in zip(self.places, self._units, self._triangles):
            products = (units[:, None] @ units[None])[:, :, rows, columns].transpose(2, 0, 1)
            self._quadratic[place, place, place] = (products + products.swapaxes(1, 2)) / 2

    def phi(self, root: np.ndarray) -> np.ndarray:
        return np.einsum("fjk,fk->fj", self.jacobian(root), root) / 2

    def jacobian(self, root: np.ndarray) -> np.ndarray:
        """(fits, phi, root)"""
        return 2 * np.tensordot(root, self._quadratic, (1, 2))

    def in_root(
        self, root: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Carry a gradient and a Hessian from phi over to the root."""
        jacobian = self.jacobian(root)
        curvature = 2 * np.tensordot(gradient, self._quadratic, (1, 0))
        return (
            np.einsum("fj,fjk->fk", gradient, jacobian),
            product(jacobian.swapaxes(1, 2), hessian, jacobian) + curvature,
        )

    def matrices(self, triangles: np.ndarray) -> Iterator[np.ndarray]:
        """For each term, the (fits, k, k) matrices."""
        for place, units in zip(self.places, self._units):
            yield np.tensordot(triangles[:, place], units, 1)

    def map_eigenvalues(
        self, root: np.ndarray, change: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        changed = change(root)  # right as it is for the terms of one effect
        for i, matrices in enumerate(self.matrices(root)):
            if matrices.shape[1] > 1:
                values, vectors = eigh(matrices)
                changed[:, self.places[i]] = self._compose(i, change(values), vectors)
        return changed

    def _compose(self, term: int, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        rows, columns = self._triangles[term]
        return product(vectors * values[:, None], vectors.swapaxes(1, 2))[:, rows, columns]

    def is_singular(self, root: np.ndarray) -> np.ndarray:
        smallest = [np.abs(eigh(m)[0]).min(axis=1) for m in self.matrices(root)]
        return np.min(smallest, axis=0) < SINGULAR_SD

    def grid(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Well-spread roots, and coordinates for them in which the criterion changes evenly."""
        needed = sum(
            t.width + (len(u) if t.width > 1 else 0) for t, u in zip(self.terms, self._units)
        )
        points = _spread_points(count, needed)
        roots, coordinates = np.empty((2, count, self.size))
        for i, (term, units) in enumerate(zip(self.terms, self._units)):
            k = term.width
            sizes, points = points[:, :k], points[:, k:]
            vectors = np.ones((count, 1, 1))
            if k > 1:
                turns, points = points[:, : len(units)], points[:, len(units) :]
                vectors = np.linalg.eigh(np.tensordot(turns - 0.5, units, 1))[1]
                # Optima tend to have few large eigenvalues.
                sizes = np.sort(sizes, axis=1) ** np.linspace(2, 1, k)
            # A variance starts to matter near 1 / (samples per group), and then acts by its log.
            knee = 0.5 * np.sqrt(term.n_groups / len(term.codes))
            steps = (0.02 + sizes) * np.arcsinh(_LARGEST_START / knee)
            roots[:, self.places[i]] = self._compose(i, knee * np.sinh(steps), vectors)
            coordinates[:, self.places[i]] = self._compose(i, steps, vectors)
        return roots, coordinates


def _spread_points(count: int, dimensions: int) -> np.ndarray:
    """Roberts's low-discrepancy sequence in the unit cube."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return np.outer(np.arange(count), ratio ** -np.arange(1.0, dimensions + 1)) % 1
