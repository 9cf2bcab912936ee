"""Add to the formula, one at a time, whatever the residuals show and a comparison depends on."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from q2_linda.engine.checks.audit.candidates import (
    HARMFUL,
    LEVEL,
    WASTEFUL,
    Candidate,
    Candidates,
    Grouping,
    Kind,
)
from q2_linda.engine.checks.audit.likeness import Evidence, Likeness
from q2_linda.engine.checks.audit.mending import RandomPart
from q2_linda.engine.data.filtering import loggable
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.data.unused import Unused, unused_columns
from q2_linda.engine.design.partitions import count_groups, is_constant_within
from q2_linda.engine.inference.calibrated.spread import prevalent_rows
from q2_linda.engine.limits import MANY_COEFFICIENTS
from q2_linda.engine.study.prepare import Study

#: The share of the variance that makes groups alike. Subtypes of a disease have less.
_LEAST_LIKENESS = 0.02
#: The same where a plainer account is at hand. Subjects and cages have more.
_CLEAR_LIKENESS = 0.1
#: Some relations are likely before any data are seen, and need less evidence: a course of the
#: formula's own subjects, and groups to which a tested variable was given whole.
_COURSE_LEVEL, _NESTED_LEVEL = 0.05, 0.1
# Likeness is measured in no more samples than this, so that its cost does not grow with a study.
_MOST_SAMPLES = 400
# Rarer features than these show little of it.
_MOST_FEATURES = 100
_MOST_FINDINGS = 5


class Finding(NamedTuple):
    candidate: Candidate
    evidence: Evidence
    #: Of the design's coefficients; 1 for those that it cannot affect.
    design_effects: np.ndarray
    #: The groups are other subjects at each level of a factor, which only share their numbers.
    renumbered: bool

    def harms(self, weights: np.ndarray) -> np.ndarray:
        """Marks the rows of the (comparisons, coefficients) `weights` that it makes too sure."""
        return (np.abs(weights[:, self.design_effects >= HARMFUL]) > 1e-12).any(axis=1)

    def pairs(self, weights: np.ndarray) -> np.ndarray:
        """And those that it would make surer."""
        return (np.abs(weights[:, self.design_effects <= WASTEFUL]) > 1e-12).any(axis=1)


class Audit(NamedTuple):
    findings: tuple[Finding, ...]
    random: RandomPart  # with a term for each finding
    units: list[Grouping]  # those of `random`, and any subjects that are a fixed term
    unused: Unused

    def harmed(self, weights: np.ndarray) -> np.ndarray:
        """Marks the rows of the (comparisons, coefficients) `weights` that any finding harms."""
        return np.any(
            [each.harms(weights) for each in self.findings] or [weights[:, 0] * 0], axis=0
        )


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
        for finding in _best_first(_Round(study, logs, random, audited).findings(found)):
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


class _Round:
    """Tests each candidate against one set of random terms."""

    def __init__(
        self, study: Study, logs: np.ndarray, random: RandomPart, audited: np.ndarray
    ) -> None:
        self._study, self._logs, self._random, self._audited = study, logs, random, audited
        self._components = random.components

    def findings(self, candidates: Sequence[Candidate]) -> list[Finding]:
        tried = Counter(map(self._family, candidates))
        found: list[Finding] = []
        for candidate in candidates:
            family = self._family(candidate)
            level = _NESTED_LEVEL if candidate.is_nested else family[1] / tried[family]
            found += self._test(candidate, level)
        return found

    def _family(self, candidate: Candidate) -> tuple[Kind, float]:
        """Candidates of one family share its level."""
        own = candidate.is_course and set(candidate.grouping.columns) <= set(self._study.columns)
        return candidate.kind, _COURSE_LEVEL if own else LEVEL

    def _test(self, candidate: Candidate, level: float) -> Iterator[Finding]:
        likeness = self._likeness(candidate)
        added = [candidate.component, *([candidate.rival] if candidate.rival else [])]
        evidence = likeness.evidence(added)
        if evidence is None or evidence.p_value > level:
            return
        new = 1 + len(self._components)
        variances = evidence.variances
        least = _LEAST_LIKENESS if candidate.rival is None else _CLEAR_LIKENESS
        least = 0 if candidate.kind is Kind.SLOPE else least * variances.sum()
        if variances[new] <= max([least, *variances[new + 1 :]]):
            return

        weights = self._weights(likeness.variances)
        of_unit_variance = np.array(
            [np.square(weights).sum(axis=0)]
            + [np.square(c.matrix().T @ weights).sum(axis=0) for c in (*self._components, *added)]
        )
        true = variances @ of_unit_variance
        effects = true / np.maximum(likeness.variances @ of_unit_variance[:new], 1e-300)
        effects[~np.where(effects > 1, candidate.may_harm, candidate.may_pair)] = 1
        if candidate.kind is Kind.NUMBER and self._has_trend(candidate, weights, effects):
            return
        design_effects = np.ones(len(self._study.reported))
        design_effects[self._audited] = effects
        are_subjects = (
            candidate.may_have_slopes and variances[new] >= _CLEAR_LIKENESS * variances.sum()
        )
        if effects.max() >= HARMFUL or effects.min() <= WASTEFUL or are_subjects:
            yield Finding(
                candidate, evidence, design_effects, self._renumbered(candidate, evidence)
            )

    def _likeness(self, candidate: Candidate) -> Likeness:
        if self._logs.shape[1] <= _MOST_SAMPLES:
            return self._of_all_samples
        rows = self._some_groups(candidate.grouping.codes)
        return Likeness(self._logs, self._study.model.basis, self._components, rows)

    @cached_property
    def _of_all_samples(self) -> Likeness:
        rows = np.arange(self._logs.shape[1])
        return Likeness(self._logs, self._study.model.basis, self._components, rows)

    def _some_groups(self, codes: np.ndarray) -> np.ndarray:
        """Whole groups, or some subjects of each where groups are large, chosen by their IDs."""
        samples = self._study.filtered.samples
        shuffled = pd.util.hash_array(samples.ids.to_numpy()[samples.kept])

        def of_group(codes: np.ndarray) -> np.ndarray:
            return pd.Series(shuffled).groupby(codes).transform("min").to_numpy()

        subjects = max([codes, *(unit.codes for unit in self._random.groupings)], key=count_groups)
        order = np.lexsort((shuffled, of_group(subjects), of_group(codes)))
        place = pd.Series(order).groupby(codes[order]).cumcount().to_numpy()
        repeated = np.bincount(codes)[codes[order]] > 1
        wanted = repeated & (place < max(_MOST_SAMPLES // count_groups(codes), 20))
        return order[np.argsort(~wanted, kind="stable")[:_MOST_SAMPLES]]

    def _weights(self, variances: np.ndarray) -> np.ndarray:
        """(samples, audited coefficients): each sample's weight in a typical feature's fit."""
        model = self._study.model
        if not self._components:
            return model.influence[:, self._audited]
        ratios = variances[1:] / max(variances[0], 1e-3 * variances.sum())
        scaled = [np.sqrt(ratio) * c.matrix() for ratio, c in zip(ratios, self._components)]
        z = sparse.csr_array(sparse.hstack(scaled))
        inner = splu(sparse.csc_matrix(z.T @ z + sparse.identity(z.shape[1])))
        weighted = model.basis - z @ inner.solve(z.T @ model.basis)
        on_basis = np.linalg.solve(model.basis.T @ weighted, model.to_coefficients[self._audited].T)
        return weighted @ on_basis

    def _has_trend(self, candidate: Candidate, weights: np.ndarray, effects: np.ndarray) -> bool:
        """Along a dose or a time, the slopes are larger than the groups' scatter would give."""
        model = self._study.model
        coefficients = [model.design.coefficients[j] for j in self._audited]
        k = [c.variables for c in coefficients].index([candidate.variable])
        residuals = self._logs - (self._logs @ model.basis) @ model.basis.T
        noise = np.square(residuals).mean(axis=1) * (weights[:, k] @ weights[:, k]) + 1e-300
        return bool(np.mean(np.square(self._logs @ weights[:, k]) / noise) > 3 * effects[k])

    def _renumbered(self, candidate: Candidate, evidence: Evidence) -> bool:
        """Whether samples of the same number, at different levels, are hardly alike at all."""
        if candidate.kind is not Kind.CELLS:
            return False
        mistaken = ":".join(candidate.grouping.columns[1:])
        groups = [each.group for each in self._random.effects for _ in each.names]
        if mistaken not in groups:
            return candidate.rival is not None
        # A mouse that was seen at two visits shows that its cage was the same at both.
        codes = {each.group: each.codes for each in self._random.effects}
        cells, outer = candidate.grouping.codes, codes.pop(mistaken)
        if any(
            is_constant_within(outer, c) and not is_constant_within(cells, c)
            for c in codes.values()
        ):
            return False
        # Nor can cages be given up while they are the replicates of another variable.
        if any(is_constant_within(values, outer) for values in self._study.model.values.values()):
            return False
        shared = evidence.variances[1 + groups.index(mistaken)]
        return bool(shared < evidence.variances[1 + len(groups)] / 3)
