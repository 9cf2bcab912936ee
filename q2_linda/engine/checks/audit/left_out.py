"""Candidates among the columns that the formula leaves out.

There may be hundreds, so plain analyses of variance of them all pick the few that are worth a test.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from q2_linda.engine.checks.audit.alignment import (
    by_unit,
    chance_of_more,
    effect_of_copies,
    largest_units_within,
)
from q2_linda.engine.checks.audit.candidates import (
    FEWEST_GROUPS,
    HARMFUL,
    LEVEL,
    WASTEFUL,
    Audited,
    Candidate,
    Grouping,
    Kind,
    Shape,
    standardized,
    trend,
)
from q2_linda.engine.checks.audit.likeness import Component
from q2_linda.engine.data.unused import MISSING, Unused, with_loners
from q2_linda.engine.design.partitions import (
    are_ranges_of,
    combinations,
    count_groups,
    is_constant_within,
)
from q2_linda.engine.fitting.units import Units, indicators

#: Groups that cross a comparison need to be this many. Fewer are a covariate.
_FEWEST_CROSSED = 5
#: Up to this many groups are few, and a cage, a litter or a plot holds up to this many.
_FEW_GROUPS, _SMALL_GROUP = 10, 12
# A mean square this many times that of chance earns a column the audit's full test.
_STANDS_OUT = 1.5


class LeftOut:
    def __init__(self, audited: Audited, unused: Unused, logs: np.ndarray) -> None:
        self._audited, self._unused, self._logs = audited, unused, logs
        repeats = unused.n_groups < (unused.codes != MISSING).sum(axis=1)
        #: The places of the columns that group any samples, their codes, and their counts.
        self._columns, self._codes = np.flatnonzero(repeats), with_loners(unused.codes[repeats])
        self._labelled, self._n_groups = unused.n_groups[repeats], self._codes.max(axis=1) + 1

    def candidates(self, units: list[np.ndarray]) -> Iterator[Candidate]:
        """For a model whose subjects and other `units` have these codes."""
        if len(self._columns):
            for place in self._aligned(units):
                yield from self._as_groups(place, units)
            yield from self._renumbered(units)
            yield from () if units else self._with_slopes()

    @cached_property
    def _residuals(self) -> np.ndarray:
        """(samples, features), scaled so that a sample's squares add up to 1 on average."""
        basis = self._audited.model.basis
        residuals = self._logs.T - basis @ (self._logs @ basis).T
        scale = np.sqrt(np.square(residuals).mean(axis=0) * residuals.shape[1])
        return (residuals / np.maximum(scale, 1e-9)).astype(np.float32, order="C")

    def _grouping(self, place: int) -> Grouping:
        return Grouping((self._unused.names[self._columns[place]],), self._codes[place])

    def _aligned(self, units: list[np.ndarray]) -> np.ndarray:
        """The columns whose groups lie on one side of a comparison, or hold both sides evenly."""
        weights = self._audited.weights
        chance, at_most = (
            chance_of_more(weights, self._codes),
            effect_of_copies(weights, self._codes),
        )
        one_sided = (chance <= LEVEL) & (at_most >= HARMFUL)
        even = (1 - chance <= LEVEL) & (at_most <= WASTEFUL)
        places = np.flatnonzero((one_sided | even).any(axis=1) & (self._labelled >= FEWEST_GROUPS))
        if units or not len(places):  # random terms would mislead the rough estimate below
            return places
        squares = _mean_squares(self._codes[places], self._residuals)
        likeness = np.clip((squares - 1) / (len(weights) / self._n_groups[places] - 1), 0, 1)
        return places[likeness * np.abs(at_most[places] - 1).max(axis=1) >= (HARMFUL - 1) / 2]

    def _as_groups(self, place: int, units: list[np.ndarray]) -> Iterator[Candidate]:
        audited, codes = self._audited, self._codes[place]
        inner = largest_units_within(codes, units)
        followed = [v for v in audited.numbers if are_ranges_of(codes, audited.values[v], True)]
        # Steps of a number that subjects pass through are visits.
        are_visits = followed and not all(is_constant_within(codes, unit) for unit in units)
        if are_visits or count_groups(inner) == count_groups(codes):
            return
        nested = [v for v, values in audited.values.items() if is_constant_within(values, codes)]
        may_harm, may_pair = audited.involving(nested), audited.none
        if self._labelled[place] >= _FEWEST_CROSSED:
            chance = _chance_between(audited.weights, inner, codes)
            may_harm = may_harm | (chance <= LEVEL / len(chance))
            may_pair = 1 - chance <= LEVEL / len(chance)
        if not (may_harm.any() or may_pair.any()):
            return
        rival = None
        if (other := self._joined_to_factor(codes)) is not None:
            if not self._may_count_units(other):
                return
            rival = Component(self._codes[other])
        elif not nested and (numbers := self._unused.numbers(self._columns[place])) is not None:
            rival = trend(numbers)  # a score groups the samples too, but they differ by its size
        shape = self._shape(place, inner, bool(followed), bool(nested) and rival is None)
        variable = followed[0] if followed else None
        grouping = self._grouping(place)
        yield Candidate(Kind.UNUSED, grouping, may_harm, may_pair, shape, variable, rival=rival)

    def _shape(self, place: int, inner: np.ndarray, follows_number: bool, nested: bool) -> Shape:
        sizes = np.bincount(by_unit(self._codes[place], inner))
        few, large = self._labelled[place] <= _FEW_GROUPS, sizes.max() > _SMALL_GROUP
        if follows_number and (few or large):
            return Shape.STEPS
        if few and large:
            # Here the samples that have no value are one more kind.
            kinds = np.unique(self._unused.codes[self._columns[place]], return_inverse=True)[1]
            groups = Units(self._audited.model.basis, kinds)
            lone = any(groups.is_essential(column).any() for column in self._audited.weights.T)
            return Shape.ONE_SIDED if lone else Shape.LARGE
        return Shape.NESTED if nested and sizes.mean() >= 2 else Shape.OTHER

    def _joined_to_factor(self, codes: np.ndarray) -> int | None:
        """Another column's place, if `codes` only join it to a factor, as "diet and day" does."""
        factors = [f for f in self._audited.factors.values() if is_constant_within(f, codes)]
        firsts = by_unit(np.arange(len(codes)), codes)[codes]
        holding = (self._codes[:, firsts] == self._codes).all(axis=1)
        for place in np.flatnonzero(holding & (self._n_groups < count_groups(codes))):
            cells = (combinations(self._codes[place], levels) for levels in factors)
            if any(count_groups(each) == count_groups(codes) for each in cells):
                return int(place)
        return None

    def _may_count_units(self, place: int) -> bool:
        """Cages are numbered from 1, or have several labels. Days 7, 14 and 21 are not cages."""
        numbers, labelled = self._unused.numbers(self._columns[place]), self._labelled[place]
        if numbers is None:
            return bool(labelled > 2)
        return bool(np.nanmin(numbers) == 1 and np.nanmax(numbers) <= 1.5 * labelled)

    def _renumbered(self, units: list[np.ndarray]) -> Iterator[Candidate]:
        """Columns that may count subjects or cages from 1 again at each level of a factor."""
        audited = self._audited
        places = np.flatnonzero((self._labelled > 1) & (2 * self._n_groups < len(audited.weights)))
        for factor, levels in audited.factors.items() if len(places) else ():
            squares = _interaction_squares(self._codes[places], levels, self._residuals)
            for place in filter(self._may_count_units, places[squares >= _STANDS_OUT]):
                cells = audited.cells(self._grouping(place), factor)
                # A cage holds whole mice; a visit does not.
                if cells and all(is_constant_within(cells.codes, unit) for unit in units):
                    masks, rival = (audited.involving([factor]), audited.none), self._codes[place]
                    yield Candidate(
                        Kind.CELLS, cells, *masks, variable=factor, rival=Component(rival)
                    )

    def _with_slopes(self) -> Iterator[Candidate]:
        """Subjects can matter by their slopes alone, where the formula has none at all."""
        audited = self._audited
        many = (self._labelled > _FEW_GROUPS) & (3 * self._n_groups <= len(audited.weights))
        for number in audited.numbers if many.any() else ():
            slope = standardized(audited.values[number])
            squares = _mean_squares(self._codes[many], self._residuals * slope[:, None])
            for place in np.flatnonzero(many)[squares >= _STANDS_OUT]:
                codes = self._codes[place]
                if not (is_constant_within(slope, codes) or are_ranges_of(codes, slope, True)):
                    masks = audited.involving([number]), audited.none
                    yield Candidate(
                        Kind.SLOPE,
                        self._grouping(place),
                        *masks,
                        variable=number,
                        slope=slope,
                        companion=Component(codes),
                    )


