"""Whether samples show more features along a comparison: without reads, the one sign of depth."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from q2_linda.engine.checks.linear import LinearModel
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.fitting.student import two_sided_p
from q2_linda.engine.inference.presence.depth import DEPTH_P


def richness_differs(model: Model, values: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """For each row of `weights`, whether the number of features seen in a sample follows it."""
    logs = np.log1p(np.bincount(values.indices, minlength=values.shape[1]))
    table, linear = LogTable.from_dense(logs[None]), LinearModel(model, weights)
    se = np.maximum(linear.standard_errors(table, np.arange(1)), 1e-8)
    statistic = (linear.estimates(table) / se)[0]
    return two_sided_p(statistic, np.full(len(weights), linear.residual_df)) <= DEPTH_P
