"""Warnings that calibrated inference cannot be sure what "no change" looks like."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.errors import listing
from q2_linda.engine.inference.calibrated.significance import CalibratedTester
from q2_linda.engine.inference.tester import Tester

# In log2 units, between the ends of the design.
_LARGE = 0.5
# Discoveries are lopsided if this share of the features move one way, and a ninth as many back.
_MANY, _ONE_SIDED = 0.15, 9
_CURE = "A measured total_load, or reference_features, would settle it."


def zero_point_caveats(
    tester: Tester, coefficients: pd.DataFrame, comparisons: Sequence[Comparison], alpha: float
) -> list[Caveat]:
    if not isinstance(tester, CalibratedTester):
        return []
    weights = np.array([comparison.weights for comparison in comparisons])
    signs = np.sign(coefficients["log2fc"]).where(coefficients["q_value"] <= alpha, 0)
    by_comparison = signs.to_numpy().reshape(len(comparisons), -1)
    lost, shifted = [], []
    noises = np.median(tester.fit.variance(weights), axis=0)
    for comparison, point, span, noise, found in zip(
        comparisons, tester.zero_points(weights), tester.spans(weights), noises, by_comparison
    ):
        fewer, more = sorted([(found > 0).mean(), (found < 0).mean()])
        # A doubt within the typical feature's interval changes no finding.
        large = max(_LARGE / span, 2 * np.sqrt(noise))
        if point.mode_weight < 0.5 and point.disagreement >= large:
            lost.append(comparison.name)
        elif (
            abs(point.bias) >= max(large, 3 * np.sqrt(point.variance))
            or (point.mode_weight < 1 and point.disagreement >= large)
            or point.rival >= max((_LARGE / 2 / span) ** 2, noise)
            or more >= max(_MANY, _ONE_SIDED * fewer)
        ):
            shifted.append(comparison.name)
    caveats = []
    if lost:
        message = (
            f"Many features are missing on one side of {listing(lost)}, beyond what their "
            "abundance explains, so the typical feature is no guide to the zero point. The "
            "effects stay close to plain changes in share, and their intervals were widened. "
        )
        caveats.append(Caveat("features-lost", message + _CURE, tuple(lost)))
    if shifted:
        message = (
            f"Much of the community moves one way for {listing(shifted)}. No table can "
            "tell whether those features changed, or all the others did in the opposite "
            "direction. The effects take the larger set to be unchanged, their intervals were "
            "widened, and none reverses a twofold change in share with confidence. "
        )
        caveats.append(Caveat("uncertain-zero-point", message + _CURE, tuple(shifted)))
    return caveats
