"""How widely each sample's abundances scatter about the fit, and what that does to a test."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks
from q2_linda.engine.data.table import sample_totals, with_data
from q2_linda.engine.fitting.units import indicators
from q2_linda.engine.inference.calibrated.residuals import weighted_squares

# The most prevalent features say most about spread, and with very many samples a few will do.
_FEWEST_FEATURES, _MOST_FEATURES, _ENOUGH_CELLS = 20, 200, 200_000
_LEAST_VARIANCE = 0.1


def prevalent_rows(values: sparse.csr_array) -> np.ndarray:
    """The features from which the spread is measured, whatever the order of the table."""
    lengths = np.diff(values.indptr)
    most = min(max(_ENOUGH_CELLS // values.shape[1], _FEWEST_FEATURES), _MOST_FEATURES)
    if len(lengths) <= most:
        return np.arange(len(lengths))
    rows = np.flatnonzero(lengths >= np.partition(lengths, -most)[-most])
    totals = (values[rows] @ np.ones(values.shape[1])).astype(np.float32)
    order = np.lexsort((-totals, -lengths[rows]))
    last = order[most - 1]
    return rows[(lengths[rows] > lengths[rows[last]]) | (totals >= totals[last])]


def spans(influence: np.ndarray) -> np.ndarray:
    """What turns each column's estimate into a difference between the ends of the design.

    It is 1 for two groups, and about 2.5 standard deviations for a number.
    """
    return 2 / np.abs(influence).sum(axis=0)


def leverage_weights(basis: np.ndarray) -> np.ndarray:
    """What makes each sample's squared residual as large as its variance."""
    return 1 / np.maximum(1 - np.square(basis).sum(axis=1), 1e-3)


def relative_variances(
    levels: sparse.csr_array, seen: sparse.csr_array, basis: np.ndarray
) -> np.ndarray:
    """Each sample's mean squared residual over the features seen in it; about 1 on average.

    `levels` are logs that are centred over the samples in which the feature was `seen`.
    """
    sums, totals = np.ones((2, len(basis)))
    inflation = leverage_weights(basis)
    for rows in even_blocks(levels.shape[0], max(2 * BLOCK_CELLS // len(basis), 8)):
        squares, present = levels[rows].toarray(), seen[rows].toarray()
        squares -= (squares @ basis) @ basis.T
        np.square(squares, out=squares)
        squares *= present
        prevalence, mean_square = present.mean(axis=1), squares @ inflation / len(basis)
        weights = np.square(prevalence) * (mean_square > 1e-12)
        sums += (weights * prevalence / np.maximum(mean_square, 1e-12)) @ squares * inflation
        totals += weights @ present
    return sums / totals


def sample_variances(
    values: sparse.csr_array, basis: np.ndarray, log_sizes: np.ndarray | None = None
) -> np.ndarray:
    """`relative_variances` of a table of counts or shares. Without sizes, of its log ratios."""
    values = values[prevalent_rows(values)]
    lengths, ones = np.diff(values.indptr), np.ones(len(basis))
    logs, seen = with_data(values, np.log2(values.data)), with_data(values, np.ones(values.nnz))
    if log_sizes is None:
        # Fit a mean for each feature and a size for each sample, in turns.
        by_feature, by_sample = logs @ ones, sample_totals(logs)
        log_sizes, richness = np.zeros(len(basis)), np.maximum(sample_totals(seen), 1)
        for _ in range(3):
            means = (by_feature - seen @ log_sizes) / np.maximum(lengths, 1)
            log_sizes = (by_sample - seen.T @ means) / richness
    logs.data -= log_sizes.take(values.indices)
    logs.data -= np.repeat(logs @ ones / np.maximum(lengths, 1), lengths)
    return relative_variances(logs, seen, basis)


def log_spreads(variances: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Scores whose fit on the design is the natural log of the standard deviation."""
    fitted = np.maximum(basis @ (variances @ basis), _LEAST_VARIANCE)
    return (np.log(fitted) + variances / fitted) / 2


class LinearVariance(NamedTuple):
    """Each feature's variance as a linear function of the design. For groups, that is Welch's."""

    influence: np.ndarray  # (samples, p), the least-squares weights of each coefficient
    matrix: np.ndarray  # (samples, p), the design

    @classmethod
    def of(cls, influence: np.ndarray) -> LinearVariance:
        return cls(influence, np.linalg.pinv(influence).T)

    def on_design(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each of the `rows` that combine `weights`, the mean of the design over its variance.

        Times the coefficients of a relative variance, it gives the true variance of that estimate
        over the one that equal variances would give.
        """
        sums = weighted_squares(rows, self.influence @ weights.T, self.matrix)
        return sums / np.where(sums[:, :1] > 0, sums[:, :1], 1)

    def compared(self, weights: np.ndarray) -> np.ndarray:
        """The mean of the design over the samples that any row of `weights` rests on."""
        sizes = np.abs(self.influence @ weights.T)
        part = np.minimum(np.square(2 * sizes / sizes.mean(axis=0)), 1).max(axis=1)
        return part @ self.matrix / part.sum()

    def welch_df(self, profiles: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Satterthwaite's degrees of freedom of the variance that each profile gives."""
        matrix, squares = self.matrix, np.square(self.influence @ row)
        free = np.maximum(1 - (self.influence * matrix).sum(axis=1), 1e-3)
        return _effective_number(profiles, matrix * squares[:, None], free)

    def cluster_share(self, profiles: np.ndarray, row: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """The share of the clusters that this variance rests on, in effect."""
        terms = indicators(codes).T @ (self.matrix * np.square(self.influence @ row)[:, None])
        return _effective_number(profiles, terms, np.ones(len(terms))) / len(terms)


def _effective_number(profiles: np.ndarray, terms: np.ndarray, free: np.ndarray) -> np.ndarray:
    scatter = ((profiles @ ((terms.T / free) @ terms)) * profiles).sum(axis=1)
    return np.maximum(np.square(profiles @ terms.sum(axis=0)) / np.maximum(scatter, 1e-300), 1)
