"""Student's t: p-values and the quantiles of intervals."""

from __future__ import annotations

import numpy as np
from scipy import special

CONFIDENCE = 0.95
#: A smaller p-value is reported as this, never as 0.
SMALLEST_P = float(np.finfo(float).tiny)
# SciPy searches for each quantile. Many are read off a polynomial in 1 / df, which is as exact.
_MOST_SOLVED = 1000
_SMOOTH_FROM_DF = 3


def two_sided_p(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    return np.maximum(2 * special.stdtr(df, -np.abs(statistic)), SMALLEST_P)


def t_quantile(df: np.ndarray, probability: float) -> np.ndarray:
    """An upper quantile of Student's t, computed once for each distinct `df`."""
    distinct, places = np.unique(df.ravel(), return_inverse=True)
    quantiles = np.empty(len(distinct))
    smooth = (distinct >= _SMOOTH_FROM_DF) & (len(distinct) > _MOST_SOLVED)
    quantiles[~smooth] = special.stdtrit(distinct[~smooth], probability)
    if smooth.any():
        curve = np.polynomial.Chebyshev.interpolate(
            lambda x: special.stdtrit(1 / x, probability), 16, [0, 1 / _SMOOTH_FROM_DF]
        )
        quantiles[smooth] = curve(1 / distinct[smooth])
    return quantiles[places].reshape(df.shape)
