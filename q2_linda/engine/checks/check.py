"""Add verdicts and tests of presence to a result, from the table that it was fitted to."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.blocks import single_threaded_blas
from q2_linda.engine.caveats import Caveat, Trait
from q2_linda.engine.checks import verdicts
from q2_linda.engine.checks.claims import read_claims
from q2_linda.engine.checks.doubts import find_doubts
from q2_linda.engine.checks.linear import FEWEST_SUBJECTS, subject_codes
from q2_linda.engine.checks.presence import presence_table
from q2_linda.engine.checks.refits import Refits
from q2_linda.engine.inference.presence.significance import presence_tests
from q2_linda.engine.progress import step
from q2_linda.engine.results.frames import with_rank
from q2_linda.engine.results.ranks import at_each_rank
from q2_linda.engine.results.restore import restore_study
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.prepare import Study


def checked(result: Result, table: Any, metadata: pd.DataFrame, taxonomy: Any) -> Result:
    refits = Refits(result, table, metadata, taxonomy)

    def check_rank(part: Result) -> Result:
        return _check(part, restore_study(part, table, metadata, taxonomy), refits)

    with single_threaded_blas(), step("checking discoveries"):
        return at_each_rank(result, check_rank)


def _check(result: Result, study: Study, refits: Refits) -> Result:
    claims = read_claims(result, study)
    tests, thinned = presence_tests(study, claims.comparisons, claims.rows)
    doubts = claims.as_column(find_doubts(study, claims, tests, refits.calibrated))
    presence, caveats = presence_table(result, study, tests, thinned)
    if study.model.random and subject_codes(study.model) is None:
        message = (
            f"No random term has {FEWEST_SUBJECTS} groups or more, so the check left out single "
            "samples, and not subjects. A solid discovery may still rest on one subject."
        )
        caveats.append(Caveat("note-checked-by-sample", message))
    support = np.array([verdicts.FRAGILE, verdicts.SOLID], dtype=object)[(doubts == "") * 1]
    columns = dict(zip(verdicts.COLUMNS, (support, doubts, claims.as_column(claims.margin))))
    inherited = [caveat for caveat in result.warnings if not caveat.has(Trait.OF_CHECK)]
    return replace(
        result,
        coefficients=result.coefficients.assign(**columns),
        warnings=(*inherited, *caveats),
        presence=with_rank(presence, result.options),
    )
