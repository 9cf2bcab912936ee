"""Add to the formula, one at a time, whatever the residuals show and a comparison depends on.

`docs/reference/audit.md` defines the method.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from q2_linda.engine.checks.audit import in_formula
from q2_linda.engine.checks.audit.candidates import Audited, Grouping, Kind, Shape
from q2_linda.engine.checks.audit.findings import Audit, Finding
from q2_linda.engine.checks.audit.left_out import LeftOut
from q2_linda.engine.checks.audit.mending import RandomPart
from q2_linda.engine.checks.audit.testing import Round
from q2_linda.engine.data.filtering import loggable
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.data.unused import Unused, unused_columns
from q2_linda.engine.design.partitions import count_groups
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.limits import MANY_COEFFICIENTS
from q2_linda.engine.study.prepare import Study

# So many features give the samples' likeness as well as all would. Rarer ones show little of it.
_MOST_FEATURES, _FEWEST_FEATURES, _LEAST_PREVALENCE = 100, 20, 0.1
_MOST_FINDINGS = 5


def audit_design(study: Study) -> Audit:
    rows = study.metadata_rows[study.filtered.samples.kept]
    unused = unused_columns(study.metadata, rows, [*study.columns, study.options.total_load or ""])
    (blocks, audited), logs = _blocks(study.model), _typical_logs(study)
    left_out, random = LeftOut(audited, unused, logs), RandomPart.of(study)
    findings: list[Finding] = []
    offered = random
    while len(findings) < _MOST_FINDINGS and offered is random:
        units = [*random.groupings, *blocks]
        candidates = [
            *left_out.candidates([unit.codes for unit in units]),
            *in_formula.numbered_subjects(audited, units),
            *in_formula.courses_in_factors(audited),
        ]
        for unit in units:
            is_own = set(unit.columns) <= set(study.columns)
            candidates += in_formula.courses(audited, unit, Shape.OWN if is_own else Shape.OTHER)
        for finding in _best_first(
            Round(study, logs, random, audited).findings(candidates), unused
        ):
            if mended := random.mended(study, finding.candidate, finding.renumbered):
                # What may be no replicates at all is offered, but decides nothing more.
                random, offered = random if finding.in_doubt else mended, mended
                findings.append(finding)
                break
        else:
            break
    return Audit(tuple(findings), random, offered, [*random.groupings, *blocks], unused)


def _blocks(model: Model) -> tuple[list[Grouping], Audited]:
    """The fixed factors with more levels than samples in each, and all other coefficients."""
    fewest = max(MANY_COEFFICIENTS + 1, np.sqrt(len(model.basis)))
    many = [factor for factor in model.design.factors if len(factor.levels) > fewest]
    others = [j for j, c in enumerate(model.design.coefficients) if set(c.variables) - set(many)]
    if not others:
        return [], Audited(model, np.arange(1, len(model.design.coefficients)))
    blocks = [Grouping((f.column,), model.values[f.operand].astype(np.intp)) for f in many]
    return blocks, Audited(model, np.array(others))


def _typical_logs(study: Study) -> np.ndarray:
    """Of features as they were given, so that every rank and inference gets the same audit."""
    given, samples = study.reads.finest, study.filtered.samples
    times_seen = np.diff(given.indptr)
    n_common = max(
        np.count_nonzero(times_seen >= _LEAST_PREVALENCE * given.shape[1]), _FEWEST_FEATURES
    )
    # From common to rare, with ties settled by something that the table's order cannot change.
    signature = given @ (pd.util.hash_array(samples.ids.to_numpy()) % 997 + 1.0)
    ranked = np.lexsort((-signature, -times_seen))[:n_common]
    chosen = np.unique(np.linspace(0, len(ranked) - 1, _MOST_FEATURES).round().astype(int))
    values = given[ranked[chosen]].toarray()[:, samples.kept]
    values = values[values.any(axis=1)]

    log_totals = np.log2(loggable(sample_totals(given)[samples.kept]))
    logs = np.log2(np.where(values > 0, values, np.nan)) - log_totals
    logs = np.fmax(logs, np.nanmin(logs, axis=1, keepdims=True) - 1)
    if study.measurement is None:
        logs -= logs.sum(axis=0) / max(len(logs), 1)
    else:
        logs += log_totals - study.measurement.sizes.log2[samples.kept]
    return logs - logs.mean(axis=1, keepdims=True)


def _best_first(findings: list[Finding], unused: Unused) -> list[Finding]:
    """The clearest, but the finest of those about as clear: age groups samples nearly as people do.

    Of equals, labels come before numbers, and then the first by name.
    """

    def waits(finding: Finding) -> bool:
        """Steps of a number may turn out to be visits, and a column is first tried as it stands."""
        candidate = finding.candidate
        if candidate.kind is Kind.UNUSED:
            return candidate.variable is not None
        return candidate.kind is Kind.CELLS and candidate.rival is not None

    clearest = max((each.evidence.z for each in findings if not waits(each)), default=0)

    def order(finding: Finding) -> tuple[object, ...]:
        (columns, codes), z = finding.candidate.grouping, round(finding.evidence.z, 6)
        n_groups = count_groups(codes) if z >= 0.9 * clearest else 0
        name = columns[-1]
        is_number = name in unused.names and unused.numbers(unused.names.index(name)) is not None
        return finding.in_doubt, waits(finding), -n_groups, -z, is_number, columns

    return sorted(findings, key=order)
