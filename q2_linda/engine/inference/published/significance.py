"""The published tests: t tests of contrasts and Wald F tests, after removing the mode."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.fitting.student import CONFIDENCE, t_quantile, two_sided_p
from q2_linda.engine.inference.published.mode import find_mode
from q2_linda.engine.inference.tester import ContrastTests, JointTests, once_per_row
from q2_linda.engine.inference.wald import wald_tests


class PublishedTester:
    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self._modes = once_per_row(lambda row: find_mode(fit.estimates @ row))

    def biases(self, weights: np.ndarray) -> np.ndarray:
        return np.array(self._modes(weights))

    def contrast_tests(self, weights: np.ndarray) -> ContrastTests:
        fit, bias = self.fit, self.biases(weights)
        log2fc = fit.estimates @ weights.T - bias
        se = np.sqrt(fit.variance(weights))
        df = fit.df(weights)
        margin = se * t_quantile(df, (1 + CONFIDENCE) / 2)
        statistic = log2fc / se
        p = two_sided_p(statistic, df)
        return ContrastTests(bias, log2fc, se, log2fc - margin, log2fc + margin, statistic, df, p)

    def joint_tests(self, weights: np.ndarray) -> JointTests:
        corrected = self.fit.estimates.copy()
        used = weights.any(axis=0)
        corrected[:, used] -= self.biases(np.eye(len(used))[used])
        return wald_tests(self.fit, weights, corrected @ weights.T)
