"""Test each candidate against the random terms so far: is it there, and does it matter?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from q2_linda.engine.checks.audit.candidates import (
    HARMFUL,
    LEVEL,
    WASTEFUL,
    Candidate,
    Kind,
)
from q2_linda.engine.checks.audit.findings import DesignEffect, Finding
from q2_linda.engine.checks.audit.likeness import Component, Evidence, Likeness
from q2_linda.engine.checks.audit.mending import RandomPart
from q2_linda.engine.design.partitions import count_groups, is_constant_within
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


class Round:
    """`audited` holds the places of the coefficients that the candidates' masks are of."""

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
        effect = self._design_effect(candidate, weights, added, likeness.variances, variances)
        own = effect.of(np.eye(len(effect.true)))
        if candidate.kind is Kind.NUMBER and self._has_trend(
            candidate, weights, own[self._audited]
        ):
            return
        are_clear = variances[new] >= _CLEAR_LIKENESS * variances.sum()
        # The largest of many effects may pass the limit by chance, so it needs clear groups.
        latent = are_clear and (candidate.may_have_slopes or effect.largest >= HARMFUL)
        if own.max() >= HARMFUL or own.min() <= WASTEFUL or latent:
            yield Finding(candidate, evidence, effect, self._renumbered(candidate, evidence))

    def _design_effect(
        self,
        candidate: Candidate,
        weights: np.ndarray,
        added: list[Component],
        without: np.ndarray,
        variances: np.ndarray,
    ) -> DesignEffect:
        """`variances` are those with the `added` components, and `without` the model's own."""
        sums = [weights, *(each.matrix().T @ weights for each in (*self._components, *added))]
        products = np.array([each.T @ each for each in sums])
        p, audited = len(self._study.reported), self._audited
        covariances, masks = np.zeros((2, p, p)), np.zeros((2, p), dtype=bool)
        for covariance, sizes in zip(covariances, (variances, without)):
            covariance[np.ix_(audited, audited)] = np.tensordot(sizes, products[: len(sizes)], 1)
        masks[:, audited] = candidate.may_harm, candidate.may_pair
        return DesignEffect(*covariances, *masks)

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
