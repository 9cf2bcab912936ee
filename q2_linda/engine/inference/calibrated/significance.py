"""Calibrated t and F tests, from a stored fit alone."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.inference.calibrated import constants
from q2_linda.engine.inference.calibrated.skewness import Skewness
from q2_linda.engine.inference.calibrated.spread import LinearVariance, spans
from q2_linda.engine.inference.calibrated.stored import (
    Composition,
    Score,
    Spread,
    from_extras,
    has_part,
)
from q2_linda.engine.inference.calibrated.zero_point import Evidence, ZeroPoint, find_zero_point
from q2_linda.engine.inference.tester import ContrastTests, JointTests, once_per_row
from q2_linda.engine.inference.wald import denominator_df


class _Noise(NamedTuple):
    """What unequal variances do to one contrast."""

    inflation: np.ndarray  # of each feature's variance
    common: float  # the least of those
    df_share: np.ndarray
    weight: float  # 1 if each feature has its own variances, and 0 if they are pooled


class CalibratedTester:
    def __init__(self, fit: Fit) -> None:
        self.fit, extras = fit, fit.extras
        self._skewness = Skewness.read(extras)
        self._spread = from_extras(extras, "variance_", Spread)
        self._log_spread = from_extras(extras, "spread_", Score)
        known = fit.size_error is not None
        self._parts = None if known else from_extras(extras, "", Composition)
        self._noises = once_per_row(self._noise)
        #: For each row of weights. All are zero on a known scale.
        self.zero_points = once_per_row(self._zero_point)

    @cached_property
    def _linear_variance(self) -> LinearVariance:
        return LinearVariance.of(self._skewness.influences[0])

    @cached_property
    def _typical_profiles(self) -> np.ndarray:
        return self._spread.profiles.mean(axis=0)

    def spans(self, weights: np.ndarray) -> np.ndarray:
        """A comparison of groups is never less than a whole difference between them."""
        matrix = self._linear_variance.matrix
        of_numbers = (np.abs(matrix * (1 - matrix)) > 1e-6).any(axis=0)
        of_groups = ~weights[:, of_numbers].any(axis=1)
        return np.maximum(spans(self._linear_variance.influence @ weights.T), of_groups)

    # The choices that a saved fit of procedure 2 makes otherwise.

    def _own_weight(self, spread_z: float, by_clusters: float) -> float:
        """`by_clusters` is how much their unequal variances inflate the typical feature's."""
        return float(abs(spread_z) > constants.CLEAR_Z)

    def _reversal(self, opposed: np.ndarray) -> np.ndarray:
        """The share of an effect that is in doubt, given the change in share that it opposes."""
        return opposed > constants.LARGE_CHANGE

    def _scale(self, mode_weight: float) -> np.ndarray:
        """The residual variances."""
        return self.fit.scale

    def _find_zero_point(self, parts: Composition, evidence: Evidence) -> ZeroPoint:
        return find_zero_point(parts, evidence)

    def _noise(self, row: np.ndarray) -> _Noise:
        one, by_clusters = np.ones((1, 1)), 1.0
        if len(self._spread.clusters):
            by_clusters = self._inflation(one, row[None], 0)[1][0]
        weight = self._own_weight(self._log_spread.z(row), by_clusters)
        share = np.ones(len(self.fit.scale))
        if weight:
            linear, profiles = self._linear_variance, self._spread.profiles[:, 0]
            shares = [share, linear.welch_df(profiles, row) / self.fit.df(row[None])[:, 0]]
            shares += [linear.cluster_share(profiles, row, c) for c in self._spread.clusters]
            share = 1 / (1 + weight * (1 / np.min(shares, axis=0) - 1))
        inflation, common = self._inflation(one, row[None], weight)
        return _Noise(inflation, float(common[0]), share, weight)

    def _inflation(
        self, combination: np.ndarray, weights: np.ndarray, own_weight: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of the variance of a `combination` of the rows: each feature's, and the least of those.

        It is never below 1, since a group with few reads can show next to no variance by chance.
        """
        linear, (profiles, common, _) = self._linear_variance, self._spread
        on_design = linear.on_design(combination, weights)
        least = np.maximum(on_design @ common, 1)
        # A third group that lacks a feature must not lower its variance for the other two.
        pooled = 1 + profiles[:, 0] @ (linear.compared(weights) - linear.matrix.mean(axis=0))
        # Clusters count as far as the comparison lies between their means, or their slopes.
        lengths = np.column_stack(
            [
                ((combination @ (weights @ level.T @ level @ weights.T)) * combination).sum(axis=1)
                for level in self._skewness.influences
            ]
        )
        shares = lengths / np.maximum(lengths[:, :1], 1e-300)
        typical = 1 + (on_design @ self._typical_profiles.T - 1) * shares
        least = np.maximum(least, typical[:, 1:].max(axis=1, initial=1))
        if own_weight:
            own = 1 + (((profiles * on_design[:, None]).sum(axis=2) - 1) * shares).max(axis=1)
            pooled = pooled + own_weight * (own - pooled)
        return np.maximum(pooled, least), least

    def _zero_point(self, row: np.ndarray) -> ZeroPoint:
        fit, parts = self.fit, self._parts
        if parts is None:
            assert fit.size_error is not None
            return ZeroPoint(0.0, float(row @ fit.size_error @ row))
        variances, (noise,) = fit.variance(row[None])[:, 0], self._noises(row[None])
        span, richness = float(self.spans(row[None])[0]), None
        if has_part(fit.extras, "richness_", Score):
            richness = from_extras(fit.extras, "richness_", Score).z(
                row, constants.RICHNESS_SLACK / span
            )
        evidence = Evidence(
            fit.estimates @ row,
            variances * noise.inflation,
            parts.level_estimates @ row,
            variances * parts.level_variance * noise.common,
            richness,
            float(self._log_spread.estimates @ row),
            self._log_spread.z(row),
            span,
        )
        return self._find_zero_point(parts, evidence)

    def biases(self, weights: np.ndarray) -> np.ndarray:
        return np.array([point.bias for point in self.zero_points(weights)])

    def bias_covariance(self, weights: np.ndarray) -> np.ndarray:
        """A bias is a mean of estimates, so the biases of the rows are correlated as those are."""
        covariance = weights @ self.fit.covariance.mean(axis=0) @ weights.T
        variances = [point.variance for point in self.zero_points(weights)]
        factors = np.sqrt(variances / np.diag(covariance))
        return covariance * np.outer(factors, factors)

    @property
    def _loadings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """On the bias, the spread and the spread's variance."""
        if (parts := self._parts) is None:
            ones = np.ones(len(self.fit.scale))
            return ones, 0 * ones, 0 * ones
        # The floor's effects on the level and on being seen can cancel, but their errors do not.
        squares = np.square(parts.level_floor) + np.square(parts.floor - parts.level_floor)
        return parts.loading, parts.floor, squares

    def contrast_tests(self, weights: np.ndarray) -> ContrastTests:
        fit, (loading, floor, floor_squares) = self.fit, self._loadings
        points, noises = self.zero_points(weights), self._noises(weights)
        bias, in_share = self.biases(weights), fit.estimates @ weights.T
        log2fc = in_share - np.outer(loading, bias) - np.outer(floor, [p.spread for p in points])
        variance = fit.variance(weights) * np.column_stack([noise.inflation for noise in noises])
        variance *= np.column_stack([self._scale(p.mode_weight) / fit.scale for p in points])
        variance += np.outer(np.square(loading), [point.variance for point in points])
        variance += np.outer(floor_squares, [point.spread_variance for point in points])
        if self._parts is not None:
            # No table can show that the zero point is right, so it may not reverse a large change.
            opposed = -np.sign(log2fc) * in_share * self.spans(weights)
            variance += np.square(self._reversal(opposed) * log2fc)
        df = _fewer(fit.df(weights), np.column_stack([noise.df_share for noise in noises]))
        return self._skewness.t_tests(weights, bias, log2fc, np.sqrt(variance), df)

    def joint_tests(self, weights: np.ndarray) -> JointTests:
        fit, (loading, floor, floor_squares) = self.fit, self._loadings
        used = weights.any(axis=0)
        single, on_used = np.eye(len(used))[used], weights[:, used]
        points, noises = self.zero_points(single), self._noises(weights)
        effects = fit.estimates @ weights.T - np.outer(loading, on_used @ self.biases(single))
        effects -= np.outer(floor, on_used @ [point.spread for point in points])
        of_bias = on_used @ self.bias_covariance(single) @ on_used.T
        of_floor = (on_used * [point.spread_variance for point in points]) @ on_used.T
        unscaled = weights @ fit.covariance @ weights.T
        scale = self._scale(min(point.mode_weight for point in points))
        errors = [(np.square(loading), of_bias), (floor_squares, of_floor)]

        # Far in the tail, chance lies where the variance is most understated: along the effect.
        combination = best_combinations(effects, [(scale, unscaled), *errors])
        scale = scale * self._inflation(combination, weights, max(n.weight for n in noises))[0]
        combination = best_combinations(effects, [(scale, unscaled), *errors])
        share = np.min([noise.df_share for noise in noises], axis=0)
        df = _fewer(denominator_df(fit, weights, unscaled), share)
        return self._skewness.f_tests(weights, combination, (combination * effects).sum(axis=1), df)


def _fewer(df: np.ndarray, share: np.ndarray) -> np.ndarray:
    return np.maximum(df * share, np.minimum(df, 1))


def best_combinations(
    effects: np.ndarray, terms: list[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """For each feature, the weights of its (features, r) `effects` that give the largest t².

    Their covariance is the sum over `terms` of a number for each feature times an (r, r) matrix,
    which each feature may have its own of.
    """
    m, r = effects.shape
    combination = np.empty((m, r))
    for rows in even_blocks(m, BLOCK_CELLS // (r * r)):
        covariance = sum(
            factor[rows, None, None] * np.broadcast_to(matrix, (m, r, r))[rows]
            for factor, matrix in terms
        )
        combination[rows] = np.linalg.solve(covariance, effects[rows, :, None])[:, :, 0]
    return combination
