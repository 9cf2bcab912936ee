"""A precision-weighted mode of the features' estimates, with its own uncertainty."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks
from q2_linda.engine.inference.calibrated.constants import (
    KERNEL_RADII,
    LEAST_CURVATURE,
    RIVAL_POWER,
)

_MAX_STEPS = 1000
_STEP_IN_STANDARD_ERRORS = 1e-11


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
    deciles = _weighted_quantiles(values, precision, np.arange(1, 10) / 10)
    distances = np.abs(values - deciles[:, None]) * precision
    width = max(1.0, KERNEL_RADII * float(np.quantile(distances, 0.25, axis=1).min()))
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
    curvature = max(float(weights @ (1 - squares)), LEAST_CURVATURE * total)
    influence = weights * (values - centre) / curvature
    # The sandwich is noisy with few features, and cannot truly beat their weighted mean.
    return Centre(centre, max(float(influence @ influence), 1 / total), influence)


def rival_variance(
    estimates: np.ndarray, se: np.ndarray, loading: np.ndarray, centre: float
) -> float:
    """The mean squared distance from `centre` to the peaks that could have been taken for it.

    Where about as many features move one way as stay, there are two peaks of like height, and the
    error of either one says nothing of the chance that it is the wrong one.
    """
    values, precision = estimates / loading, loading / se
    places = _weighted_quantiles(values, precision, np.arange(2, 39) / 40)
    # Places that differ by rounding error would make false peaks.
    places = np.unique(np.round([*places, centre], 8))
    heights = np.concatenate(
        [
            _kernel(np.square((values - places[some, None]) * precision)).sum(axis=1)
            for some in even_blocks(len(places), BLOCK_CELLS // len(values))
        ]
    )
    around = np.pad(heights, 1)
    peaks = heights >= np.maximum(around[:-2], around[2:])
    weights = (heights[peaks] / heights.max()) ** RIVAL_POWER
    squares = np.square(places[peaks] - centre)
    squares[squares.argmin()] = 0
    return float(weights @ squares / weights.sum())


def _kernel(squares: np.ndarray) -> np.ndarray:
    # The cap avoids slow subnormal numbers, and weights that are all zero.
    return np.exp(-np.minimum(squares, 600) / 2)


def _weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) / weights.sum()
    # Where a quantile falls between two values, rounding must not choose the side.
    places = np.searchsorted(shares, levels + np.array([[-1e-9], [1e-9]]))
    return values[order[places]].mean(axis=0)
