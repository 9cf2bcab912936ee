"""A comparison in a reader's words: "treatment: drug against placebo, day 7"."""

from __future__ import annotations

from dataclasses import dataclass, field

from q2_linda.engine.design.coding import CodedVariable, Coefficient, Variable
from q2_linda.engine.design.comparisons import Comparison, at_baseline, group_names, short_level
from q2_linda.engine.errors import join_words
from q2_linda.engine.results.result import Result
from q2_linda.report.axes import per


@dataclass(frozen=True)
class Wording:
    title: str
    #: What is asked, after "This". Empty if it is how the two `sides` differ.
    question: str = ""
    #: The group that a positive effect favours, and the reference. Empty for a slope.
    sides: tuple[str, ...] = ()
    #: What an effect is per, with a space before it, or "".
    unit: str = ""
    #: The level of each other factor at which the comparison holds.
    where: dict[Variable, str] = field(default_factory=dict)
    #: The same for each number, in words.
    baselines: tuple[str, ...] = ()

    @property
    def reference(self) -> str:
        return self.sides[-1] if self.sides else ""


def wording(result: Result, comparison: Comparison) -> Wording:
    if result.is_contrast:
        return _of_contrast(result, comparison)
    design = result.design
    return _of_coefficient(result, design.coefficients[design.names.index(comparison.name)])


def title_of(result: Result, code: str) -> str:
    """That of a comparison, or of a coefficient of the fit behind it. Other text stays as it is."""
    for comparison in result.comparisons:
        if comparison.name == code:
            return wording(result, comparison).title
    for coefficient in result.design.coefficients:
        if coefficient.name == code and any(part.compared for part in coefficient.parts):
            return _of_coefficient(result, coefficient).title
    return code


def spoken(name: str) -> str:
    """A column's name. Levels are never changed, since a reader must find them in the data."""
    return name.replace("_", " ").strip() or name


def place(variable: Variable, level: str) -> str:
    """`gut` speaks for itself, but `7` needs its column."""
    return level if short_level(variable, level) == level else f"{spoken(variable.name)} {level}"


def _title(subject: str, where: dict[Variable, str], baselines: tuple[str, ...]) -> str:
    return ", ".join([subject, *(place(*pair) for pair in where.items()), *baselines])


def _baselines(partners: list[Variable]) -> tuple[str, ...]:
    """A comparison holds where the numbers that it interacts with are 0, as the model sees them."""
    return tuple(
        f"at {spoken(v.axis)} 0" if at_baseline(v).endswith(" 0") else f"at mean {spoken(v.axis)}"
        for v in partners
        if not v.levels
    )


def _of_contrast(result: Result, comparison: Comparison) -> Wording:
    factors = {v.name: v for v in result.design.factors}
    involved = [factors[name] for name in comparison.variables]
    where = {
        variable: level
        for variable in involved[1:]
        for level, group in zip(variable.levels, group_names(variable, variable.levels))
        if comparison.name.endswith(f" | {group}")
    }
    compared = [variable for variable in involved if variable not in where]
    columns = join_words(spoken(variable.name) for variable in compared)
    # The sides read "more in gut", or "more towards dose = 3".
    (_, how, high), (_, _, low) = (
        side.split(" ", 2) for side in (comparison.positive, comparison.negative)
    )
    for factor in compared:
        named = f"{spoken(factor.name)} " if len(compared) > 1 else ""
        high, low = (side.replace(f"{factor.name} = ", named) for side in (high, low))
    baselines = _baselines(result.design.interacting(involved[:1]))
    if how == "in":
        title = _title(f"{columns}: {high} against {low}", where, baselines)
        return Wording(title, sides=(high, low), where=where, baselines=baselines)
    title = _title(f"{columns}: trend from {low} to {high}", where, baselines)
    question = f"follows abundance along {columns} from {low} to {high}"
    return Wording(title, question, (high, low), f" per step of {columns}", where, baselines)


def _of_coefficient(result: Result, coefficient: Coefficient) -> Wording:
    main, *modifiers = compared = [part for part in coefficient.parts if part.compared]
    # A coefficient holds at the reference level of the factors that it interacts with.
    partners = result.design.interacting(coefficient.variables)
    where = {v: v.levels[0] for v in partners if v.levels}
    where |= {p.variable: p.level for p in coefficient.parts if p.level and not p.compared}
    slopes = [per(result, part.variable) for part in compared if part.level is None]
    unit = f" {' and '.join(slopes)}" if slopes else ""
    column = spoken(main.variable.axis)
    sides: tuple[str, ...] = ()
    if main.level is None:
        subject, question = f"change {_step(result, main)}", f"follows abundance along {column}"
    else:
        sides = (main.level, main.variable.levels[0])
        subject, question = f"{column}: {' against '.join(sides)}", ""
    if modifiers:
        steps = " and ".join(_step(result, part) for part in modifiers)
        others = join_words(spoken(part.variable.axis) for part in modifiers)
        slope = f"how the {subject} differs {steps}"
        subject = f"{column}: how {' against '.join(sides)} changes {steps}" if sides else slope
        question = f"asks whether the effect of {column} depends on {others}"
    baselines = _baselines(partners)
    return Wording(_title(subject, where, baselines), question, sides, unit, where, baselines)


def _step(result: Result, part: CodedVariable) -> str:
    variable = part.variable
    if part.level is not None:
        return f"from {place(variable, variable.levels[0])} to {place(variable, part.level)}"
    if part.degree:
        return f"along a curve in {spoken(variable.axis)} (term {part.degree})"
    return spoken(per(result, variable))
