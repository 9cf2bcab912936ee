"""Run every check, and give each row its doubts."""

from __future__ import annotations

from typing import Callable

import numpy as np

from q2_linda.engine.checks.claims import Claims
from q2_linda.engine.checks.direction import disagreements
from q2_linda.engine.checks.leaving_out import rests_on_one_unit
from q2_linda.engine.checks.linear import LinearModel
from q2_linda.engine.checks.second_opinions import (
    found_by_presence,
    found_when_calibrated,
)
from q2_linda.engine.checks.verdicts import DOUBTS, SEPARATOR
from q2_linda.engine.checks.zero_rules import depends_on_zeros
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.inference.presence.significance import PresenceTests
from q2_linda.engine.study.prepare import Study

Refit = Callable[[Study], tuple[Study, FitOutcome]]


def find_doubts(
    study: Study, claims: Claims, presence: PresenceTests, calibrated: Refit
) -> np.ndarray:
    """The (features, comparisons) cells of `doubts`.

    `calibrated` prepares and fits a published study as calibrated inference would.
    """
    claimed = claims.margin > 0
    raised = {"weak": ~claimed}
    if claimed.any():
        failed = _checks(study, claims, presence, calibrated)
        raised.update({code: rows & claimed for code, rows in failed.items()})
    codes = [code for code in DOUBTS if code in raised]
    numbers = sum(raised[code].astype(int) << bit for bit, code in enumerate(codes))
    texts = [
        SEPARATOR.join(code for bit, code in enumerate(codes) if number >> bit & 1)
        for number in range(2 ** len(codes))
    ]
    return np.array(texts, dtype=object)[numbers]


def _checks(
    study: Study, claims: Claims, presence: PresenceTests, calibrated: Refit
) -> dict[str, np.ndarray]:
    failed = {}
    if study.options.inference == "published":
        failed["calibrated"] = ~found_when_calibrated(*calibrated(study), claims)
    linear = LinearModel(study.model, claims.weights)
    table = claims.procedure.log_ratios(study, claims.zero_rule)
    failed["zero-rule"] = depends_on_zeros(table, linear, claims, study)
    unit = "one-subject" if linear.has_subjects else "one-sample"
    failed[unit] = rests_on_one_unit(table, linear, claims, study.options.threads)
    plain = disagreements(table, linear, claims, study)
    failed["share-disagrees"], failed["detection-disagrees"] = plain.share, plain.detection
    failed["absent-group"] = plain.absent & ~found_by_presence(presence, claims)
    return failed
