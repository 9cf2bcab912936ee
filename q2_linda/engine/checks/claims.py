"""What a result says of each feature and comparison, lined up with its study."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.fitting.student import CONFIDENCE, two_sided_p
from q2_linda.engine.inference.procedures import Procedure, procedure_of
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.prepare import Study


class Claims(NamedTuple):
    procedure: Procedure
    zero_rule: str
    comparisons: tuple[Comparison, ...]
    ids: pd.Index
    rows: np.ndarray  # of those features in the study's filtered table
    # The rest are (features, comparisons).
    places: np.ndarray  # the row of `coefficients` that makes each claim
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

    def as_column(self, cells: np.ndarray) -> np.ndarray:
        """(features, comparisons) `cells` in the order of the rows of `coefficients`."""
        column = np.empty(cells.size, dtype=cells.dtype)
        column[self.places] = cells
        return column


def read_claims(result: Result, study: Study) -> Claims:
    """Rows are found by their IDs: a saved table may have been sorted."""
    table, ids, features = result.coefficients, result.tested_features, study.filtered.features
    names = pd.Index([comparison.name for comparison in result.comparisons])
    cells = ids.get_indexer(table["feature_id"]), names.get_indexer(table["coefficient"])
    places = np.empty((len(ids), len(names)), dtype=np.intp)
    places[cells] = np.arange(len(table))

    def column(name: str) -> np.ndarray:
        return table[name].to_numpy()[places]

    return Claims(
        procedure_of(result.fit),
        result.preparation.zero_handling,
        result.comparisons,
        ids,
        features.ids[features.kept].get_indexer(ids),
        places,
        log2fc=column("log2fc"),
        statistic=column("statistic"),
        df=column("df"),
        p_value=column("p_value"),
        margin=np.maximum(np.maximum(column("ci_lower"), -column("ci_upper")), 0),
    )


def is_lost(statistic: np.ndarray, ratio: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Whether a t statistic, times `ratio`, is no longer significant in its own direction."""
    return two_sided_p(statistic * np.maximum(ratio, 0), df) > 1 - CONFIDENCE
