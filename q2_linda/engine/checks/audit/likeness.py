"""How alike the samples of a group are, pooled over the features.

Each feature's residuals are taken to have the covariance σ²(I + Σ θ Z Z'), with a σ² of its own and
ratios θ that all features share. A component Z has a column for each group: ones for an intercept,
or a variable's values for a slope. One feature says little of θ, but a hundred give it precisely.
The estimates are Rao's MINQUE, which equates the mean of |Z'Py|² with what it should be, where P is
the projection of REML.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse, special

from q2_linda.engine.fitting.units import indicators
from q2_linda.engine.inference.calibrated.skewness import shrink

# The ratios of the formula's own terms start at 1, and are refined this many times.
_REFINEMENTS = 2
# A component with less than this share of its information to itself repeats the others.
_LEAST_SHARE = 1e-6


class Component(NamedTuple):
    codes: np.ndarray  # each sample's group
    values: np.ndarray | None = None  # of a slope's variable, centred and with a mean square of 1

    def matrix(self, rows: np.ndarray | slice = slice(None)) -> sparse.csr_array:
        """Z, for some of the samples."""
        codes = np.unique(self.codes[rows], return_inverse=True)[1]
        return indicators(codes, None if self.values is None else self.values[rows])


class Evidence(NamedTuple):
    """For one more component than the model has."""

    #: The variance of single samples, then those of the model's components, then the new ones'.
    variances: np.ndarray
    z: float  # on the normal scale, against the first new one's being zero

    @property
    def p_value(self) -> float:
        return float(special.ndtr(-self.z))


class Likeness:
    """The pooled fit of a model's components, to the samples `rows`. Its memory follows rows²."""

    def __init__(
        self, logs: np.ndarray, basis: np.ndarray, components: Sequence[Component], rows: np.ndarray
    ) -> None:
        """`logs` is (features, samples), and `basis` spans the fixed effects."""
        self._rows, self._logs, self._fixed = rows, logs[:, rows], basis[rows]
        self._matrices = [component.matrix(rows) for component in components]
        self._weigh(np.ones(len(components)))
        for _ in range(_REFINEMENTS if components else 0):
            variances = self._estimate([])[0]
            self._weigh(variances[1:] / max(variances[0], 1e-3 * variances.sum(), 1e-12))
        #: As in `Evidence`, for the model alone.
        self.variances = self._estimate([])[0]

    def evidence(self, added: Sequence[Component]) -> Evidence | None:
        """For the first of the `added`, with the others beside it. None if it adds nothing."""
        variances, information = self._estimate([each.matrix(self._rows) for each in added])
        new = 1 + len(self._matrices)
        others = np.delete(np.arange(len(variances)), new)
        shared = information[new, others]
        own = information[new, new] - shared @ _solve(information[np.ix_(others, others)], shared)
        if own <= _LEAST_SHARE * max(information[new, new], 1) or self._unevenness <= 1e-12:
            return None
        # If the component is absent, the residuals could as well have been rotated at random. That
        # gives the estimate's variance, however the features are correlated with each other.
        df = self._df
        variance = 2 * df**2 / ((df - 1) * (df + 2)) * self._unevenness / own
        z = variances[new] / np.sqrt(variance)
        groups = information[0, new] ** 2 / information[new, new]
        skewness = np.sqrt(8 / max(groups, 1)) * self._skewness
        return Evidence(variances, float(shrink(np.array(z), np.array(skewness))))

    def _weigh(self, ratios: np.ndarray) -> None:
        """Find P for these ratios, and each feature's Py, scaled so that y'Py is the df."""
        self._ratios, precision = ratios, np.eye(len(self._rows))
        if len(ratios):
            terms = (ratio * (z @ z.T.toarray()) for ratio, z in zip(ratios, self._matrices))
            precision = np.linalg.inv(precision + sum(terms))
        fixed = linalg.orth(self._fixed, 1e-9)
        weighted = precision @ fixed
        self._projection = precision - weighted @ np.linalg.solve(fixed.T @ weighted, weighted.T)
        self._df = df = len(fixed) - fixed.shape[1]
        residuals = self._logs @ self._projection
        products = residuals @ self._logs.T
        varies = np.diag(products) > 1e-10
        lengths = np.sqrt(np.diag(products)[varies])
        self._residuals = np.ascontiguousarray(residuals[varies].T * (np.sqrt(df) / lengths))

        # The features' correlations have the eigenvalues of the residuals' pooled covariance. What
        # matters is how far those are from being equal: their central second and third moments.
        scaled = (
            products[np.ix_(varies, varies)] / np.outer(lengths, lengths) / max(len(lengths), 1)
        )
        second, third = np.square(scaled).sum(), (scaled @ scaled * scaled).sum()
        self._unevenness = second - 1 / df if df > 1 else 0.0
        central = third - 3 * second / max(df, 1) + 2 / max(df, 1) ** 2
        self._skewness = central / max(self._unevenness, 1e-12) ** 1.5

    def _estimate(self, added: list[sparse.csr_array]) -> tuple[np.ndarray, np.ndarray]:
        """The variances, none below 0, and the matrix tr(P Gi P Gj) of the equations.

        The first G is the whole covariance V that P was made from, since PVP = P.
        """
        matrices = [*self._matrices, *added]
        information = np.zeros((1 + len(matrices),) * 2)
        observed = np.zeros(len(information))
        information[0, 0] = observed[0] = self._df
        for j, z in enumerate(matrices, start=1):
            projected = np.ascontiguousarray((z.T @ self._projection).T)
            for k, other in enumerate(matrices[:j], start=1):
                products = other.T @ projected
                information[j, k] = information[k, j] = np.square(products).sum()
            information[0, j] = information[j, 0] = np.trace(products)
            observed[j] = np.square(z.T @ self._residuals).sum() / max(self._residuals.shape[1], 1)
        variances = _solve(information, observed)
        variances[1 : 1 + len(self._ratios)] += variances[0] * self._ratios
        return np.maximum(variances, 0), information


def _solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Components that repeat each other share their variance."""
    return np.linalg.lstsq(matrix, right, rcond=1e-10)[0]
