"""Build the model that every feature shares, and fit it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.data.filtering import Account
from q2_linda.engine.data.metadata import Columns
from q2_linda.engine.design import estimability
from q2_linda.engine.design.coding import (
    Design,
    Values,
    Variable,
    code_terms,
    count_coefficients,
    design_matrix,
    expand_terms,
)
from q2_linda.engine.design.variables import read_variables
from q2_linda.engine.fitting.least_squares import fit_least_squares
from q2_linda.engine.fitting.mixed.effects import RandomEffects, build_random_effects
from q2_linda.engine.fitting.mixed.reml import MixedModel
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.formula.parser import Formula, Operand
from q2_linda.engine.limits import MANY_COEFFICIENTS
from q2_linda.engine.options import Options


@dataclass(frozen=True, eq=False)
class Model:
    design: Design
    variables: Mapping[Operand, Variable]  # those of random slopes too
    values: Values
    matrix: np.ndarray  # X, (samples, coefficients)
    basis: np.ndarray  # Q of X = QR
    to_coefficients: np.ndarray  # the inverse of R
    random: tuple[RandomEffects, ...]
    mixed: MixedModel | None

    @cached_property
    def influence(self) -> np.ndarray:
        """(samples, coefficients): the least-squares estimates are the responses times this."""
        return self.basis @ self.to_coefficients.T

    @cached_property
    def unblocked(self) -> np.ndarray:
        """Marks all coefficients but those of factors such as subject, with many tiny levels."""
        most = max(len(self.basis) / 4, MANY_COEFFICIENTS)
        blocks = {factor for factor in self.design.factors if len(factor.levels) > most}
        return np.array([blocks.isdisjoint(each.variables) for each in self.design.coefficients])

    @cached_property
    def unblocked_basis(self) -> np.ndarray:
        kept = self.unblocked
        return self.basis if kept.all() else np.linalg.qr(self.matrix[:, kept])[0]

    def fit(self, clr: LogTable, threads: int = 1) -> FitOutcome:
        if self.mixed is None:
            return fit_least_squares(clr, self.basis, self.to_coefficients)
        return self.mixed.fit(clr, threads)


def build_model(formula: Formula, columns: Columns, samples: Account, options: Options) -> Model:
    variables, values = read_variables(formula, columns, samples, options)
    coded = code_terms(formula.fixed, variables, intercept=True)
    in_fixed_terms = [variables[operand] for term in formula.fixed for operand in term]
    estimability.check_size(1 + count_coefficients(coded), in_fixed_terms, samples)
    coefficients = expand_terms(formula.fixed, coded, intercept=True)
    estimability.check_cells(coefficients, values, samples)
    matrix = design_matrix(coefficients, values, len(samples.kept))
    basis, triangle = estimability.factorize(coefficients, matrix)
    to_coefficients = solve_triangular(triangle, np.eye(len(triangle)))

    random = build_random_effects(formula.random, variables, values, columns, samples, basis)
    mixed = MixedModel(random, basis, to_coefficients) if random else None
    design = Design(
        formula.text,
        coefficients,
        tuple(term.label for term in formula.random),
        tuple(dict.fromkeys(term.group for term in formula.random)),
    )
    return Model(design, variables, values, matrix, basis, to_coefficients, random, mixed)
