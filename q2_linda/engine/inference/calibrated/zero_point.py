"""The zero point of one contrast: what it shows for a feature that did not change.

The mode of the estimates finds it best, unless the samples differ in which features they hold at
all. Lost features then pass for one great shift of the composition, and outvote the others. So
the more the richness differs, the more the zero point rests on the levels of what was seen.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.inference.calibrated.centre import find_centre, rival_variance
from q2_linda.engine.inference.calibrated.stored import Composition
from q2_linda.engine.limits import MIN_FEATURES

#: Between these z values of the richness, the weight of the mode falls from 1 to 0.
RICHNESS_Z = (1.5, 3.0)
#: It also does between these distances, in log2 units, of the mode or its rivals from zero.
FAR = (2.0, 4.0)
#: Between these misfits, the weight of the floor's correction falls from 1 to 0.
MISFIT = (3.0, 6.0)
# Standard errors that no sample size removes, as shares of the correction that they go with.
_MODE_ERROR, _LOSS_ERROR, _FLOOR_ERROR = 0.1, 0.3, 0.4
# A disagreement of more log2 units than this adds no more doubt: the mode is plainly wrong.
_LARGEST_DOUBT = 1.0
# A feature whose level responds less than this share of the best one's has no vote on it.
_LEAST_LOADING = 0.05
# Between these multiples of the measured spread, the fitted one comes to count as the cause.
_NEEDED = (0.0, 0.5)
# Between these distances of the two modes, the spread stops counting as the cause.
_APART = (2.5, 3.5)
_MEDIAN_CHI_SQUARE = 0.4549
_ROBUST_STEPS = 20


class ZeroPoint(NamedTuple):
    """A feature's estimate is corrected by `loading * bias + floor * spread`."""

    bias: float
    variance: float  # of the bias
    spread: float = 0.0
    mode_weight: float = 1.0
    #: How far the mode of everything is from that of the levels, if richness called for both.
    disagreement: float = 0.0
    #: The part of `variance` that comes from a second peak.
    rival: float = 0.0

    @property
    def spread_variance(self) -> float:
        return (_FLOOR_ERROR * self.spread) ** 2


class Evidence(NamedTuple):
    """What the fit says of one contrast."""

    estimates: np.ndarray
    variances: np.ndarray
    level_estimates: np.ndarray
    level_variances: np.ndarray
    richness_z: float | None  # None for proportions, whose zeros say nothing of a shift
    log_spread: float
    spread_weight: float  # how clearly the spread differs, from 0 to 1
    span: float  # the contrast times this compares the two ends of the design


def ramp(value: float, ends: tuple[float, float]) -> float:
    """0 up to the first end, 1 from the second, and straight between."""
    return min(max((value - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0)


def find_zero_point(parts: Composition, evidence: Evidence) -> ZeroPoint:
    spread, explained = _floor_effect(parts, evidence)
    richness, span = evidence.richness_z, evidence.span
    mode = level = _Mode(0.0, 0.0, 0.0)
    if explained or richness is not None:
        mode = _mode(evidence.estimates - parts.floor * spread, evidence.variances, parts.loading)
    doubt = 1.0
    if richness is not None:
        # Where some features are lost and others gained, the richness may not differ at all.
        far = abs(mode.value) + 2 * np.sqrt(mode.rival)
        doubt = max(ramp(abs(richness), RICHNESS_Z), ramp(far * span, FAR))

    weight, disagreement = 1.0, 0.0
    if doubt > 0:
        level = _level_mode(parts, evidence, spread)
        apart = abs(mode.value - level.value) * span  # the further, the less use is a compromise
        # A wider spread changes the richness too. Where it explains the features, none was lost.
        doubt = min(doubt * max(apart, 1), 1) * (1 - explained * (1 - ramp(apart, _APART)))
        weight = 1 - doubt
        if richness is not None:
            # Loss disturbs the levels too. Within the disagreement, prefer the plain shares.
            disagreement = abs(mode.value - level.value)
            moved = min(max(level.value, -disagreement), disagreement)
            error = _LOSS_ERROR * max(abs(moved), min(disagreement, _LARGEST_DOUBT / span))
            level = _Mode(level.value - moved, level.variance + error**2, level.rival)
    bias, variance, rival = weight * np.array(mode) + (1 - weight) * np.array(level)
    variance += rival + (_MODE_ERROR * bias) ** 2
    return ZeroPoint(float(bias), float(variance), spread, weight, disagreement, float(rival))


class _Mode(NamedTuple):
    value: float
    variance: float
    rival: float


def _mode(estimates: np.ndarray, variances: np.ndarray, loading: np.ndarray) -> _Mode:
    se = np.sqrt(variances)
    centre = find_centre(estimates, se, loading)
    return _Mode(
        centre.value, centre.variance, rival_variance(estimates, se, loading, centre.value)
    )


def _level_mode(parts: Composition, evidence: Evidence, spread: float) -> _Mode:
    voters = parts.level_loading >= _LEAST_LOADING * parts.level_loading.max()
    # The level of a feature that only one side shows is the same whatever the zero point.
    compared = np.square(evidence.level_estimates) > 1e-16 * evidence.level_variances
    if np.count_nonzero(voters & compared) >= MIN_FEATURES:
        voters &= compared
    estimates = evidence.level_estimates - parts.level_floor * spread
    return _mode(estimates[voters], evidence.level_variances[voters], parts.level_loading[voters])


def _floor_effect(parts: Composition, evidence: Evidence) -> tuple[float, float]:
    """The log spread to correct for, and how far it explains the estimates, from 0 to 1.

    Zeros hide part of a spread, so the estimates say how much of it there is: by a Cauchy
    regression on both loadings, drawn toward the measured spread.
    """
    if not evidence.spread_weight:
        return 0.0, 0.0
    se = np.sqrt(evidence.variances)
    columns = np.array([parts.loading, parts.floor * evidence.log_spread]) / se
    estimates, weights = evidence.estimates / se, np.ones_like(se)
    for _ in range(_ROBUST_STEPS):
        weighted = columns * weights
        fit = np.linalg.solve(weighted @ columns.T + np.diag([0, 1]), weighted @ estimates + [0, 1])
        squares = np.square(estimates - fit @ columns)
        weights = 1 / (1 + squares / 4)
    misfit = float(np.median(squares)) / _MEDIAN_CHI_SQUARE
    # A fit that needs no spread at all may be a loss that looks like a shift.
    explained = evidence.spread_weight * (1 - ramp(misfit, MISFIT)) * ramp(float(fit[1]), _NEEDED)
    return explained * float(fit[1]) * evidence.log_spread, explained
