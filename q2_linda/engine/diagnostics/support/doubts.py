"""Run every check, and give each row its doubts."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.diagnostics.support.calibration import lost_when_calibrated
from q2_linda.engine.diagnostics.support.claims import Claims
from q2_linda.engine.diagnostics.support.direction import (
    absent_from_a_group,
    detection_disagrees,
    plain_statistics,
)
from q2_linda.engine.diagnostics.support.linear import LinearModel
from q2_linda.engine.diagnostics.support.sensitivity import with_other_zeros, without_one_unit
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.verdicts import DOUBTS, SEPARATOR

_LEVEL = 0.05


def find_doubts(study: Study, claims: Claims, rule: str, calibrated: Study | None) -> np.ndarray:
    """The (features, comparisons) cells of `doubts`.

    `rule` is the result's rule for zeros. `calibrated` is the study as calibrated inference takes
    it, or None if the result is calibrated already.
    """
    claimed = claims.margin > 0
    raised = {"weak": ~claimed}
    if claimed.any():
        checks = _checks(study, claims, rule, calibrated)
        raised.update({code: failed & claimed for code, failed in checks.items()})
    codes = [code for code in DOUBTS if code in raised]
    numbers = sum(raised[code].astype(int) << bit for bit, code in enumerate(codes))
    texts = [
        SEPARATOR.join(code for bit, code in enumerate(codes) if number >> bit & 1)
        for number in range(2 ** len(codes))
    ]
    return np.array(texts, dtype=object)[numbers]


def _checks(
    study: Study, claims: Claims, rule: str, calibrated: Study | None
) -> dict[str, np.ndarray]:
    options, failed = study.options, {}
    if calibrated is not None:
        failed["calibrated"] = lost_when_calibrated(calibrated, claims)
    linear = LinearModel(study.model, claims.weights)
    table = procedure(options.inference).log_ratios(study, rule)
    failed["zero-rule"] = with_other_zeros(table, linear, claims, study, rule) > _LEVEL
    unit = "one-subject" if linear.has_subjects else "one-sample"
    failed[unit] = without_one_unit(table, linear, claims, options.threads) > _LEVEL
    plain = plain_statistics(study, linear, claims)
    failed["share-disagrees"] = plain.share < 0
    failed["detection-disagrees"] = detection_disagrees(study, claims, plain)
    failed["absent-group"] = absent_from_a_group(study, linear, claims)
    return failed
