"""The ways in which samples might be related that the formula does not allow for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.checks.audit.alignment import (
    by_unit,
    chance_of_more,
    effect_of_copies,
    largest_units_within,
)
from q2_linda.engine.checks.audit.likeness import Component
from q2_linda.engine.data.spellings import FEW_VALUES
from q2_linda.engine.data.unused import MISSING, Unused, with_loners
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.design.partitions import (
    are_ranges_of,
    combinations,
    count_groups,
    is_constant_within,
)
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.fitting.units import Units, indicators
from q2_linda.engine.formula.functions import Operand
from q2_linda.engine.limits import MANY_COEFFICIENTS

#: Two on each side of a comparison are the fewest groups that can be its replicates.
FEWEST_GROUPS = 4
#: Groups that cross a comparison need more. Fewer are a covariate, for the scientist to weigh.
FEWEST_CROSSED = 5
#: A design effect is the variance of an estimate over the one that the formula would report. Above
#: the first, the features that are most alike already give false discoveries; below the second, a
#: pairing is worth a quarter more samples.
HARMFUL, WASTEFUL = 1.1, 0.8
#: The level of each of the audit's tests, shared between all that it is tried on.
LEVEL = 0.01
# A mean square this many times that of chance earns a column the audit's full test.
_STANDS_OUT = 1.5


class Kind(Enum):
    UNUSED = auto()  # a column outside the formula groups the samples
    NUMBER = auto()  # a column that is fitted as a slope names the groups
    CELLS = auto()  # a grouping's samples go together only at the same level of a factor
    SLOPE = auto()  # each group has its own slope along a number


class Grouping(NamedTuple):
    columns: tuple[str, ...]  # each combination of their values is a group
    codes: np.ndarray


class Candidate(NamedTuple):
    kind: Kind
    grouping: Grouping
    #: Marks the coefficients whose false discoveries it could cause, and those that it could pair.
    may_harm: np.ndarray
    may_pair: np.ndarray
    variable: Variable | None = None  # the factor of `CELLS`, or the number of `SLOPE`
    slope: np.ndarray | None = None
    #: A plainer account of the same likeness, which it must outdo: a trend, or a coarser grouping.
    rival: Component | None = None
    #: Its groups are ranges of a tested number: plots along a gradient, unless they are visits.
    follows_number: bool = False
    #: Its groups may be subjects, who count even if harmless: they may have their own slopes.
    may_have_slopes: bool = False
    #: A tested variable never varies within its groups, as a diet does not within cages.
    is_nested: bool = False

    @property
    def is_course(self) -> bool:
        """It divides the samples of subjects that the model already has."""
        return self.kind in (Kind.SLOPE, Kind.CELLS) and self.rival is None

    @property
    def component(self) -> Component:
        return Component(self.grouping.codes, self.slope)


class Candidates:
    """`audited` holds the places of the coefficients that matter."""

    def __init__(self, model: Model, unused: Unused, audited: np.ndarray, logs: np.ndarray) -> None:
        self._model, self._unused, self._logs = model, unused, logs
        self._weights = model.influence[:, audited]
        self._coefficients = [model.design.coefficients[j] for j in audited]
        self._variables = list(dict.fromkeys(v for c in self._coefficients for v in c.variables))
        self._numeric = [variable for variable in self._variables if not variable.levels]
        self._every = np.ones(len(audited), dtype=bool)
        repeats = unused.n_groups < (unused.codes != MISSING).sum(axis=1)
        self._groupings = np.flatnonzero(repeats)
        self._codes = with_loners(unused.codes[repeats])

    def beside(self, units: Sequence[Grouping], blocks: Sequence[Grouping]) -> Iterator[Candidate]:
        """Those that a model lacks, if it has these random `units` and fixed `blocks`."""
        yield from self._numbers([unit.codes for unit in units])
        units = [*units, *blocks]
        if len(self._groupings):
            yield from self._unused_columns([unit.codes for unit in units])
            yield from self._renumbered_columns([unit.codes for unit in units])
        for unit in units:
            yield from self._courses(unit)

    @cached_property
    def _residuals(self) -> np.ndarray:
        """(samples, features), scaled so that a sample's squares add up to 1 on average."""
        basis = self._model.basis
        residuals = self._logs.T - basis @ (self._logs @ basis).T
        scale = np.sqrt(np.square(residuals).mean(axis=0) * residuals.shape[1])
        return (residuals / np.maximum(scale, 1e-9)).astype(np.float32, order="C")

    def _values(self, variable: Variable) -> np.ndarray:
        values = self._model.values[variable.operand]
        return values.astype(np.intp) if variable.levels else values

    def _involving(self, variables: Sequence[Variable]) -> np.ndarray:
        return np.array([any(v in variables for v in c.variables) for c in self._coefficients])

    def _unused_columns(self, units: list[np.ndarray]) -> Iterator[Candidate]:
        """Those whose groups lie on one side of a comparison, or hold both sides evenly."""
        n_groups = self._unused.n_groups[self._groupings]
        chance = chance_of_more(self._weights, self._codes)
        at_most = effect_of_copies(self._weights, self._codes)
        matters = (chance <= LEVEL) & (at_most >= HARMFUL) | (1 - chance <= LEVEL) & (
            at_most <= WASTEFUL
        )
        notable = matters.any(axis=1) & (n_groups >= FEWEST_GROUPS)
        subjects = (n_groups > MANY_COEFFICIENTS) & (bool(self._numeric) and not units)
        subjects &= 3 * (self._codes.max(axis=1) + 1) <= len(self._weights)
        if not (places := np.flatnonzero(notable | subjects)).size:
            return
        # Without random terms, a plain analysis of variance spares most columns the full test.
        one_level = np.zeros(len(self._weights), dtype=np.intp)
        squares = _mean_squares(self._codes[places], one_level, self._residuals)[0]
        sizes = len(self._weights) / (self._codes[places].max(axis=1) + 1)
        likeness = np.clip((squares - 1) / (sizes - 1), 0, 1)
        roughly = likeness * np.abs(at_most[places] - 1).max(axis=1) >= (HARMFUL - 1) / 2
        for place, square, may_matter in zip(places, squares, roughly):
            many = bool(subjects[place] and square >= _STANDS_OUT)
            if many or (notable[place] and (units or may_matter)):
                yield from self._unused_column(place, units, many)

    def _unused_column(
        self, place: int, units: list[np.ndarray], many: bool
    ) -> Iterator[Candidate]:
        column, codes = self._groupings[place], self._codes[place]
        inner, n_groups = largest_units_within(codes, units), self._unused.n_groups[column]
        follows_number = any(are_ranges_of(codes, self._values(v), True) for v in self._numeric)
        # A few such groups are doses, and those that subjects pass through are visits.
        restates = n_groups <= MANY_COEFFICIENTS or not all(
            is_constant_within(codes, u) for u in units
        )
        if count_groups(inner) == count_groups(codes) or (follows_number and restates):
            return
        nested = [v for v in self._variables if is_constant_within(self._values(v), codes)]
        may_harm, may_pair = self._involving(nested), ~self._every
        if n_groups >= FEWEST_CROSSED:
            chance = self._chance_between(inner, codes)
            may_harm = may_harm | (chance <= LEVEL / len(chance))
            may_pair = 1 - chance <= LEVEL / len(chance)
        may_harm &= self._has_replicates(self._unused.codes[column] + 1)
        may_have_slopes = many and not follows_number and not set(self._numeric) <= set(nested)
        other = self._joined_to_factor(codes, nested)
        if other is not None and not self._may_count_units(other):
            return
        rival = None if nested else self._trend(column)
        if may_harm.any() or may_pair.any() or may_have_slopes:
            yield Candidate(
                Kind.UNUSED,
                Grouping((self._unused.names[column],), codes),
                may_harm,
                may_pair,
                rival=rival if other is None else Component(self._codes[other]),
                follows_number=follows_number,
                may_have_slopes=may_have_slopes,
                is_nested=bool(nested)
                and other is None
                and 2 * count_groups(codes) <= count_groups(inner),
            )

    def _chance_between(self, inner: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """`chance_of_more` when whole `inner` units are drawn; a half for comparisons within."""
        sums = indicators(inner).T @ self._weights
        between = np.square(sums).sum(axis=0) > 1e-12 * np.square(self._weights).sum(axis=0)
        chance = np.full(len(between), 0.5)
        if between.any():
            chance[between] = chance_of_more(sums[:, between], by_unit(codes, inner)[None])[0]
        return chance

    def _has_replicates(self, codes: np.ndarray) -> np.ndarray:
        """A column with one value for all the controls only restates the comparison."""
        groups = Units(self._model.basis, np.unique(codes, return_inverse=True)[1])
        return np.array([not groups.is_essential(column).any() for column in self._weights.T])

    def _trend(self, column: int) -> Component | None:
        """A score or an age groups the samples too, but they differ by its size."""
        if (numbers := self._unused.numbers(column)) is None:
            return None
        return Component(np.zeros(len(numbers), dtype=np.intp), _standardized(numbers))

    def _joined_to_factor(self, codes: np.ndarray, nested: list[Variable]) -> int | None:
        """Another column's place, if `codes` only join it to a factor, as "diet and day" does."""
        factors = [self._values(variable) for variable in nested if variable.levels]
        firsts = by_unit(np.arange(len(codes)), codes)[codes]
        holding = (self._codes[:, firsts] == self._codes).all(axis=1)
        for place in np.flatnonzero(holding & (self._codes.max(axis=1) < codes.max())):
            cells = (combinations(self._codes[place], levels) for levels in factors)
            if any(count_groups(each) == count_groups(codes) for each in cells):
                return int(place)
        return None

    def _may_count_units(self, place: int) -> bool:
        """Cages are labelled, or numbered 1, 2, 3. Two values, or 7, 14, 21, are something else."""
        column = self._groupings[place]
        n_groups, numbers = self._unused.n_groups[column], self._unused.numbers(column)
        counts_up = numbers is None or (
            np.nanmin(numbers) == 1 and np.nanmax(numbers) <= 1.5 * n_groups
        )
        return bool(n_groups >= FEWEST_GROUPS - 1 and counts_up)

    def _renumbered_columns(self, units: list[np.ndarray]) -> Iterator[Candidate]:
        """Unused columns that may count subjects or cages from 1 again at each level of a factor.

        Nearly any column could, so a plain two-way analysis of variance picks those worth a test.
        """
        n, n_groups = len(self._weights), self._codes.max(axis=1) + 1
        places = np.flatnonzero((n_groups >= FEWEST_GROUPS - 1) & (3 * n_groups <= n))
        factors = [variable for variable in self._variables if variable.levels]
        for factor in factors if len(places) else ():
            levels = self._values(factor)
            excess = _mean_squares(self._codes[places], levels, self._residuals)[1]
            for place in places[excess >= _STANDS_OUT]:
                codes = self._codes[place]
                cells = combinations(codes, levels)
                # A cage holds whole mice; a visit does not.
                if self._may_count_units(place) and all(
                    is_constant_within(cells, unit) for unit in units
                ):
                    grouping = Grouping(
                        (factor.column, self._unused.names[self._groupings[place]]), cells
                    )
                    harmed = self._involving([factor])
                    yield Candidate(
                        Kind.CELLS, grouping, harmed, ~self._every, factor, rival=Component(codes)
                    )

    def _numbers(self, units: list[np.ndarray]) -> Iterator[Candidate]:
        """Whole numbers that each repeat, and that the formula uses for nothing but one slope."""
        model = self._model
        for variable in self._variables:
            uses = [
                c
                for c in model.design.coefficients
                for v in c.variables
                if v.column == variable.column
            ]
            if variable.levels or variable.operand != Operand(variable.column) or len(uses) > 1:
                continue
            values = self._values(variable) * variable.scale + variable.center
            distinct, codes, sizes = np.unique(np.rint(values), False, True, True)
            is_whole = np.allclose(values, distinct[codes], rtol=0, atol=1e-6)
            # Numbers that vary within subjects are times.
            is_time = not all(is_constant_within(codes, unit) for unit in units)
            if is_whole and len(sizes) > FEW_VALUES and np.median(sizes) > 1 and not is_time:
                grouping = Grouping((variable.column,), codes)
                yield Candidate(Kind.NUMBER, grouping, self._every, self._every, variable)

    def _courses(self, unit: Grouping) -> Iterator[Candidate]:
        """A unit's own response to each variable that varies within it."""
        for variable in self._variables:
            values, harmed = self._values(variable), self._involving([variable])
            if is_constant_within(values, unit.codes):
                continue
            if not variable.levels:
                if count_groups(unit.codes) >= FEWEST_GROUPS:
                    slope = _standardized(values)
                    yield Candidate(Kind.SLOPE, unit, harmed, ~self._every, variable, slope)
            elif (
                FEWEST_GROUPS
                <= count_groups(cells := combinations(unit.codes, values))
                < len(cells)
            ):
                grouping = Grouping((variable.column, *unit.columns), cells)
                yield Candidate(Kind.CELLS, grouping, harmed, ~self._every, variable)


def _standardized(numbers: np.ndarray) -> np.ndarray:
    """With a gap at the mean."""
    centred = np.nan_to_num(numbers / np.nanmax(np.abs(numbers)))
    centred = np.where(np.isnan(numbers), 0, centred - centred[~np.isnan(numbers)].mean())
    return centred / max(centred.std(), 1e-300)


def _mean_squares(
    codes: np.ndarray, levels: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `codes`, that of its groups, and that of their interaction with `levels`."""
    n_levels, n_groups = count_groups(levels), codes.max(axis=1) + 1
    starts = np.cumsum(n_groups) - n_groups
    cells = ((codes + starts[:, None]) * n_levels + levels).T.ravel()
    shape = len(levels), int(n_groups.sum()) * n_levels
    edges = np.arange(len(levels) + 1) * len(codes)
    members = sparse.csr_array((np.ones(len(cells), dtype=np.float32), cells, edges), shape)
    sums = (members.T @ residuals).reshape(-1, n_levels, residuals.shape[1])
    sizes = np.bincount(cells, minlength=shape[1]).reshape(-1, n_levels)
    of_cells = (np.square(sums).sum(axis=2) / np.maximum(sizes, 1)).sum(axis=1)
    of_groups = np.square(sums.sum(axis=1)).sum(axis=1) / np.maximum(sizes.sum(axis=1), 1)
    df = np.add.reduceat((sizes > 0).sum(axis=1) - 1, starts) - (n_levels - 1)
    of_interaction = np.add.reduceat(of_cells - of_groups, starts) / np.maximum(df, 1) * (df > 0)
    return np.add.reduceat(of_groups, starts) / (n_groups - 1), of_interaction
