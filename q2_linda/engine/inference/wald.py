"""Wald F tests, with lmerTest's degrees of freedom."""

from __future__ import annotations

import numpy as np
from scipy import special

from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.fitting.student import SMALLEST_P
from q2_linda.engine.inference.tester import JointTests


def wald_tests(fit: Fit, weights: np.ndarray, effects: np.ndarray) -> JointTests:
    """F tests of the (features, r) `effects`, whose covariance `fit` and `weights` give."""
    r = len(weights)
    covariance = weights @ fit.covariance @ weights.T
    whitened = np.linalg.inv(np.linalg.cholesky(covariance)) @ effects[:, :, None]
    statistic = np.square(whitened).sum(axis=(1, 2)) / (r * fit.scale)
    df_den = denominator_df(fit, weights, covariance)
    p_value = np.maximum(special.fdtrc(r, df_den, statistic), SMALLEST_P)
    return JointTests(statistic, np.full(len(statistic), r), df_den, p_value)


def denominator_df(fit: Fit, weights: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """lmerTest's combination of the degrees of freedom of the covariance's eigenvectors."""
    if not fit.df_terms.shape[1]:
        return np.full(len(fit.scale), fit.residual_df)
    nu = fit.df(np.linalg.eigh(covariance)[1].swapaxes(1, 2) @ weights)
    low = (nu <= 2).any(axis=1)
    # 2E / (E - r) with E the sum of nu / (nu - 2), in a form that does not cancel.
    combined = 2 + len(weights) / (1 / np.where(low[:, None], 1, nu - 2)).sum(axis=1)
    return np.where(np.ptp(nu, axis=1) < 1e-8, nu.mean(axis=1), np.where(low, 2.0, combined))
