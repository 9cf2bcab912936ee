"""Warnings about the fixed terms: the sizes of groups, and centred interactions."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.comparisons import at_baseline
from q2_linda.engine.diagnostics.advice import unless_calibrated
from q2_linda.engine.errors import count_of, quote
from q2_linda.engine.study.prepare import Study

# A group of fewer samples than this is small.
_SMALL_GROUP = 5
# Groups are unequal if the largest has this many times the samples of the smallest.
_UNEQUAL_RATIO = 4
# A factor with this many levels, all small, is taken for subjects or pairs.
_MANY_LEVELS = 6


def group_sizes(study: Study) -> Iterator[Caveat]:
    design = study.model.design
    for factor in study.reported_factors:
        sizes = np.bincount(study.model.values[factor.operand])
        # Subjects or pairs beside another term are small by design.
        blocks = len(sizes) >= _MANY_LEVELS and sizes.max() < _SMALL_GROUP
        if blocks and len(design.variables) > 1:
            continue
        smallest, largest = (
            f"{quote(factor.levels[i])} has {count_of(int(sizes[i]), 'sample')}"
            for i in (sizes.argmin(), sizes.argmax())
        )
        if small := list(compress(factor.levels, sizes < _SMALL_GROUP)):
            yield Caveat(
                "small-group",
                f"{quote(factor.column)} has a very small group: {smallest}. Its estimates rest on "
                "few samples, and one odd sample can make a discovery. Report only the solid "
                "discoveries, or merge that group with a similar one.",
                design.names_using(factor, small),
            )
        if outnumbered := list(compress(factor.levels, _UNEQUAL_RATIO * sizes <= sizes.max())):
            message = (
                f"The groups of {quote(factor.column)} are very unequal: {smallest} and {largest}. "
                "With the published method, rare features then give more false discoveries than "
                "the q-values promise."
            )
            concerned = design.names_using(factor, outnumbered)
            yield unless_calibrated(study, Caveat("unequal-groups", message, concerned))


def centring_caveats(study: Study) -> Iterator[Caveat]:
    """Without its lower-order term, an interaction depends on where a number has its zero."""
    terms = {frozenset(c.variables): c.term for c in study.model.design.coefficients}
    for variables, term in terms.items():
        for number in sorted(variables, key=lambda variable: variable.name):
            if number.center and variables - {number} not in terms:
                lower = ":".join(sorted(v.operand.label for v in variables - {number}))
                yield Caveat(
                    "centred-interaction",
                    f"The formula has {quote(term)} but not {quote(lower)}, so it assumes that "
                    f"{quote(lower)} has no effect where {at_baseline(number)}. Add that term, or "
                    f"turn standardize off to assume this where {number.name} is 0.",
                )
