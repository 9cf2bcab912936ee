"""Each test again, under calibrated inference."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.diagnostics.support.claims import Claims
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.limits import MIN_FEATURES
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.study.zeros import zero_rule

#: Calibrated inference must reach this q-value, or this many times the row's own if that is more,
#: so that a verdict means the same at any alpha.
CALIBRATED_Q, SLACK = 0.1, 2


def lost_when_calibrated(study: Study, claims: Claims) -> np.ndarray:
    """(features, comparisons). `study` is the result's, as calibrated inference prepares it."""
    method, features = procedure("calibrated"), study.filtered.features
    fitted, _ = method.fit(study, zero_rule(study, np.ones(1))[0])
    ids = features.ids[features.kept][fitted.failures == ""]
    if len(ids) < (MIN_FEATURES if features.need_a_mode else 1):
        return np.ones(claims.margin.shape, dtype=bool)
    tests = method.tester(fitted.fit).contrast_tests(claims.weights)
    rows = ids.get_indexer(claims.ids)
    allowed = np.maximum(CALIBRATED_Q, SLACK * _q_values(claims.p_value))
    found = (_q_values(tests.p_value)[rows] <= allowed) & (tests.p_value[rows] <= CALIBRATED_Q)
    return ~(found & (tests.log2fc[rows] * claims.log2fc > 0) & (rows >= 0)[:, None])


def _q_values(p_values: np.ndarray) -> np.ndarray:
    return np.column_stack([adjust(column, "BH") for column in p_values.T])
