"""The frozen specification of a model's fixed effects, and the matrix columns it stands for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from q2_linda.engine.formula.parser import Operand, Term, term_label

INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class Variable:
    """A metadata column as the model sees it: a factor, or `(value - center) / scale`."""

    column: str
    function: str = ""  # as in `Operand`
    levels: tuple[str, ...] = ()  # the reference first; empty for a number
    center: float = 0.0
    scale: float = 1.0
    #: For `poly()`, each of its columns, as coefficients on the powers of the scaled value.
    polynomials: tuple[tuple[float, ...], ...] = ()

    @property
    def operand(self) -> Operand:
        return Operand(self.column, self.function)

    @property
    def name(self) -> str:
        """The name in coefficients: `visit` for `factor(visit)`, and `log(age)` for itself."""
        return self.column if self.levels else self.operand.label

    @property
    def quantity(self) -> Operand:
        """What `center` and `scale` apply to: `age` for `scale(age)` and for `poly(age, 2)`."""
        operand = self.operand
        return operand.inner if operand.degree or operand.outer in ("scale", "I") else operand

    @property
    def axis(self) -> str:
        """The label for an axis of its levels, or of its values before centring and scaling."""
        return self.column if self.levels else self.quantity.label


@dataclass(frozen=True)
class CodedVariable:
    """A variable in one column of the design matrix: a number, or the indicator of a level.

    The column is the product of its coefficient's `parts`, which are of this class.
    """

    variable: Variable
    level: str | None = None
    #: False where the term has a column for every level, so that the level is not compared with
    #: the reference but says where the rest of the term applies, as `a` does in `a/b`.
    compared: bool = True
    degree: int = 0  # which column of a polynomial

    @property
    def name(self) -> str:
        if self.level is None:
            return f"{self.variable.name}{self.degree or ''}"
        return f"{self.variable.name}::{self.level}"


@dataclass(frozen=True)
class Coefficient:
    term: str
    parts: tuple[CodedVariable, ...]

    @property
    def name(self) -> str:
        return " & ".join(part.name for part in self.parts) or INTERCEPT

    @property
    def variables(self) -> list[Variable]:
        return [part.variable for part in self.parts]


@dataclass(frozen=True)
class Design:
    formula: str
    coefficients: tuple[Coefficient, ...]  # the intercept first
    random_terms: tuple[str, ...] = ()  # as labels, such as "(1 + month | infant)"
    groupings: tuple[str, ...] = ()  # their grouping factors, such as "infant"

    @property
    def names(self) -> list[str]:
        return [coefficient.name for coefficient in self.coefficients]

    @property
    def variables(self) -> list[Variable]:
        return list(dict.fromkeys(v for c in self.coefficients for v in c.variables))

    @property
    def factors(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.levels]

    def names_using(self, variable: Variable, levels: Collection[str] = ()) -> tuple[str, ...]:
        """The coefficients that involve `variable`, or only those that rest on its `levels`."""
        return tuple(
            coefficient.name
            for coefficient in self.coefficients
            for part in coefficient.parts
            if part.variable == variable
            and (
                not levels
                or part.level in levels
                or (part.compared and variable.levels[0] in levels)
            )
        )

    def interacting(self, variables: Sequence[Variable]) -> list[Variable]:
        """The other variables that share a term with all of `variables`."""
        terms = {c.term: c.variables for c in self.coefficients}.values()
        sharing = (v for term in terms if all(v in term for v in variables) for v in term)
        return [v for v in dict.fromkeys(sharing) if v not in variables]


#: For each variable, its values as the model sees them: level numbers, or scaled numbers.
Values = Mapping[Operand, np.ndarray]


def code_terms(
    terms: Sequence[Term], variables: Mapping[Operand, Variable], intercept: bool
) -> list[list[list[CodedVariable]]]:
    """For each term and each of its variables, the parts that it may contribute.

    This is R's treatment coding: a factor leaves out its reference level if the term without that
    factor is in the model too.
    """
    present = {frozenset(term) for term in terms}
    coded = []
    for term in terms:
        choices = []
        for operand in term:
            variable = variables[operand]
            lower_term = frozenset(term) - {operand}
            compared = lower_term in present if lower_term else intercept
            if not variable.levels:
                degrees = range(1, operand.degree + 1) or [0]
                choices.append([CodedVariable(variable, degree=degree) for degree in degrees])
                continue
            levels = variable.levels[1:] if compared else variable.levels
            choices.append([CodedVariable(variable, level, compared) for level in levels])
            # A main effect with a column for every level spans the intercept.
            intercept = intercept or not lower_term
        coded.append(choices)
    return coded


def count_coefficients(coded: list[list[list[CodedVariable]]]) -> int:
    return sum(math.prod(map(len, choices)) for choices in coded)


def expand_terms(
    terms: Sequence[Term], coded: list[list[list[CodedVariable]]], intercept: bool
) -> tuple[Coefficient, ...]:
    coefficients = [Coefficient(INTERCEPT, ())] if intercept else []
    for term, choices in zip(terms, coded):
        # As in R, the levels of the first variable change fastest.
        for parts in itertools.product(*reversed(choices)):
            coefficients.append(Coefficient(term_label(term), parts[::-1]))
    return tuple(coefficients)


def design_matrix(coefficients: Sequence[Coefficient], values: Values, n: int) -> np.ndarray:
    """The (samples, coefficients) matrix."""
    matrix = np.ones((n, len(coefficients)), order="F")
    for j, coefficient in enumerate(coefficients):
        for part in coefficient.parts:
            column = values[part.variable.operand]
            if part.level is not None:
                column = column == part.variable.levels.index(part.level)
            elif part.degree:
                column = polyval(column, part.variable.polynomials[part.degree - 1])
            with np.errstate(over="ignore", invalid="ignore"):  # refused by the caller's checks
                matrix[:, j] *= column
    return matrix
