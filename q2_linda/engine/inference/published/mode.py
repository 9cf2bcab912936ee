"""The compositional bias: the mode of a coefficient's estimates across features."""

from __future__ import annotations

import math

import numpy as np

# R's stopping rule. A flat peak can use up the steps, and then the rule decides the answer.
_RELATIVE_STEP = math.sqrt(np.finfo(float).eps)
_MAX_STEPS = 1000
# Within this many bandwidths, the terms left out of the series are below rounding error.
_REACH = 0.25
_TERMS = 22


def find_mode(estimates: np.ndarray) -> float:
    """The mode by Gaussian mean shift, from the mean of the shortest half."""
    values = np.sort(estimates)
    mode = shortest_half_mean(values)
    width = bandwidth(values)
    if width == 0:
        return mode
    kernel = _LocalKernel(values, mode, width)
    for _ in range(_MAX_STEPS):
        if abs(mode - kernel.centre) > kernel.reach:
            kernel = _LocalKernel(values, mode, width)
        previous, mode = mode, kernel.weighted_mean(mode)
        if abs(mode - previous) <= _RELATIVE_STEP * abs(previous):
            break
    return mode


class _LocalKernel:
    """Gaussian-weighted means of the values, for points within `reach` of `centre`.

    In bandwidths from the centre, a value at s has the weight exp(-s²/2) exp(s d) for a point at
    d, up to a common factor. The total is a power series in d, and the mean is the derivative of
    its log. Hundreds of small steps then cost one set of passes over the values.
    """

    def __init__(self, values: np.ndarray, centre: float, width: float) -> None:
        self.centre, self.width = centre, width
        s = (values - centre) / width
        squares = np.square(s)
        nearest = float(squares.min())
        self.reach = _REACH * width / max(1.0, math.sqrt(nearest))
        # Shifting the exponents keeps the nearest weight at 1; values far beyond it weigh nothing.
        near = squares <= nearest + 600
        s, term = s[near], np.exp((nearest - squares[near]) / 2)
        self._series = []
        for power in range(_TERMS):
            self._series.append(float(term.sum()) / math.factorial(power))
            term *= s

    def weighted_mean(self, point: float) -> float:
        d = (point - self.centre) / self.width
        total = slope = 0.0
        for coefficient in reversed(self._series):
            total, slope = total * d + coefficient, slope * d + total
        return self.centre + self.width * slope / total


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
