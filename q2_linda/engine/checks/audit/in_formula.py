"""Candidates among the formula's own columns: subjects' courses, and numbers that are names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from q2_linda.engine.checks.audit.candidates import (
    FEWEST_GROUPS,
    Audited,
    Candidate,
    Grouping,
    Kind,
    Shape,
    standardized,
    trend,
)
from q2_linda.engine.data.spellings import FEW_VALUES
from q2_linda.engine.design.partitions import count_groups, is_constant_within


def courses(audited: Audited, unit: Grouping, shape: Shape) -> Iterator[Candidate]:
    """A unit's own response to each variable that varies within it."""
    for variable, values in audited.values.items():
        if is_constant_within(values, unit.codes):
            continue
        masks = audited.involving([variable]), audited.none
        if variable in audited.factors:
            if cells := audited.cells(unit, variable):
                yield Candidate(Kind.CELLS, cells, *masks, shape, variable)
        elif count_groups(unit.codes) >= FEWEST_GROUPS:
            yield Candidate(Kind.SLOPE, unit, *masks, shape, variable, standardized(values))


def courses_in_factors(audited: Audited) -> Iterator[Candidate]:
    """A fixed factor of a few levels may be blocks or subjects too, for a variable with fewer."""
    for factor, codes in audited.factors.items():
        if len(factor.levels) >= FEWEST_GROUPS:
            for course in courses(audited, Grouping((factor.column,), codes), Shape.IN_FACTOR):
                if course.variable and len(course.variable.levels) <= len(factor.levels):
                    yield course


def numbered_subjects(audited: Audited, units: Sequence[Grouping]) -> Iterator[Candidate]:
    """Whole numbers that each repeat, and that the formula uses for nothing but one slope."""
    uses = [v.column for each in audited.model.design.coefficients for v in each.variables]
    subjects = [unit.codes for unit in units]
    subjects += [codes for f, codes in audited.factors.items() if len(f.levels) > FEW_VALUES]
    for variable in audited.numbers:
        if variable.function or uses.count(variable.column) > 1:
            continue
        values = audited.values[variable] * variable.scale + variable.center
        distinct, codes, sizes = np.unique(np.rint(values), return_inverse=True, return_counts=True)
        is_whole = np.allclose(values, distinct[codes], rtol=0, atol=1e-6)
        # Numbers that vary within subjects are times.
        is_time = not all(is_constant_within(codes, each) for each in subjects)
        if is_whole and len(sizes) > FEW_VALUES and np.median(sizes) > 1 and not is_time:
            # An age may have a curved effect, which the numbers of subjects never do.
            curve = trend(np.square(standardized(values)))
            grouping, every = Grouping((variable.column,), codes), ~audited.none
            yield Candidate(Kind.NUMBER, grouping, every, every, variable=variable, rival=curve)
