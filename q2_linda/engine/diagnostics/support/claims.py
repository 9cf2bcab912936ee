"""What a result says of each feature and comparison, lined up with its study."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.fitting.student import CONFIDENCE, two_sided_p
from q2_linda.engine.inference.procedures import Procedure


class Claims(NamedTuple):
    procedure: Procedure
    zero_rule: str
    comparisons: tuple[Comparison, ...]
    ids: pd.Index
    rows: np.ndarray  # of those features in the study's filtered table
    # The rest are (features, comparisons).
    log2fc: np.ndarray
    statistic: np.ndarray
    df: np.ndarray
    p_value: np.ndarray
    margin: np.ndarray  # from the 95% interval to zero; 0 if it includes zero

    @property
    def weights(self) -> np.ndarray:
        return np.array([comparison.weights for comparison in self.comparisons])

    @property
    def claiming(self) -> np.ndarray:
        """The places of the features with any interval clear of zero. No others need checking."""
        return np.flatnonzero(self.margin.any(axis=1))


def is_lost(statistic: np.ndarray, ratio: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Whether a t statistic, times `ratio`, is no longer significant in its own direction."""
    return two_sided_p(statistic * np.maximum(ratio, 0), df) > 1 - CONFIDENCE
