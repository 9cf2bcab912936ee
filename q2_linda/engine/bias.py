"""The compositional bias: the mode of a coefficient's estimates across features."""

from __future__ import annotations

import math

import numpy as np

# R's stopping rule. A flat peak can use up the steps, and then the rule decides the answer.
_RELATIVE_STEP = math.sqrt(np.finfo(float).eps)
_MAX_STEPS = 1000


def find_mode(estimates: np.ndarray) -> float:
    """The mode by Gaussian mean shift, from the mean of the shortest half."""
    values = np.sort(estimates)
    mode = shortest_half_mean(values)
    width = bandwidth(values)
    if width == 0:
        return mode
    scaled = values / (width * math.sqrt(2))
    weights = np.empty_like(values)
    for _ in range(_MAX_STEPS):
        np.subtract(scaled, mode / (width * math.sqrt(2)), out=weights)
        np.square(weights, out=weights)
        # Shifting the exponents keeps the nearest weight at 1, and the cap avoids slow subnormals.
        np.subtract(weights[weights.argmin()], weights, out=weights)
        np.exp(np.maximum(weights, -300.0, out=weights), out=weights)
        previous, mode = mode, float(weights @ values / weights.sum())
        if abs(mode - previous) <= _RELATIVE_STEP * abs(previous):
            break
    return mode


def bandwidth(values: np.ndarray) -> float:
    """Silverman's rule of thumb, R's `bw.nrd0`."""
    sd = float(values.std(ddof=1))
    lower, upper = np.quantile(values, [0.25, 0.75])
    spread = min(sd, (upper - lower) / 1.34)
    # Equal estimates that differ by rounding error count as equal.
    return 0.9 * (spread if spread > 1e-12 * sd else sd) * len(values) ** -0.2


def shortest_half_mean(ordered: np.ndarray) -> float:
    """The mean of the shortest window of half the sorted values; the middle one among ties."""
    size = math.ceil(len(ordered) / 2)
    widths = ordered[size - 1 :] - ordered[: len(ordered) - size + 1]
    rounding = 1e-13 * np.abs(ordered[[0, -1]]).max()
    start = int(np.flatnonzero(widths <= widths.min() + rounding).mean())
    return float(ordered[start : start + size].mean())
