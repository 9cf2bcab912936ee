"""Add verdicts and tests of presence to a result, from the table that it was fitted to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.blocks import single_threaded_blas
from q2_linda.engine.caveats import Caveat, Trait
from q2_linda.engine.checks import verdicts
from q2_linda.engine.checks.audit.findings import Audit
from q2_linda.engine.checks.audit.search import audit_design
from q2_linda.engine.checks.audit.wording import describe_replication, design_caveats
from q2_linda.engine.checks.claims import read_claims
from q2_linda.engine.checks.confounders import confounder_caveats, explained_by, explanations
from q2_linda.engine.checks.doubts import doubt_cells, failed_checks
from q2_linda.engine.checks.linear import FEWEST_SUBJECTS, LinearModel, subject_codes
from q2_linda.engine.checks.presence import presence_table
from q2_linda.engine.checks.refits import Refits
from q2_linda.engine.checks.replicates import with_true_replicates
from q2_linda.engine.data.metadata import column_names
from q2_linda.engine.errors import LindaError, quote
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
    claims, audit = read_claims(result, study), audit_design(study)
    _require_audited_columns(result, study)
    # The fit has said the same, unless it is of an earlier release or made other comparisons.
    caveats = list(design_caveats(study, audit, claims.comparisons))
    renewed = {caveat.code for caveat in caveats}
    inherited = [c for c in result.warnings if not c.has(Trait.OF_CHECK) and c.code not in renewed]
    replication, harmed = describe_replication(study, audit), audit.harmed(claims.weights)

    # From here on the study has the random terms that its comparisons need, whatever the formula.
    def with_replicates(study: Study) -> Study:
        return audit.random.applied_to(study) if harmed.any() else study

    as_fitted, study = study.model, with_replicates(study)
    tests, coverage = presence_tests(study, claims.comparisons, claims.rows)
    presence, of_presence = presence_table(result, study, tests, coverage.thinned)
    caveats += [*of_presence, *_replicate_notes(study, audit, bool(harmed.any()))]

    failed, explained = {}, {}
    if claims.margin.any():
        retested, not_independent = with_true_replicates(study, claims, harmed)
        linear = LinearModel(study.model, claims.weights)
        logs = claims.procedure.log_ratios(study, claims.zero_rule)
        calibrated = partial(refits.calibrated, adjusted=with_replicates)
        failed = failed_checks(study, retested, logs, linear, tests, calibrated)
        if "calibrated" in failed:  # it uses the same replicates, so it would only say so again
            failed["calibrated"] &= ~not_independent
        failed["not-independent"] = not_independent
        if harmed.any():  # a user who adds a column adds it to the formula as it stands
            linear = LinearModel(as_fitted, claims.weights)
        explained = explanations(study, audit, claims, logs, linear)
    discovered = result.coefficients["q_value"].to_numpy()[claims.places] <= result.options.alpha
    caveats += confounder_caveats(explained, claims, discovered)

    doubts = doubt_cells(claims.margin > 0, failed)
    support = np.array([verdicts.FRAGILE, verdicts.SOLID], dtype=object)[(doubts == "") * 1]
    cells = (support, doubts, claims.margin, explained_by(explained, doubts.shape))
    return replace(
        result,
        coefficients=result.coefficients.assign(
            **dict(zip(verdicts.COLUMNS, map(claims.as_column, cells))),
            no_presence_test=claims.as_column(coverage.reasons),
        ),
        warnings=(*inherited, *caveats),
        presence=with_rank(presence, result.options),
        replication=replication,
    )


def _require_audited_columns(result: Result, study: Study) -> None:
    """Without them, the discoveries that the fit warned of would pass for solid."""
    columns = set(column_names(study.metadata))
    for unit in result.replication.units if result.replication else ():
        if unit.name not in columns and not columns.issuperset(unit.name.split(":")):
            raise LindaError(
                f"The fit found that samples with the same {quote(unit.name)} are related, but "
                "this metadata has no such column. Give the whole metadata that it was fitted to."
            )


def _replicate_notes(study: Study, audit: Audit, mended: bool) -> Iterator[Caveat]:
    if mended:
        terms = " + ".join(term.label for term in audit.random.terms)
        yield Caveat(
            "note-checked-with-replicates",
            f"The verdicts and the tests of presence allowed for {terms}. The estimates and "
            "q-values of abundance are still those of the formula as it was given.",
        )
    if study.model.random and subject_codes(study.model) is None:
        yield Caveat(
            "note-checked-by-sample",
            f"No random term has {FEWEST_SUBJECTS} groups or more, so the check left out single "
            "samples, and not subjects. A solid discovery may still rest on one subject.",
        )
