"""What the audit found, and which comparisons that matters to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.checks.audit.candidates import (
    HARMFUL,
    WASTEFUL,
    Candidate,
    Grouping,
)
from q2_linda.engine.checks.audit.likeness import Evidence
from q2_linda.engine.checks.audit.mending import RandomPart
from q2_linda.engine.data.unused import Unused


class DesignEffect(NamedTuple):
    """The variance of an estimate, over the one that the formula would report (Kish 1965)."""

    true: np.ndarray  # (p, p), the covariance of the coefficients in the typical feature
    reported: np.ndarray
    #: Mark the coefficients whose alignment with the groups is more than chance.
    may_harm: np.ndarray
    may_pair: np.ndarray

    def of(self, weights: np.ndarray) -> np.ndarray:
        """For each row of the (comparisons, coefficients) `weights`; 1 where it is chance."""
        true, reported = (((weights @ each) * weights).sum(axis=1) for each in self[:2])
        effects = true / np.maximum(reported, 1e-300)
        involved = np.where(effects[:, None] > 1, self.may_harm, self.may_pair)
        return np.where((involved & (np.abs(weights) > 1e-12)).any(axis=1), effects, 1)

    @property
    def largest(self) -> float:
        """Of any contrast. Two diets may differ safely at each visit, and not over all visits."""
        within = np.ix_(self.may_harm, self.may_harm)
        ratios = np.linalg.eigvals(np.linalg.pinv(self.reported[within]) @ self.true[within])
        return float(ratios.real.max(initial=1))


class Finding(NamedTuple):
    candidate: Candidate
    evidence: Evidence
    effect: DesignEffect
    #: The groups are other subjects at each level of a factor, which only share their numbers.
    renumbered: bool
    #: The groups may be kinds or doses, and no replicates. Only the scientist can tell.
    in_doubt: bool

    def harms(self, weights: np.ndarray) -> np.ndarray:
        """Marks the rows of the (comparisons, coefficients) `weights` that it makes too sure."""
        return self.effect.of(weights) >= HARMFUL

    def pairs(self, weights: np.ndarray) -> np.ndarray:
        """And those that it would make surer."""
        return self.effect.of(weights) <= WASTEFUL


class Audit(NamedTuple):
    findings: tuple[Finding, ...]
    random: RandomPart  # with a term for each finding that is not in doubt
    offered: RandomPart  # and for one that is
    units: list[Grouping]  # those of `random`, and any subjects that are a fixed term
    unused: Unused

    def harmed(self, weights: np.ndarray) -> np.ndarray:
        """Marks the rows of the (comparisons, coefficients) `weights` that are surely harmed."""
        harmed = np.zeros(len(weights), dtype=bool)
        for finding in self.findings:
            harmed |= finding.harms(weights) & (not finding.in_doubt)
        return harmed
