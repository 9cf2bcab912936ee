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
    presence_could_confirm,
)
from q2_linda.engine.checks.verdicts import DOUBTS, SEPARATOR
from q2_linda.engine.checks.zero_rules import depends_on_zeros
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.inference.presence.significance import PresenceTests
from q2_linda.engine.study.prepare import Study

Refit = Callable[[Study], tuple[Study, FitOutcome]]


def failed_checks(
    study: Study,
    claims: Claims,
    table: LogTable,
    linear: LinearModel,
    presence: PresenceTests,
    calibrated: Refit,
) -> dict[str, np.ndarray]:
    """For each doubt, a (features, comparisons) mask of the claims that raise it.

    `calibrated` prepares and fits a published study as calibrated inference would.
    """
    failed = {}
    if study.options.inference == "published":
        failed["calibrated"] = ~found_when_calibrated(*calibrated(study), claims)
    failed["zero-rule"] = depends_on_zeros(table, linear, claims, study)
    unit = "one-subject" if linear.has_subjects else "one-sample"
    failed[unit] = rests_on_one_unit(table, linear, claims, study.options.threads)
    plain = disagreements(table, linear, claims, study)
    failed["share-disagrees"], failed["detection-disagrees"] = plain.share, plain.detection
    absent = plain.absent & ~found_by_presence(presence, claims)
    failed["absent-group"] = absent & presence_could_confirm(study, presence, claims, absent.any(0))
    return failed


def doubt_cells(claimed: np.ndarray, failed: dict[str, np.ndarray]) -> np.ndarray:
    """The (features, comparisons) cells of `doubts`."""
    raised = {"weak": ~claimed, **{code: rows & claimed for code, rows in failed.items()}}
    codes = [code for code in DOUBTS if code in raised]
    numbers = sum(raised[code].astype(int) << bit for bit, code in enumerate(codes))
    texts = [
        SEPARATOR.join(code for bit, code in enumerate(codes) if number >> bit & 1)
        for number in range(2 ** len(codes))
    ]
    return np.array(texts, dtype=object)[numbers]
