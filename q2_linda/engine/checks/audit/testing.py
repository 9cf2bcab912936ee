"""Test each candidate against the random terms so far: is it there, and does it matter?"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from q2_linda.engine.checks.audit.candidates import (
    HARMFUL,
    LEVEL,
    WASTEFUL,
    Audited,
    Candidate,
    Kind,
    Shape,
)
from q2_linda.engine.checks.audit.findings import DesignEffect, Finding
from q2_linda.engine.checks.audit.likeness import Evidence, Likeness
from q2_linda.engine.checks.audit.mending import RandomPart
from q2_linda.engine.design.partitions import count_groups, is_constant_within
from q2_linda.engine.study.prepare import Study

#: Likeness is the groups' share of the variance. With less than the first, they are not alike.
#: Subtypes of a disease, countries and visits seldom reach the second. The third is asked where a
#: plainer account is at hand; subjects and cages usually have it.
_LEAST_LIKENESS, _SURE_LIKENESS, _CLEAR_LIKENESS = 0.02, 0.06, 0.1
#: Some relations are likely before any data are seen, and need less evidence.
_LEVELS = {Shape.OWN: 0.05, Shape.NESTED: 0.1}
#: Along a dose, the features' squared t values average this many times what chance gives.
_TREND = 3
# Likeness is measured in no more samples than this, so that its cost does not grow with a study.
_MOST_SAMPLES = 400


class Round:
    def __init__(
        self, study: Study, logs: np.ndarray, random: RandomPart, audited: Audited
    ) -> None:
        self._study, self._logs, self._random, self._audited = study, logs, random, audited
        self._components = random.components

    def findings(self, candidates: Sequence[Candidate]) -> list[Finding]:
        """Candidates of one kind share their level. Nested ones are few, and mostly copies."""
        families = [(each.kind, _LEVELS.get(each.shape, LEVEL)) for each in candidates]
        tried, found = Counter(families), []
        for candidate, family in zip(candidates, families):
            level = family[1] / (1 if candidate.shape is Shape.NESTED else tried[family])
            if finding := self._test(candidate, level):
                found.append(finding)
        return found

    def _test(self, candidate: Candidate, level: float) -> Finding | None:
        pooled = self._likeness(candidate)
        evidence = pooled.evidence(candidate.components)
        if evidence is None or evidence.p_value > level:
            return None
        new = 1 + len(self._components)
        likeness, *beside = evidence.variances[new:] / evidence.variances.sum()
        if likeness < _least_likeness(candidate) or (candidate.rival and beside[0] >= likeness):
            return None

        weights = self._weights(pooled.variances)
        effect = self._design_effect(candidate, weights, pooled.variances, evidence.variances)
        own = effect.of(np.eye(len(effect.true)))
        # The largest of many effects may pass the limit by chance, so it needs clear groups.
        latent = likeness >= _CLEAR_LIKENESS and effect.largest >= HARMFUL
        if not (own.max() >= HARMFUL or own.min() <= WASTEFUL or latent):
            return None
        follows = candidate.kind is Kind.NUMBER or candidate.shape is Shape.STEPS
        has_trend = follows and self._has_trend(candidate, weights, own[self._audited.places])
        if has_trend and candidate.kind is Kind.NUMBER:
            return None
        is_faint = candidate.shape is Shape.LARGE and likeness < _SURE_LIKENESS
        in_doubt = bool(has_trend or is_faint or candidate.shape is Shape.ONE_SIDED)
        return Finding(candidate, evidence, effect, self._renumbered(candidate, evidence), in_doubt)

    def _design_effect(
        self,
        candidate: Candidate,
        weights: np.ndarray,
        without: np.ndarray,
        variances: np.ndarray,
    ) -> DesignEffect:
        """`variances` are those with the candidate, and `without` the model's own."""
        sums = [
            weights,
            *(each.matrix().T @ weights for each in (*self._components, *candidate.components)),
        ]
        products = np.array([each.T @ each for each in sums])
        p, audited = len(self._study.reported), self._audited.places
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
            return self._audited.weights
        ratios = variances[1:] / max(variances[0], 1e-3 * variances.sum())
        scaled = [np.sqrt(ratio) * c.matrix() for ratio, c in zip(ratios, self._components)]
        z = sparse.csr_array(sparse.hstack(scaled))
        inner = splu(sparse.csc_matrix(z.T @ z + sparse.identity(z.shape[1])))
        weighted = model.basis - z @ inner.solve(z.T @ model.basis)
        on_basis = np.linalg.solve(
            model.basis.T @ weighted, model.to_coefficients[self._audited.places].T
        )
        return weighted @ on_basis

    def _has_trend(self, candidate: Candidate, weights: np.ndarray, effects: np.ndarray) -> bool:
        """Along a dose or a time, the slopes are larger than the groups' scatter would give."""
        model = self._study.model
        k = int(
            self._audited.involving([candidate.variable] if candidate.variable else []).argmax()
        )
        residuals = self._logs - (self._logs @ model.basis) @ model.basis.T
        noise = np.square(residuals).mean(axis=1) * (weights[:, k] @ weights[:, k]) + 1e-300
        return bool(np.mean(np.square(self._logs @ weights[:, k]) / noise) > _TREND * effects[k])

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


def _least_likeness(candidate: Candidate) -> float:
    if candidate.rival is not None:
        return _CLEAR_LIKENESS
    if candidate.shape in (Shape.IN_FACTOR, Shape.ONE_SIDED):
        return _SURE_LIKENESS
    # A slope's variance is small beside the noise of one sample, and still adds up over many.
    return 0 if candidate.kind is Kind.SLOPE else _LEAST_LIKENESS
