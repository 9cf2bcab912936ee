"""Calibrated inference as artifacts of format 1 were made, so that they still answer contrasts.

Its response was the CLR with the mean log scaled by each feature's loading, and its zero point the
precision-weighted mode alone. It allowed neither for lost features nor for unequal variances.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from q2_linda.engine.data.clr import LogTable, clr_transform
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.inference.calibrated.centre import Centre, find_centre
from q2_linda.engine.inference.calibrated.depth import even_depths
from q2_linda.engine.inference.calibrated.logs import count_logs
from q2_linda.engine.inference.calibrated.second_release import TOLERATED_RATIO
from q2_linda.engine.inference.calibrated.significance import best_combinations
from q2_linda.engine.inference.calibrated.skewness import Skewness
from q2_linda.engine.inference.tester import ContrastTests, JointTests, once_per_row
from q2_linda.engine.inference.wald import denominator_df

if TYPE_CHECKING:
    from q2_linda.engine.study.prepare import Study


def log_ratios(study: Study, zero_rule: str) -> LogTable:
    table, model, pseudocount = study.filtered, study.model, study.options.pseudocount
    if not study.counts:
        return clr_transform(table.values, table.depths, zero_rule, pseudocount)
    rates = even_depths(model, table.depths, 1, TOLERATED_RATIO).rates
    if (table.values.data % 1).any():
        rates = np.ones_like(rates)
    logs = count_logs(table.values, rates, pseudocount)
    size = sample_totals(logs.excess) / len(logs.slope)
    # The intercepts are those of the CLR.
    baseline = size @ model.influence[:, 0]
    loading = logs.slope / logs.slope.mean()
    return LogTable(logs.excess, logs.zero_log - baseline, baseline - size, loading)


class FirstReleaseTester:
    def __init__(self, fit: Fit) -> None:
        self.fit, self._loading = fit, fit.extras["loading"]
        self._skewness = Skewness.read(fit.extras)
        self._centres = once_per_row(self._centre)

    def _centre(self, row: np.ndarray) -> Centre:
        se = np.sqrt(self.fit.variance(row[None])[:, 0])
        return find_centre(self.fit.estimates @ row, se, self._loading)

    def biases(self, weights: np.ndarray) -> np.ndarray:
        return np.array([centre.value for centre in self._centres(weights)])

    def contrast_tests(self, weights: np.ndarray) -> ContrastTests:
        fit, bias = self.fit, self.biases(weights)
        log2fc = fit.estimates @ weights.T - np.outer(self._loading, bias)
        of_bias = np.outer(np.square(self._loading), [c.variance for c in self._centres(weights)])
        se = np.sqrt(fit.variance(weights) + of_bias)
        return self._skewness.t_tests(weights, bias, log2fc, se, fit.df(weights))

    def joint_tests(self, weights: np.ndarray) -> JointTests:
        fit, used = self.fit, weights.any(axis=0)
        single, on_used = np.eye(len(used))[used], weights[:, used]
        effects = fit.estimates @ weights.T - np.outer(self._loading, on_used @ self.biases(single))
        influence = np.array([centre.influence for centre in self._centres(single)])
        between = influence @ influence.T
        np.fill_diagonal(between, [centre.variance for centre in self._centres(single)])
        unscaled = weights @ fit.covariance @ weights.T
        terms = [(fit.scale, unscaled), (np.square(self._loading), on_used @ between @ on_used.T)]
        combination = best_combinations(effects, terms)
        df = denominator_df(fit, weights, unscaled)
        return self._skewness.f_tests(weights, combination, (combination * effects).sum(axis=1), df)
