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
    error, or twice the radius of the tightest quarter of the features where that is more.
    """
    values, precision = estimates / loading, loading / se
    deciles = _weighted_deciles(values, precision)
    distances = np.abs(values - deciles[:, None]) * precision
    width = max(1.0, 2 * float(np.quantile(distances, 0.25, axis=1).min()))
    heights = _kernel(np.square(distances / width)).sum(axis=1)
    centre = float(deciles[heights.argmax()])
    for _ in range(_MAX_STEPS):
        squares = np.square((values - centre) * precision / width)
        weights = _kernel(squares) * np.square(precision)
        total = float(weights.sum())
        step = float(weights @ (values - centre)) / total
        centre += step
        if abs(step) * np.sqrt(total) <= _STEP_IN_STANDARD_ERRORS * width:
            break
    curvature = max(float(weights @ (1 - squares)), _LEAST_CURVATURE * total)
    influence = weights * (values - centre) / curvature
    # The sandwich is noisy with few features, and cannot truly beat their weighted mean.
    return Centre(centre, max(float(influence @ influence), 1 / total), influence)


def _kernel(squares: np.ndarray) -> np.ndarray:
    # The cap avoids slow subnormal numbers, and weights that are all zero.
    return np.exp(-np.minimum(squares, 600) / 2)


def _weighted_deciles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    # Where a decile falls between two values, rounding must not choose the side.
    places = np.searchsorted(shares, np.arange(1, 10) / 10 + np.array([[-1e-9], [1e-9]]))
    return values[order[places]].mean(axis=0)
