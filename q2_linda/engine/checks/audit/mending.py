"""The random terms of a formula as the audit would have them, one addition at a time."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from q2_linda.engine.checks.audit.candidates import Candidate, Grouping, Kind
from q2_linda.engine.checks.audit.likeness import Component
from q2_linda.engine.data.metadata import Columns
from q2_linda.engine.errors import LindaError
from q2_linda.engine.fitting.mixed.effects import RandomEffects, build_random_effects
from q2_linda.engine.fitting.mixed.reml import MixedModel
from q2_linda.engine.fitting.mixed.structure import split_terms
from q2_linda.engine.formula.parser import RandomTerm
from q2_linda.engine.study.prepare import Study


@dataclass(frozen=True, eq=False)
class RandomPart:
    terms: tuple[RandomTerm, ...]
    #: The grouping columns that the formula lacked, as codes for every sample of the input.
    columns: Columns
    effects: tuple[RandomEffects, ...]

    @classmethod
    def of(cls, study: Study) -> RandomPart:
        return cls(study.formula.random, {}, study.model.random)

    @property
    def components(self) -> list[Component]:
        return [Component(each.codes, column) for each in self.effects for column in each.columns.T]

    @property
    def groupings(self) -> list[Grouping]:
        codes = {each.group: each.codes for each in self.effects}
        distinct = dict.fromkeys(term.grouping for term in self.terms)
        return [Grouping(columns, codes[":".join(columns)]) for columns in distinct]

    def built(self, study: Study) -> tuple[RandomEffects, ...]:
        model, columns = study.model, {**study.columns, **self.columns}
        return build_random_effects(
            self.terms, model.variables, model.values, columns, study.filtered.samples, model.basis
        )

    def applied_to(self, study: Study) -> Study:
        """The same study and fixed effects, with these random terms."""
        model, random = study.model, self.built(study)
        mixed = MixedModel(random, model.basis, model.to_coefficients)
        return replace(study, model=replace(model, random=random, mixed=mixed))

    def mended(self, study: Study, found: Candidate, renumbered: bool) -> RandomPart | None:
        """With a term for what was `found`, or None if the study is too small to fit one.

        Groups that were `renumbered` take the place of the grouping that mistook them.
        """
        columns, name = dict(self.columns), found.grouping.columns[-1]
        if name not in study.columns and name not in columns:
            samples = study.filtered.samples
            columns[name] = -1.0 - np.arange(len(samples.ids))
            columns[name][samples.kept] = found.grouping.codes
        for terms in self._ways_to_add(found, renumbered):
            part = RandomPart(tuple(terms), columns, ())
            with suppress(LindaError):
                effects = part.built(study)
                split_terms(effects, study.model.basis.shape[1])  # refuses what is too large
                return replace(part, effects=effects)
        return None

    def _ways_to_add(self, found: Candidate, renumbered: bool) -> Iterator[list[RandomTerm]]:
        grouping = found.grouping.columns
        if found.kind is Kind.SLOPE:
            assert found.variable is not None
            slope = (found.variable.operand,)
            own = [term for term in self.terms if term.grouping == grouping]
            if any(slope in term.slopes for term in own):
                return
            for old in own[:1]:
                new = old._replace(slopes=(*old.slopes, slope))
                yield [new if term is old else term for term in self.terms]
            yield [*self.terms, RandomTerm(found.companion is not None, (slope,), grouping)]
        elif renumbered and any(term.grouping == grouping[1:] for term in self.terms):
            yield [
                term._replace(grouping=grouping) if term.grouping == grouping[1:] else term
                for term in self.terms
            ]
        else:
            yield [*self.terms, RandomTerm(True, (), grouping)]
