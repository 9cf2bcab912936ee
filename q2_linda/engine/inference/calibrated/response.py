"""The response of calibrated inference, and the scores of the samples that go with it.

A feature's log is split in two: its level where it was seen, less that level's mean, and whether
it was seen. The response is the first plus the second times a gap. For a feature that is always
seen, that is its plain log.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse, special

from q2_linda.engine.blocks import reduce_rows, row_squares, sparse_blocks
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.data.table import with_data
from q2_linda.engine.inference.calibrated.constants import PRIOR_SAMPLES, PUBLISHED_WEIGHT
from q2_linda.engine.inference.calibrated.logs import Logs


class Response:
    """Arrays with a number for each feature, unless they say otherwise."""

    def __init__(
        self,
        logs: Logs,
        totals: np.ndarray,
        basis: np.ndarray,
        shift: np.ndarray | None = None,
        rates: np.ndarray | float = 1.0,
    ) -> None:
        """`totals` are those before thinning at `rates`. `shift` is that of `find_shift`."""
        self.logs, self.totals, self._basis = logs, totals, basis
        n = len(totals)
        self.shift = np.zeros(n) if shift is None else shift
        #: For each sample, centred: the depth that the typical feature is left with.
        self.log_depth = np.log2(totals * rates) + self.shift
        self.log_depth -= self.log_depth.mean()
        self.times_seen = np.maximum(logs.seen @ np.ones(n), 1e-9)
        self.prevalence = self.times_seen / n
        self.mean = logs.excess @ np.ones(n) / self.times_seen
        #: The slope of the level alone. New sightings are small, so they hold it down.
        self.level_loading = np.maximum(logs.slope - self.mean * logs.seen_slope, 1e-9 / n)
        self.explained_depth = self.log_depth - self.unexplained(self.log_depth)

        # Each score of the samples is a weighted mean over the features.
        by_depth = self.levels(self.log_depth).excess
        spare = np.maximum(self.times_seen - 1, 0)
        noise = row_squares(by_depth) / np.maximum(spare, 1)
        steady = self.level_loading / self.prevalence / np.maximum(noise, np.median(noise) + 1e-6)
        score = steady @ by_depth / (steady @ self.level_loading)
        #: Each sample's log size beyond what the design explains, going by the levels alone.
        self.level_size = self.unexplained(self.log_depth + score)

        squares = row_squares(self.levels(self.explained_depth + self.level_size).excess)
        self.usual_variance = float(np.median(squares / np.maximum(spare, 1))) + 1e-6
        self.variance = (squares + PRIOR_SAMPLES * self.usual_variance) / (spare + PRIOR_SAMPLES)
        self._place_zeros()
        self.loading = self.level_loading + self.gap * logs.seen_slope

        whole = self.loading / (self.loading @ self.loading)
        score = self._score(by_depth, whole, whole * self.gap)
        #: The same, going by the whole response where the zeros can tell.
        self.size = self.unexplained(self.log_depth + score) if logs.are_reads else self.level_size
        self.richness = self._richness(by_depth)

    def _score(
        self, levels: sparse.csr_array, on_levels: np.ndarray, on_seen: np.ndarray
    ) -> np.ndarray:
        logs = self.logs
        return on_levels @ levels + on_seen @ logs.seen - on_seen @ logs.seen_slope * self.log_depth

    def _richness(self, levels: sparse.csr_array) -> np.ndarray:
        """Each sample's log odds of showing a feature, beyond what the features' levels imply.

        A change of depth, of composition or of any one abundance moves both parts of a feature in
        proportion to their slopes, and so leaves this at zero.
        """
        level, seen = self.level_loading, self.logs.seen_slope
        swing = self.prevalence * (1 - self.prevalence)
        noise = level**2 * swing + seen**2 * self.prevalence * self.variance
        weights = level * swing / np.maximum(noise, 1e-12)
        weights /= max(weights @ (level * swing), 1e-12)
        return self._score(levels, -weights * seen, weights * level)

    def _place_zeros(self) -> None:
        """Find the gap, as if the logs were normal and the zeros their lowest values."""
        seen = np.minimum(self.prevalence, 1 - 0.5 / len(self.log_depth))
        limit = -special.ndtri(seen)
        density = np.exp(-np.square(limit) / 2) / np.sqrt(2 * np.pi)
        above = density / seen
        sd = np.sqrt(self.variance / (1 + limit * above - above**2))
        censored = sd * above / (1 - seen)
        gap = censored + PUBLISHED_WEIGHT * (self.mean - censored)
        self.gap = np.maximum(gap, self.mean - _lowest(self.logs))
        #: What a wider spread alone adds to the mean, per natural log: values rise without bound,
        #: but fall only to the floor.
        density *= self.prevalence < 1
        self.level_floor = density * sd * (1 - (above - limit) * limit)
        self.floor = self.level_floor + self.gap * density * limit

    def unexplained(self, by_sample: np.ndarray) -> np.ndarray:
        return by_sample - self._basis @ (self._basis.T @ by_sample)

    def levels(self, size: np.ndarray) -> LogTable:
        """The first part alone, less its response to the samples' log `size`."""
        return self._table(np.zeros_like(self.mean), size)

    def table(self, size: np.ndarray) -> LogTable:
        """The response, less its response to the samples' log `size`."""
        table = self._table(self.gap, size)
        zero = self.logs.zero_log + self.mean - self.gap
        centre = (zero + self.gap * self.prevalence).mean()
        return replace(table, feature_offset=zero - centre)

    def as_shares(self) -> LogTable:
        """The response on the scale of shares, with the least-squares coefficients of the fit.

        Its loadings are those of the bias. That leaves no room for the part of each sample's size
        that the design does not explain, so zeros stay at one level within a group.
        """
        offset = self.shift - self.explained_depth
        return replace(self.table(self.size), sample_offset=offset, loading=self.loading)

    def _table(self, gap: np.ndarray, size: np.ndarray) -> LogTable:
        excess, seen = self.logs.excess, self.logs.seen
        slope = self.level_loading / self.prevalence
        step = gap - self.mean + slope * (seen @ size) / self.times_seen
        data = np.empty_like(excess.data)
        for rows, cells in sparse_blocks(excess):
            lengths = np.diff(excess.indptr[rows.start : rows.stop + 1])
            change = np.repeat(step[rows], lengths)
            change -= np.repeat(slope[rows], lengths) * size.take(excess.indices[cells])
            data[cells] = excess.data[cells] + seen.data[cells] * change
        return LogTable(with_data(excess, data), 0 * gap, -size, gap * self.logs.seen_slope)


def _lowest(logs: Logs) -> np.ndarray:
    """Each feature's lowest level, which no zero may lie above."""
    lowest = np.empty(len(logs.slope))
    for rows, cells in sparse_blocks(logs.excess):
        starts = logs.excess.indptr[rows.start : rows.stop + 1]
        seen = logs.seen.data[cells]
        levels = np.where(seen > 1e-9, logs.excess.data[cells] / np.maximum(seen, 1e-9), np.inf)
        lowest[rows] = reduce_rows(np.minimum, levels, starts)
    return lowest
