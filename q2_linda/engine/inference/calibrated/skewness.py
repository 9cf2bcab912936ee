"""The skewness of an estimate, and the tests corrected for it.

An estimate is a weighted sum of samples. A rare feature has skewed residuals, and unequal groups
give skewed weights. Together they make one tail of the estimate far heavier than Student's.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from q2_linda.engine.fitting.student import CONFIDENCE, SMALLEST_P, t_quantile, two_sided_p
from q2_linda.engine.inference.calibrated.residuals import weighted_squares
from q2_linda.engine.inference.tester import ContrastTests, JointTests

# Beyond this, the cube-root approximation gives a lighter tail for more skewness.
_MOST_SKEWNESS = 4.0


class Skewness(NamedTuple):
    """A level is the samples, or the means or the slopes of one grouping factor's clusters."""

    residuals: np.ndarray  # (features, levels)
    influences: list[np.ndarray]  # for each level, (units, coefficients) least-squares weights

    @classmethod
    def read(cls, extras: Mapping[str, np.ndarray]) -> Skewness:
        levels = range(extras["skewness"].shape[1])
        return cls(extras["skewness"], [extras[f"influence_{level}"] for level in levels])

    def extras(self) -> dict[str, np.ndarray]:
        influences = {f"influence_{level}": values for level, values in enumerate(self.influences)}
        return {"skewness": self.residuals, **influences}

    def t_tests(
        self,
        weights: np.ndarray,
        bias: np.ndarray,
        log2fc: np.ndarray,
        se: np.ndarray,
        df: np.ndarray,
    ) -> ContrastTests:
        """Each tail takes the level at which it is heaviest."""
        skewness = self.residuals[:, None] * weight_skewness(weights, self.influences)
        upper, lower = skewness.max(axis=2), -skewness.min(axis=2)
        size = shrink(np.abs(log2fc) / se, np.where(log2fc > 0, upper, lower))
        statistic = np.sign(log2fc) * size
        critical = t_quantile(df, (1 + CONFIDENCE) / 2)
        # An estimate that often overshoots needs room below it, and the reverse.
        limits = log2fc - se * stretch(critical, upper), log2fc + se * stretch(critical, lower)
        return ContrastTests(bias, log2fc, se, *limits, statistic, df, two_sided_p(statistic, df))

    def f_tests(
        self, weights: np.ndarray, combination: np.ndarray, squares: np.ndarray, df: np.ndarray
    ) -> JointTests:
        """`squares` are the t² of each feature's most significant `combination` of the rows."""
        r, influences = len(weights), [level @ weights.T for level in self.influences]
        skewness = (self.residuals * weight_skewness(combination, influences)).max(axis=1)
        statistic = np.square(shrink(np.sqrt(np.maximum(squares, 0)), skewness)) / r
        p_value = np.maximum(special.fdtrc(r, df, statistic), SMALLEST_P)
        return JointTests(statistic, np.full(len(df), r), df, p_value)


def weight_skewness(contrasts: np.ndarray, influences: list[np.ndarray]) -> np.ndarray:
    """The (contrasts, levels) sums of cubed weights, when those of the samples have unit length.

    A contrast within clusters has no weight on them, and so no skewness.
    """
    samples = influences[0]
    squares = ((contrasts @ (samples.T @ samples)) * contrasts).sum(axis=1, keepdims=True)
    unit = contrasts / np.sqrt(np.where(squares > 0, squares, 1))
    cubes = [(weighted_squares(unit, level, level) * unit).sum(axis=1) for level in influences]
    return np.column_stack(cubes)


def shrink(size: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """Map a positive t statistic with a Pearson III tail to one with a symmetric tail.

    This is Wilson and Hilferty's cube root. It never makes the statistic larger.
    """
    skewness = np.clip(skewness, 0, _MOST_SKEWNESS)
    root = np.cbrt(1 + skewness * size / 2)
    # 6 (root - 1) / skewness, in a form that holds at a skewness of 0.
    return np.minimum(size, 3 * size / (root * root + root + 1) + skewness / 6)


def stretch(size: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """The inverse of `shrink`, which turns a critical value into a confidence limit."""
    skewness = np.clip(skewness, 0, _MOST_SKEWNESS)
    centred = size - skewness / 6
    root = 1 + skewness * centred / 6
    return np.maximum(size, centred * (root * root + root + 1) / 3)
