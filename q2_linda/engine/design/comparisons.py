"""What each reported coefficient compares, as weights and in words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from q2_linda.engine.design.coding import CodedVariable, Coefficient, Design, Variable
from q2_linda.engine.design.transforms import in_words
from q2_linda.engine.errors import join_words, quote

_SHAPES = {1: "linear", 2: "quadratic", 3: "cubic"}


@dataclass(frozen=True)
class Comparison:
    """One value of the `coefficient` column of a result."""

    name: str
    #: What it compares, in which direction, in what unit, and what is held fixed.
    description: str
    #: What a positive and a negative value mean, short enough for an axis: "more in gut".
    positive: str
    negative: str
    #: The `Variable.name` of each variable compared, the main one first.
    variables: tuple[str, ...]
    #: The groups that it rests on, written `column::level` as in `absent_in`.
    groups: tuple[str, ...]
    #: Its weights on the design's coefficients, the intercept first.
    weights: tuple[float, ...]
    #: The mode that was subtracted from the estimates.
    bias: float = 0.0
    #: For a contrast of one cell with another, or with the mean of several: the `groups` that make
    #: each cell, that one first. Empty for a coefficient or a trend, which use every combination.
    cells: tuple[tuple[str, ...], ...] = ()


def model_comparisons(design: Design, reported: np.ndarray) -> list[Comparison]:
    """One comparison for each coefficient that `reported` marks."""
    identity = np.eye(len(design.coefficients))
    pairs = compress(zip(design.coefficients, identity), reported)
    return [_describe(design, coefficient, weights) for coefficient, weights in pairs]


def group_names(variable: Variable, levels: Sequence[str]) -> tuple[str, ...]:
    return tuple(CodedVariable(variable, level).name for level in levels)


def short_level(variable: Variable, level: str) -> str:
    """A level for an axis: `gut` speaks for itself, but `yes` and `2` need their column."""
    plain = len(level) > 2 and level[0].isalpha()
    if plain and level.casefold() not in ("yes", "true", "false", "none"):
        return level
    return f"{variable.name} = {level}"


def at_baseline(variable: Variable) -> str:
    if variable.levels:
        return f"{variable.name} is {quote(variable.levels[0])}"
    if variable.polynomials:
        if _is_unscaled_raw(variable):
            return f"{variable.axis} is 0"
        return f"the curve of {variable.axis} is at its average over the samples"
    if (variable.center, variable.scale) == (0, 1):
        return f"{variable.axis} is 0"
    # Show the mean to a hundredth of its spread, or a mean year of 2019.6 would read as 2020.
    digits = 3 + math.ceil(math.log10(max(abs(variable.center) / variable.scale, 10)))
    return f"{variable.axis} is at its mean ({variable.center:.{digits}g})"


def _is_unscaled_raw(variable: Variable) -> bool:
    """Whether the polynomial's first column, `center + scale * scaled`, is the value as given."""
    return variable.polynomials[0] == (variable.center, variable.scale)


def setting(design: Design, mentioned: Sequence[Variable], conditions: Sequence[str]) -> str:
    """The close of a sentence: where a comparison applies, and what it is adjusted for."""
    text = f", where {join_words(conditions)}" if conditions else ""
    adjustments = []
    others = [variable for variable in design.variables if variable not in mentioned]
    columns = {variable.column for variable in mentioned}
    if held := [variable.name for variable in others if variable.column not in columns]:
        adjustments.append(f"{join_words(held)} held fixed")
    if twins := [variable.operand.label for variable in others if variable.column in columns]:
        adjustments.append(f"the effect of {join_words(twins)} counted apart")
    if design.groupings:
        adjustments.append(f"random effects for {join_words(design.groupings)}")
    return text + (f", with {' and with '.join(adjustments)}" if adjustments else "")


