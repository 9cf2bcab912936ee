"""Student's t: p-values and the quantiles of intervals."""

from __future__ import annotations

import numpy as np
from scipy import special

CONFIDENCE = 0.95
#: A smaller p-value is reported as this, never as 0.
SMALLEST_P = float(np.finfo(float).tiny)


def two_sided_p(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    return np.maximum(2 * special.stdtr(df, -np.abs(statistic)), SMALLEST_P)


def t_quantile(df: np.ndarray, probability: float) -> np.ndarray:
    """An upper quantile of Student's t, computed once for each distinct `df`."""
    distinct, places = np.unique(df.ravel(), return_inverse=True)
    return special.stdtrit(distinct, probability)[places].reshape(df.shape)
