"""What procedure 2 decided otherwise, so that artifacts of format 2 keep their numbers.

It evened out depth but no shift, and blended its choices over ramps. The tests are today's. Nothing
here takes part in a new fit, and nothing here may change.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.inference.calibrated import fitting, zero_point
from q2_linda.engine.inference.calibrated.preparation import evened_response
from q2_linda.engine.inference.calibrated.significance import CalibratedTester
from q2_linda.engine.inference.calibrated.stored import Composition
from q2_linda.engine.inference.calibrated.zero_point import Evidence, Peak, ZeroPoint

if TYPE_CHECKING:
    from q2_linda.engine.study.prepare import Study

#: The factor in depth that procedures 1 and 2 left to the loadings.
TOLERATED_RATIO = 3.0
# The ends of each ramp.
_SPREAD_Z, _CLUSTER_INFLATION, _LARGE_CHANGE = (2.0, 3.0), (1.15, 1.3), (0.5, 1.0)
_RICHNESS_Z, _FAR, _APART = (1.5, 3.0), (2.0, 4.0), (2.5, 3.5)
_MISFIT, _MULTIPLE = (3.0, 6.0), (0.0, 0.5)
_LEAST_LOADING = 0.05


def log_ratios(study: Study, zero_rule: str) -> LogTable:
    if study.log_sizes is not None or not study.reads.found:
        return fitting.log_ratios(study, zero_rule)
    counts = study.reads.counts
    depths, no_shift = sample_totals(counts), np.zeros(counts.shape[1])
    return evened_response(study, counts, depths, no_shift, TOLERATED_RATIO)[0].as_shares()


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))


class SecondReleaseTester(CalibratedTester):
    def _own_weight(self, spread_z: float, by_clusters: float) -> float:
        return max(_ramp(abs(spread_z), _SPREAD_Z), _ramp(by_clusters, _CLUSTER_INFLATION))

    def _reversal(self, opposed: np.ndarray) -> np.ndarray:
        return np.interp(opposed, _LARGE_CHANGE, (0, 1))

    def _scale(self, mode_weight: float) -> np.ndarray:
        ratio = self.fit.extras.get("variance_ratio", 1)
        return self.fit.scale * (1 + (ratio - 1) * (1 - mode_weight))

    def _find_zero_point(self, parts: Composition, evidence: Evidence) -> ZeroPoint:
        spread, explained = 0.0, _ramp(abs(evidence.spread_z), _SPREAD_Z)
        if explained:
            multiple, misfit = zero_point.regress_on_floor(parts, evidence)
            explained *= (1 - _ramp(misfit, _MISFIT)) * _ramp(multiple, _MULTIPLE)
            spread = explained * multiple * evidence.log_spread
        richness, span = evidence.richness_z, evidence.span
        mode, doubt = Peak(0.0, 0.0, 0.0), 1.0
        if explained or richness is not None:
            mode = zero_point.estimates_peak(parts, evidence, spread)
        if richness is not None:
            far = abs(mode.value) + 2 * np.sqrt(mode.rival)
            doubt = max(_ramp(abs(richness), _RICHNESS_Z), _ramp(far * span, _FAR))
        if not doubt:
            return zero_point.from_peak(mode, spread)

        responsive = parts.level_loading >= _LEAST_LOADING * parts.level_loading.max()
        voters = zero_point.level_voters(evidence, responsive)
        level = zero_point.levels_peak(parts, evidence, voters, spread)
        apart, disagreement = abs(mode.value - level.value) * span, 0.0
        doubt = min(doubt * max(apart, 1), 1) * (1 - explained * (1 - _ramp(apart, _APART)))
        if richness is not None:
            disagreement = apart / span
            level = zero_point.after_loss(level, disagreement, span)
        blend = Peak(*((1 - doubt) * np.array(mode) + doubt * np.array(level)))
        return zero_point.from_peak(blend, spread, 1 - doubt, disagreement)