def _chance_between(weights: np.ndarray, inner: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """`chance_of_more` when whole `inner` units are drawn; a half for comparisons within them."""
    sums = indicators(inner).T @ weights
    between = np.square(sums).sum(axis=0) > 1e-12 * np.square(weights).sum(axis=0)
    chance = np.full(len(between), 0.5)
    if between.any():
        chance[between] = chance_of_more(sums[:, between], by_unit(codes, inner)[None])[0]
    return chance


def _between_groups(codes: np.ndarray, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `codes`, the sum of squares between its groups, and how many there are."""
    widths = codes.max(axis=1) + 1
    starts = np.cumsum(widths) - widths
    groups = (codes + starts[:, None]).T.ravel()
    edges = np.arange(len(residuals) + 1) * len(codes)
    members = sparse.csc_array(
        (np.ones(len(groups), dtype=np.float32), groups, edges), (widths.sum(), len(residuals))
    )
    sums, sizes = members @ residuals, np.bincount(groups)
    squares = np.einsum("gf,gf->g", sums, sums) / np.maximum(sizes, 1)
    return np.add.reduceat(squares, starts), np.add.reduceat((sizes > 0) * 1, starts)


def _mean_squares(codes: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    squares, n_groups = _between_groups(codes, residuals)
    return squares / (n_groups - 1)


def _interaction_squares(
    codes: np.ndarray, levels: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """The mean square of each grouping's interaction with a factor that the model has."""
    of_groups, n_groups = _between_groups(codes, residuals)
    of_cells, n_cells = _between_groups(codes * count_groups(levels) + levels, residuals)
    df = n_cells - n_groups - (count_groups(levels) - 1)
    return (of_cells - of_groups) / np.maximum(df, 1) * (df > 0)
