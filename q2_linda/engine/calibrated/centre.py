"""The compositional bias as a precision-weighted mode, with its own uncertainty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_MAX_STEPS = 1000
_STEP_IN_STANDARD_ERRORS = 1e-11
# A flat peak has next to no curvature. This bounds what that does to the variance.
_LEAST_CURVATURE = 0.3


class Centre(NamedTuple):
    value: float
    variance: float
    influence: np.ndarray  # each feature's share of the error, for covariances between centres


def find_centre(estimates: np.ndarray, se: np.ndarray, loading: np.ndarray) -> Centre:
    """Find the bias b for which most `estimates` lie within their `se` of `loading * b`.

    It maximises the sum of a Gaussian kernel of the standardised differences, which is Welsch's
    M-estimator. Weak effects in one direction pull at a wide kernel, so the width is one standard
    error, or the median difference where that is more.
    """
    values, precision = estimates / loading, loading / se
    centre = _weighted_median(values, precision)
    width = max(1.0, float(np.median(np.abs(values - centre) * precision)))
    for _ in range(_MAX_STEPS):
        squares = np.square((values - centre) * precision / width)
        weights = np.exp(-np.minimum(squares, 600) / 2) * np.square(precision)
        total = float(weights.sum())
        step = float(weights @ (values - centre)) / total
        centre += step
        if abs(step) * np.sqrt(total) <= _STEP_IN_STANDARD_ERRORS * width:
            break
    curvature = max(float(weights @ (1 - squares)), _LEAST_CURVATURE * total)
    influence = weights * (values - centre) / curvature
    # The sandwich is noisy with few features, and cannot truly beat their weighted mean.
    return Centre(centre, max(float(influence @ influence), 1 / total), influence)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    # Where the weight splits evenly, rounding must not choose the side.
    return float(values[order[np.searchsorted(shares, [0.5 - 1e-9, 0.5 + 1e-9])]].mean())