def _change(part: CodedVariable) -> str:
    variable = part.variable
    if part.level is not None:
        return f"in {variable.name} {quote(part.level)} relative to {quote(variable.levels[0])}"
    name = in_words(variable.quantity)
    if part.degree:
        shape = _SHAPES.get(part.degree, f"degree-{part.degree}")
        return f"per unit of the {shape} term of a curve in {name}"
    if (variable.center, variable.scale) == (0, 1):
        return f"per unit of {name}"
    return f"per standard deviation ({variable.scale:.4g}) of {name}"


def _modification(part: CodedVariable) -> str:
    if part.level is None:
        return _change(part)
    return f"from {part.variable.name} {quote(part.variable.levels[0])} to {quote(part.level)}"


def _powers(design: Design, variable: Variable) -> list[Variable]:
    """`I(x^2)` and the like, for `x`."""
    operands = [(other, other.operand) for other in design.variables]
    return [v for v, o in operands if o.outer in ("^2", "^3") and o.inner == variable.quantity]


def _is_slope_of_a_curve(design: Design, part: CodedVariable) -> bool:
    """Whether it is the x of `x + I(x^2)` or of a raw polynomial, and so the slope at x = 0."""
    variable = part.variable
    if part.degree:
        return part.degree == 1 and len(variable.polynomials) > 1 and "raw" in variable.function
    return part.level is None and bool(_powers(design, variable))


def _sides(design: Design, part: CodedVariable) -> tuple[str, str]:
    """Where a feature is more abundant if its effect is positive, and where if it is negative."""
    variable = part.variable
    # Beside x itself, the square says only how the line bends.
    bends = variable.operand.outer == "^2" and any(
        variable in _powers(design, other) for other in design.variables
    )
    if part.level is None:
        name = variable.column
        powers = [step for step in variable.operand.steps if step.startswith("^")]
        if bends or part.degree == 2:
            return f"at both ends of {name}", f"in the middle of {name}"
        if part.degree > 2 or powers:
            name = part.name if part.degree else variable.axis
        return f"as {name} rises", f"as {name} falls"
    level, reference = short_level(variable, part.level), short_level(variable, variable.levels[0])
    return f"in {level}", f"in {reference}"


def _describe(design: Design, coefficient: Coefficient, weights: np.ndarray) -> Comparison:
    compared = [part for part in coefficient.parts if part.compared]
    partners = design.interacting(coefficient.variables)
    conditions = [
        f"{part.variable.name} is {quote(part.level)}"
        for part in coefficient.parts
        if not part.compared
    ]
    conditions += map(at_baseline, partners)
    for part in compared:
        if _is_slope_of_a_curve(design, part):
            conditions.append(f"{part.variable.axis} is 0")  # a curve has no one slope
    close = setting(design, [*coefficient.variables, *partners], conditions)

    main, *modifiers = compared
    opening = f"Log2 fold change in abundance {_change(main)}"
    positive, negative = (f"more {side}" for side in _sides(design, main))
    meaning = positive
    if modifiers:
        changes = ", and how that in turn changes ".join(map(_modification, modifiers))
        opening = f"How the log2 fold change {_change(main)} changes {changes}"
        effect = f"{main.variable.name if main.level else main.name} effect"
        if len(modifiers) > 1:
            effect = f"{':'.join(part.variable.name for part in compared[:-1])} interaction"
        elif main.level is not None:
            effect = f"{main.level} vs {main.variable.levels[0]} effect"
        where = _sides(design, modifiers[-1])[0]
        positive, negative = f"{effect} higher {where}", f"{effect} lower {where}"
        meaning = f"the {effect} is higher {where}"
    groups: list[str] = []
    for part in coefficient.parts:
        if part.level is not None:
            levels = [part.level, part.variable.levels[0]] if part.compared else [part.level]
            groups += group_names(part.variable, levels)
    ordered = sorted(coefficient.parts, key=lambda part: not part.compared)
    return Comparison(
        name=coefficient.name,
        description=f"{opening}{close}; a positive value means {meaning}.",
        positive=positive,
        negative=negative,
        variables=tuple(part.variable.name for part in ordered),
        groups=tuple(groups),
        weights=tuple(weights.tolist()),
    )
