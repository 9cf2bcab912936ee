"""Moderated variances (Smyth 2004), with a prior that follows abundance, as in limma-trend."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.inference.calibrated.constants import PRIOR_DF

# The trend is a quadratic at most, with this many features for each of its coefficients.
_FEATURES_PER_COEFFICIENT = 10


def moderated(fit: Fit, abundance: np.ndarray) -> Fit:
    """A least-squares fit with each variance drawn toward those of features of like `abundance`.

    A few samples can agree by chance, above all when one group's are all zeros.
    """
    n_coefficients = min(len(abundance) // _FEATURES_PER_COEFFICIENT, 3)
    if not n_coefficients:
        return fit
    df, logs = fit.residual_df, np.log(fit.scale)
    powers = np.vander(abundance - abundance.mean(), n_coefficients)
    trend = powers @ np.linalg.lstsq(powers, logs, rcond=None)[0]
    prior = np.exp(trend - _mean_log(df) + _mean_log(PRIOR_DF))
    scale = (df * fit.scale + PRIOR_DF * prior) / (df + PRIOR_DF)
    return replace(fit, scale=scale, residual_df=df + PRIOR_DF)


def _mean_log(df: float) -> float:
    """Of a chi-squared variable over its degrees of freedom."""
    return float(special.digamma(df / 2) - np.log(df / 2))
