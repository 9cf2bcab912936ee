"""The published tests: t tests of contrasts and Wald F tests, after removing the bias."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from q2_linda.engine.bias import find_mode
from q2_linda.engine.fit import Fit

CONFIDENCE = 0.95
#: A smaller p-value is reported as this, never as 0.
SMALLEST_P = float(np.finfo(float).tiny)

_STATSMODELS_METHODS = {
    "BH": "fdr_bh",
    "BY": "fdr_by",
    "holm": "holm",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "bonferroni": "bonferroni",
}


class ContrastTests(NamedTuple):
    """Tests of k contrasts. `bias` is (k,); the rest are (features, k) columns of the result."""

    bias: np.ndarray
    log2fc: np.ndarray
    se: np.ndarray
    ci_lower: np.ndarray
    ci_upper: np.ndarray
    statistic: np.ndarray
    df: np.ndarray
    p_value: np.ndarray


class JointTests(NamedTuple):
    """One F test for each feature."""

    statistic: np.ndarray
    df_num: np.ndarray
    df_den: np.ndarray
    p_value: np.ndarray


def biases(fit: Fit, weights: np.ndarray) -> np.ndarray:
    return np.array([find_mode(column) for column in (fit.estimates @ weights.T).T])


def contrast_tests(fit: Fit, weights: np.ndarray) -> ContrastTests:
    """Test each row of the (k, p) `weights`, with a mode of its own."""
    bias = biases(fit, weights)
    log2fc = fit.estimates @ weights.T - bias
    se = np.sqrt(fit.variance(weights))
    df = fit.df(weights)
    margin = se * t_quantile(df, (1 + CONFIDENCE) / 2)
    statistic = log2fc / se
    p_value = two_sided_p(statistic, df)
    return ContrastTests(bias, log2fc, se, log2fc - margin, log2fc + margin, statistic, df, p_value)


def joint_tests(fit: Fit, weights: np.ndarray) -> JointTests:
    """Test that all r independent rows of `weights` are zero, after correcting each coefficient."""
    corrected = fit.estimates.copy()
    used = weights.any(axis=0)
    corrected[:, used] -= biases(fit, np.eye(len(used))[used])
    return wald_tests(fit, weights, corrected @ weights.T)


def wald_tests(fit: Fit, weights: np.ndarray, effects: np.ndarray) -> JointTests:
    """F tests of the (features, r) `effects`, whose covariance `fit` and `weights` give."""
    r = len(weights)
    covariance = weights @ fit.covariance @ weights.T
    whitened = np.linalg.inv(np.linalg.cholesky(covariance)) @ effects[:, :, None]
    statistic = np.square(whitened).sum(axis=(1, 2)) / (r * fit.scale)
    df_den = _denominator_df(fit, weights, covariance)
    p_value = np.maximum(special.fdtrc(r, df_den, statistic), SMALLEST_P)
    return JointTests(statistic, np.full(len(statistic), r), df_den, p_value)


def _denominator_df(fit: Fit, weights: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """lmerTest's combination of the degrees of freedom of the covariance's eigenvectors."""
    if not fit.df_terms.shape[1]:
        return np.full(len(fit.scale), fit.residual_df)
    nu = fit.df(np.linalg.eigh(covariance)[1].swapaxes(1, 2) @ weights)
    low = (nu <= 2).any(axis=1)
    # 2E / (E - r) with E the sum of nu / (nu - 2), in a form that does not cancel.
    combined = 2 + len(weights) / (1 / np.where(low[:, None], 1, nu - 2)).sum(axis=1)
    return np.where(np.ptp(nu, axis=1) < 1e-8, nu.mean(axis=1), np.where(low, 2.0, combined))


def two_sided_p(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    return np.maximum(2 * special.stdtr(df, -np.abs(statistic)), SMALLEST_P)


def t_quantile(df: np.ndarray, probability: float) -> np.ndarray:
    """An upper quantile of Student's t, computed once for each distinct `df`."""
    distinct, places = np.unique(df.ravel(), return_inverse=True)
    return special.stdtrit(distinct, probability)[places].reshape(df.shape)


def adjust(p_values: np.ndarray, method: str) -> np.ndarray:
    """Adjust one family of p-values, as R's `p.adjust` does."""
    if method == "none":
        return p_values.copy()
    from statsmodels.stats.multitest import multipletests

    return multipletests(p_values, method=_STATSMODELS_METHODS[method])[1]
