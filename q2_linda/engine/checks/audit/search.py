"""Add to the formula, one at a time, whatever the residuals show and a comparison depends on."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.checks.audit.candidates import (
    Candidates,
    Grouping,
    Kind,
)
from q2_linda.engine.checks.audit.findings import Audit, Finding
from q2_linda.engine.checks.audit.mending import RandomPart
from q2_linda.engine.checks.audit.testing import Round
from q2_linda.engine.data.filtering import loggable
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.data.unused import unused_columns
from q2_linda.engine.design.partitions import count_groups
from q2_linda.engine.inference.calibrated.spread import prevalent_rows
from q2_linda.engine.limits import MANY_COEFFICIENTS
from q2_linda.engine.study.prepare import Study

# Rarer features than these show little of how alike the samples are.
_MOST_FEATURES = 100
_MOST_FINDINGS = 5


def audit_design(study: Study) -> Audit:
    rows = study.metadata_rows[study.filtered.samples.kept]
    used = [*study.columns, study.options.total_load or ""]
    unused, random = unused_columns(study.metadata, rows, used), RandomPart.of(study)
    blocks, audited = _blocks(study)
    logs = _typical_logs(study)
    candidates = Candidates(study.model, unused, audited, logs)
    findings: list[Finding] = []
    while len(findings) < _MOST_FINDINGS:
        found = list(candidates.beside(random.groupings, blocks))
        for finding in _best_first(Round(study, logs, random, audited).findings(found)):
            if mended := random.mended(study, finding.candidate, finding.renumbered):
                random = mended
                findings.append(finding)
                break
        else:
            break
    return Audit(tuple(findings), random, [*random.groupings, *blocks], unused)


def _blocks(study: Study) -> tuple[list[Grouping], np.ndarray]:
    """The fixed factors with more levels than samples in each, and all other coefficients."""
    model = study.model
    fewest = max(MANY_COEFFICIENTS + 1, np.sqrt(len(model.basis)))
    many = [factor for factor in model.design.factors if len(factor.levels) > fewest]
    others = [j for j, c in enumerate(model.design.coefficients) if set(c.variables) - set(many)]
    if not others:
        return [], np.arange(1, len(model.design.coefficients))
    blocks = [Grouping((f.column,), model.values[f.operand].astype(np.intp)) for f in many]
    return blocks, np.array(others)


def _typical_logs(study: Study) -> np.ndarray:
    """The prevalent features as given, so that every rank and inference gets the same audit."""
    given, kept = study.reads.finest, study.filtered.samples.kept
    values = given[prevalent_rows(given, _MOST_FEATURES)].toarray()[:, kept]
    values = values[values.any(axis=1)]
    logs = np.log2(np.where(values > 0, values, np.nan))
    log_totals = np.log2(loggable(sample_totals(given)[kept]))
    logs -= log_totals
    logs = np.fmax(logs, np.nanmin(logs, axis=1, keepdims=True) - 1)
    if study.measurement is None:
        logs -= logs.sum(axis=0) / max(len(logs), 1)
    else:
        logs += log_totals - study.measurement.sizes.log2[kept]
    return logs - logs.mean(axis=1, keepdims=True)


def _best_first(findings: list[Finding]) -> list[Finding]:
    """A subject's age groups samples nearly as the subject does, so of the like take the finest.

    Groups that follow a number wait until any subjects are known, which would show them as visits.
    An unused column is also tried as it stands before it is taken to start its numbers again.
    """
    clearest = max((f.evidence.z for f in findings if not f.candidate.follows_number), default=0)

    def order(finding: Finding) -> tuple[bool, int, float]:
        candidate, z = finding.candidate, finding.evidence.z
        groups = count_groups(candidate.grouping.codes) if z >= 0.9 * clearest else 0
        waits = candidate.follows_number or (
            candidate.kind is Kind.CELLS and not candidate.is_course
        )
        return not waits, groups, z

    return sorted(findings, key=order, reverse=True)
