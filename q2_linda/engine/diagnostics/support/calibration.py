"""Each test again, under calibrated inference."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from q2_linda.engine.diagnostics.support.claims import Claims
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.study.prepare import Study


def calibrated_p_values(study: Study, claims: Claims, rule: str) -> tuple[np.ndarray, np.ndarray]:
    """(features, comparisons) p-values, and whether each effect has the sign that is claimed."""
    method = procedure("calibrated")
    study = replace(study, options=replace(study.options, inference="calibrated"))
    fitted, _ = method.fit(study, "pseudocount" if study.counts else rule)
    tests = method.tester(fitted.fit).contrast_tests(claims.weights)
    p_values, effects = np.ones((2, len(fitted.failures), len(claims.comparisons)))
    p_values[fitted.failures == ""], effects[fitted.failures == ""] = tests.p_value, tests.log2fc
    return p_values[claims.rows], effects[claims.rows] * claims.log2fc > 0
