"""A way in which samples might be related, and what the search for such ways shares."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from q2_linda.engine.checks.audit.likeness import Component
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.design.partitions import combinations, count_groups
from q2_linda.engine.fitting.model import Model

#: Two on each side of a comparison are the fewest groups that can be its replicates.
FEWEST_GROUPS = 4
#: A design effect is the variance of an estimate over the one that the formula would report. Above
#: the first, the features that are most alike already give false discoveries; below the second, a
#: pairing is worth a quarter more samples.
HARMFUL, WASTEFUL = 1.1, 0.8
#: The level of most of the audit's tests, shared between all that each is tried on.
LEVEL = 0.01


class Kind(Enum):
    UNUSED = auto()  # a column outside the formula groups the samples
    NUMBER = auto()  # a column that is fitted as a slope names the groups
    CELLS = auto()  # a grouping's samples go together only at the same level of a factor
    SLOPE = auto()  # each group has its own slope along a number


class Shape(Enum):
    """How the groups lie, which says how likely they are to be replicates before any data."""

    OTHER = auto()
    #: They divide the samples of subjects that the formula has as a random term.
    OWN = auto()
    #: They divide those of a fixed factor of few levels, which may be blocks or may be visits.
    IN_FACTOR = auto()
    #: They are small, and a tested variable never varies within one, as a diet does not in a cage.
    NESTED = auto()
    #: They are few and large. Sequencing runs are, but so are countries and subtypes of a disease.
    LARGE = auto()
    #: Likewise, and one of them is a whole side of a comparison, as "healthy" is beside subtypes.
    ONE_SIDED = auto()
    #: They are few or large, and follow a tested number: plots on a gradient, or else doses.
    STEPS = auto()


class Grouping(NamedTuple):
    columns: tuple[str, ...]  # each combination of their values is a group
    codes: np.ndarray


class Candidate(NamedTuple):
    kind: Kind
    grouping: Grouping
    #: Marks the coefficients whose false discoveries it could cause, and those that it could pair.
    may_harm: np.ndarray
    may_pair: np.ndarray
    shape: Shape = Shape.OTHER
    variable: Variable | None = None  # the factor of `CELLS`, or the number that the groups follow
    slope: np.ndarray | None = None
    #: A plainer account of the same likeness, which it must outdo: a trend, or a coarser grouping.
    rival: Component | None = None
    #: What would enter the model with it: the intercepts of subjects whose slopes it is.
    companion: Component | None = None

    @property
    def components(self) -> list[Component]:
        others = [each for each in (self.rival, self.companion) if each is not None]
        return [Component(self.grouping.codes, self.slope), *others]


class Audited:
    """The coefficients that the audit looks after, and their variables."""

    def __init__(self, model: Model, places: np.ndarray) -> None:
        self.model, self.places = model, places
        #: (samples, coefficients), by least squares.
        self.weights = model.influence[:, places]
        self.coefficients = [model.design.coefficients[j] for j in places]
        variables = dict.fromkeys(v for each in self.coefficients for v in each.variables)
        self.values = {variable: model.values[variable.operand] for variable in variables}
        #: Each factor's codes. A number with two values is a factor in all but name.
        self.factors: dict[Variable, np.ndarray] = {}
        for variable, values in self.values.items():
            distinct, codes = np.unique(values, return_inverse=True)
            if variable.levels or len(distinct) == 2:
                self.factors[variable] = codes
        self.numbers = [variable for variable in variables if variable not in self.factors]
        self.none = np.zeros(len(places), dtype=bool)

    def involving(self, variables: Sequence[Variable]) -> np.ndarray:
        return np.array([any(v in variables for v in c.variables) for c in self.coefficients])

    def cells(self, grouping: Grouping, factor: Variable) -> Grouping | None:
        """Each group at each level of a factor, if most groups reach more levels than one."""
        levels = self.factors[factor]
        codes = combinations(grouping.codes, levels)
        n_cells = count_groups(codes)
        at_each_level = np.bincount(levels[np.unique(codes, return_index=True)[1]])
        spans = 2 * (n_cells - count_groups(grouping.codes)) >= at_each_level.min()
        if spans and FEWEST_GROUPS <= n_cells < len(codes):
            return Grouping((factor.column, *grouping.columns), codes)
        return None


def standardized(numbers: np.ndarray) -> np.ndarray:
    """With a gap at the mean."""
    scaled = numbers / np.nanmax(np.abs(numbers))
    centred = np.nan_to_num(scaled - np.nanmean(scaled))
    return centred / max(centred.std(), 1e-300)


def trend(numbers: np.ndarray) -> Component:
    """One slope for all the samples."""
    return Component(np.zeros(len(numbers), dtype=np.intp), standardized(numbers))
