"""What a log count would be, on average, had its sample been sequenced less deeply.

Keeping each read with probability `rate` turns a count y into K ~ Binomial(y, rate). The moments
of log(K + pseudocount) are computed, never drawn, so that results involve no random numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

# Up to this mean, sum the distribution; the terms left out weigh less than 1e-12.
_LARGEST_SUMMED_MEAN = 20
_TERMS = 60


class LogMoments(NamedTuple):
    """For each cell, of the natural log of 1 + K / pseudocount."""

    mean: np.ndarray
    variance: np.ndarray
    slope: np.ndarray  # the derivative of `mean` in the log of the rate
    seen: np.ndarray  # the chance that the cell is not zero
    seen_slope: np.ndarray  # and its derivative


def log_slope(counts: np.ndarray, pseudocount: float, cutoff: int = 1) -> np.ndarray:
    """The number of reads times the change in the log from losing one of them."""
    lost = np.where(counts <= cutoff, counts, 1)
    return counts * np.log1p(lost / (counts - lost + pseudocount))


def thinned_logs(
    counts: np.ndarray, rates: np.ndarray, pseudocount: float, cutoff: int = 1
) -> LogMoments:
    """The moments for whole, positive `counts`, each with its own rate below 1.

    A cell that keeps fewer reads than `cutoff` becomes zero, as it would have in the table.
    """
    moments = np.zeros((5, len(counts)))
    few = counts * rates <= _LARGEST_SUMMED_MEAN + 2 * (cutoff - 1)
    moments[:, few] = _summed(counts[few], rates[few], pseudocount, cutoff)
    moments[:3, ~few] = _expanded(counts[~few], rates[~few], pseudocount)
    moments[3, ~few] = 1
    return LogMoments(*moments)


def _summed(counts: np.ndarray, rates: np.ndarray, pseudocount: float, cutoff: int) -> np.ndarray:
    # In rising order, the cells that can keep k reads are a slice, and most stop within a few.
    order = np.argsort(counts)
    counts, rates = counts[order], rates[order]
    kept = np.arange(1.0, _TERMS + 1 + 3 * (cutoff - 1))
    logs = np.log1p(kept / pseudocount)
    terms = np.column_stack([logs, np.square(logs), log_slope(kept, pseudocount, cutoff)])
    sums = np.zeros((5, len(counts)))
    probability, odds = np.exp(counts * np.log1p(-rates)), rates / (1 - rates)
    sums[3] = 1 - probability
    for k, first, term in zip(kept, np.searchsorted(counts, kept), terms):
        probability[first:] *= (counts[first:] - (k - 1)) * odds[first:] / k
        if k < cutoff:
            sums[3, first:] -= probability[first:]
            continue
        sums[:3, first:] += term[:, None] * probability[first:]
        if k == cutoff:
            sums[4, first:] = k * probability[first:]
    sums[1] = np.maximum(sums[1] - np.square(sums[0]), 0)
    sums[3] = np.maximum(sums[3], sums[4] / cutoff)
    moments = np.empty_like(sums)
    moments[:, order] = sums
    return moments


def _expanded(counts: np.ndarray, rates: np.ndarray, pseudocount: float) -> np.ndarray:
    """Taylor series about the mean count, to second order in its inverse."""
    mean = counts * rates
    shifted = mean + pseudocount
    second = mean * (1 - rates) / np.square(shifted)
    third = second * (1 - 2 * rates) / shifted
    return np.array(
        [
            np.log1p(mean / pseudocount) - second / 2 + third / 3 - 0.75 * np.square(second),
            second - third + 2.5 * np.square(second),
            log_slope(mean, pseudocount),
        ]
    )
