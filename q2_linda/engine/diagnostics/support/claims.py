"""What a result says of each feature and comparison, lined up with its study."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.design.comparisons import Comparison


class Claims(NamedTuple):
    comparisons: tuple[Comparison, ...]
    ids: pd.Index
    rows: np.ndarray  # of the tested features in the study's filtered table
    # The rest are (features, comparisons).
    log2fc: np.ndarray
    statistic: np.ndarray
    df: np.ndarray
    p_value: np.ndarray
    margin: np.ndarray  # from the 95% interval to zero; 0 if it includes zero

    @property
    def weights(self) -> np.ndarray:
        return np.array([comparison.weights for comparison in self.comparisons])
