"""Calibrated t and F tests, from a stored fit alone."""

from __future__ import annotations

import numpy as np
from scipy import special

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.fitting.student import CONFIDENCE, SMALLEST_P, t_quantile, two_sided_p
from q2_linda.engine.inference.calibrated.centre import Centre, find_centre
from q2_linda.engine.inference.calibrated.fitting import Stored
from q2_linda.engine.inference.calibrated.skewness import shrink, stretch, weight_skewness
from q2_linda.engine.inference.tester import ContrastTests, JointTests, once_per_row
from q2_linda.engine.inference.wald import wald_tests


class CalibratedTester:
    def __init__(self, fit: Fit) -> None:
        self.fit, self._stored = fit, Stored.read(fit)
        self._centres = once_per_row(self._centre)

    def _centre(self, row: np.ndarray) -> Centre:
        se = np.sqrt(self.fit.variance(row[None])[:, 0])
        return find_centre(self.fit.estimates @ row, se, self._stored.loading)

    def biases(self, weights: np.ndarray) -> np.ndarray:
        return np.array([centre.value for centre in self._centres(weights)])

    def contrast_tests(self, weights: np.ndarray) -> ContrastTests:
        fit, stored = self.fit, self._stored
        centres = self._centres(weights)
        bias = np.array([centre.value for centre in centres])
        log2fc = fit.estimates @ weights.T - np.outer(stored.loading, bias)
        bias_variance = np.outer(np.square(stored.loading), [centre.variance for centre in centres])
        se = np.sqrt(fit.variance(weights) + bias_variance)
        df = fit.df(weights)

        # Each tail takes the level, samples or clusters, at which it is heaviest.
        skewness = stored.skewness[:, None] * weight_skewness(weights, stored.influences)
        upper, lower = skewness.max(axis=2), -skewness.min(axis=2)
        statistic = np.sign(log2fc) * shrink(
            np.abs(log2fc) / se, np.where(log2fc > 0, upper, lower)
        )
        critical = t_quantile(df, (1 + CONFIDENCE) / 2)
        return ContrastTests(
            bias=bias,
            log2fc=log2fc,
            se=se,
            # An estimate that often overshoots needs room below it, and the reverse.
            ci_lower=log2fc - se * stretch(critical, upper),
            ci_upper=log2fc + se * stretch(critical, lower),
            statistic=statistic,
            df=df,
            p_value=two_sided_p(statistic, df),
        )

    def joint_tests(self, weights: np.ndarray) -> JointTests:
        fit, stored = self.fit, self._stored
        m, r = len(fit.scale), len(weights)
        used = weights.any(axis=0)
        centres = self._centres(np.eye(len(used))[used])
        bias = weights[:, used] @ [centre.value for centre in centres]
        effects = fit.estimates @ weights.T - np.outer(stored.loading, bias)
        influence = np.array([centre.influence for centre in centres])
        between_centres = influence @ influence.T
        np.fill_diagonal(between_centres, [centre.variance for centre in centres])
        bias_covariance = weights[:, used] @ between_centres @ weights[:, used].T

        # r F is the squared t statistic of the most significant combination of the rows.
        unscaled = np.broadcast_to(weights @ fit.covariance @ weights.T, (m, r, r))
        combination = np.empty((m, r))
        for rows in even_blocks(m, BLOCK_CELLS // (r * r)):
            covariance = fit.scale[rows, None, None] * unscaled[rows]
            covariance += np.square(stored.loading[rows, None, None]) * bias_covariance
            combination[rows] = np.linalg.solve(covariance, effects[rows, :, None])[:, :, 0]
        size = np.sqrt(np.maximum((combination * effects).sum(axis=1), 0))
        influences = [level @ weights.T for level in stored.influences]
        skewness = (stored.skewness * weight_skewness(combination, influences)).max(axis=1)

        statistic = np.square(shrink(size, skewness)) / r
        plain = wald_tests(fit, weights, effects)
        p_value = np.maximum(special.fdtrc(r, plain.df_den, statistic), SMALLEST_P)
        return plain._replace(statistic=statistic, p_value=p_value)
