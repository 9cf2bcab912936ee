"""The zero point of one contrast: what it shows for a feature that did not change.

The mode of the estimates finds it best, unless the samples differ in which features they hold at
all. Lost features then pass for one great shift of the composition, and outvote the others. The
fit has evened out any real shift, so a difference in richness that remains is such a loss, and the
zero point then rests on the levels of what was seen.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.inference.calibrated import constants
from q2_linda.engine.inference.calibrated.centre import find_centre, rival_variance
from q2_linda.engine.inference.calibrated.stored import Composition
from q2_linda.engine.limits import MIN_FEATURES

_MEDIAN_CHI_SQUARE = 0.4549
_ROBUST_STEPS = 20


class ZeroPoint(NamedTuple):
    """A feature's estimate is corrected by `loading * bias + floor * spread`."""

    bias: float
    variance: float  # of the bias
    spread: float = 0.0
    #: 1 if the bias is the mode of the estimates, and 0 if it rests on the levels alone.
    mode_weight: float = 1.0
    #: How far the mode of the estimates is from that of the levels, if richness called for both.
    disagreement: float = 0.0
    #: The part of `variance` that comes from a second peak.
    rival: float = 0.0

    @property
    def spread_variance(self) -> float:
        return (constants.FLOOR_ERROR * self.spread) ** 2


class Evidence(NamedTuple):
    """What the fit says of one contrast."""

    estimates: np.ndarray
    variances: np.ndarray
    level_estimates: np.ndarray
    level_variances: np.ndarray
    richness_z: float | None  # None for proportions, whose zeros say nothing of a shift
    log_spread: float  # the difference in the natural log of the samples' standard deviation
    spread_z: float
    span: float  # the contrast times this compares the two ends of the design


class Peak(NamedTuple):
    value: float
    variance: float
    rival: float  # the variance that other peaks add


def find_zero_point(parts: Composition, evidence: Evidence) -> ZeroPoint:
    richness, spread = evidence.richness_z, 0.0
    if abs(evidence.spread_z) > constants.CLEAR_Z:
        multiple, misfit = regress_on_floor(parts, evidence)
        # A fit that needs no spread, or leaves more than noise, may be a loss that looks like one.
        if multiple > 0 and misfit < constants.MISFIT:
            spread = multiple * evidence.log_spread
    # A wider spread changes the richness too. Where it explains the features, none was lost.
    if spread:
        return from_peak(estimates_peak(parts, evidence, spread), spread)
    voters = level_voters(evidence, parts.level_loading > 0)
    if richness is None:
        return from_peak(levels_peak(parts, evidence, voters), mode_weight=0)

    shifted, far = estimates_peak(parts, evidence), constants.FAR / evidence.span
    same_richness = abs(richness) <= constants.DOUBTFUL_Z
    if same_richness and abs(shifted.value) <= far:
        return from_peak(shifted)
    levels = levels_peak(parts, evidence, voters)
    disagreement = abs(shifted.value - levels.value)
    # Where some features are lost and others gained, the richness may not differ at all.
    replaced = min(abs(shifted.value), disagreement) > far
    if same_richness and not replaced:
        return from_peak(shifted)

    lost = after_loss(levels, disagreement, evidence.span)
    if replaced or abs(richness) > constants.CLEAR_Z:
        return from_peak(lost, mode_weight=0, disagreement=disagreement)

    # A shift and a loss cannot be told apart, so the interval covers both: each end lies two
    # standard errors from the middle.
    value, variance, rival = np.mean([shifted, lost], axis=0)
    both = Peak(value, variance + ((shifted.value - lost.value) / 4) ** 2, rival)
    return from_peak(both, mode_weight=0.5, disagreement=disagreement)


def after_loss(levels: Peak, disagreement: float, span: float) -> Peak:
    """Loss disturbs the levels too, so as far as the two modes disagree, prefer plain shares."""
    moved = float(np.clip(levels.value, -disagreement, disagreement))
    doubt = max(abs(moved), min(disagreement, constants.LARGE_CHANGE / span))
    variance = levels.variance + (constants.LOSS_ERROR * doubt) ** 2
    return Peak(levels.value - moved, variance, levels.rival)


def from_peak(
    peak: Peak, spread: float = 0.0, mode_weight: float = 1.0, disagreement: float = 0.0
) -> ZeroPoint:
    bias, variance, rival = map(float, peak)
    variance += rival + (constants.MODE_ERROR * bias) ** 2
    return ZeroPoint(bias, variance, spread, mode_weight, disagreement, rival)


def estimates_peak(parts: Composition, evidence: Evidence, spread: float = 0.0) -> Peak:
    return _peak(evidence.estimates - parts.floor * spread, evidence.variances, parts.loading)


def level_voters(evidence: Evidence, among: np.ndarray) -> np.ndarray:
    """The level of a feature that only one side shows is the same whatever the zero point."""
    compared = among & (np.square(evidence.level_estimates) > 1e-16 * evidence.level_variances)
    return compared if np.count_nonzero(compared) >= MIN_FEATURES else among


def levels_peak(
    parts: Composition, evidence: Evidence, voters: np.ndarray, spread: float = 0.0
) -> Peak:
    estimates = evidence.level_estimates - parts.level_floor * spread
    return _peak(estimates[voters], evidence.level_variances[voters], parts.level_loading[voters])


def _peak(estimates: np.ndarray, variances: np.ndarray, loading: np.ndarray) -> Peak:
    se = np.sqrt(variances)
    centre = find_centre(estimates, se, loading)
    return Peak(centre.value, centre.variance, rival_variance(estimates, se, loading, centre.value))


def regress_on_floor(parts: Composition, evidence: Evidence) -> tuple[float, float]:
    """The multiple of the measured spread that the estimates show, and the misfit that remains.

    Zeros hide part of a spread, so the estimates say how much of it there is: by a Cauchy
    regression on both loadings, with a standard normal prior about the measured spread. The misfit
    is the median squared error over that of noise alone.
    """
    se = np.sqrt(evidence.variances)
    columns = np.array([parts.loading, parts.floor * evidence.log_spread]) / se
    estimates, weights = evidence.estimates / se, np.ones_like(se)
    for _ in range(_ROBUST_STEPS):
        weighted = columns * weights
        fit = np.linalg.solve(weighted @ columns.T + np.diag([0, 1]), weighted @ estimates + [0, 1])
        squares = np.square(estimates - fit @ columns)
        weights = 1 / (1 + squares / constants.CAUCHY_SCALE**2)
    return float(fit[1]), float(np.median(squares)) / _MEDIAN_CHI_SQUARE
