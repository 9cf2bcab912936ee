"""The random terms of a formula as numbers, refused where their variance cannot be estimated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import solve_triangular

from q2_linda.engine.data.filtering import Account
from q2_linda.engine.data.metadata import Columns, column_labels
from q2_linda.engine.design.coding import (
    Values,
    Variable,
    code_terms,
    count_coefficients,
    design_matrix,
    expand_terms,
)
from q2_linda.engine.design.estimability import factorize
from q2_linda.engine.design.partitions import is_constant_within
from q2_linda.engine.design.variables import losses
from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.engine.formula.parser import Operand, RandomTerm
from q2_linda.engine.limits import MAX_VARIANCE_PARAMETERS


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """One random term: k effects for each group, with a free k by k covariance."""

    group: str
    names: tuple[str, ...]  # "1" for the intercept
    codes: np.ndarray  # (samples,), each sample's group
    #: (samples, k), made orthogonal with a mean square of 1, so that the search for the
    #: covariance is the same in any units. That changes no fit.
    columns: np.ndarray
    to_original: np.ndarray  # (k, k), takes effects on `columns` to effects on the user's columns

    @property
    def n_groups(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def width(self) -> int:
        return len(self.names)

    def matrix(self) -> sparse.csr_array:
        """Z, (samples, groups * k), with the effects of a group side by side."""
        n, k = self.columns.shape
        places = self.codes[:, None] * k + np.arange(k)
        return sparse.csr_array(
            (self.columns.ravel(), places.ravel(), np.arange(n + 1) * k), (n, self.n_groups * k)
        )

    def varies_within_groups(self) -> bool:
        """Whether the groups, taken together, tell all k effects apart."""
        first = np.unique(self.codes, return_index=True)[1]
        changes = self.columns - self.columns[first[self.codes]]
        return bool(np.linalg.matrix_rank(changes, tol=1e-8) >= self.width - 1)

    def is_nested_in(self, other: RandomEffects) -> bool:
        return is_constant_within(other.codes, self.codes)


def build_random_effects(
    terms: Sequence[RandomTerm],
    variables: Mapping[Operand, Variable],
    values: Values,
    columns: Columns,
    samples: Account,
    fixed_basis: np.ndarray,
) -> tuple[RandomEffects, ...]:
    """The terms in an order of their own, so that the formula's order changes nothing."""
    n = len(samples.kept)
    built = []
    n_parameters = 0
    seen: set[tuple[frozenset[str], str]] = set()
    for term in sorted(terms, key=lambda term: term.label):
        codes = _group_codes(term, columns, samples)
        coded = code_terms(term.slopes, variables, term.intercept)
        width = term.intercept + count_coefficients(coded)
        n_parameters += width * (width + 1) // 2
        _check_size(term, int(codes.max()) + 1, width, n, n_parameters)
        coefficients = expand_terms(term.slopes, coded, term.intercept)
        names = tuple(c.name if c.parts else "1" for c in coefficients)
        for name in names:
            if (frozenset(term.grouping), name) in seen:
                effect = "intercept" if name == "1" else f"slope of {quote(name)}"
                raise LindaError(
                    f"Two random terms both give {quote(term.group)} a random {effect}. Write it "
                    "once: (x | g) includes (1 | g), and (0 + x | g) does not."
                )
            seen.add((frozenset(term.grouping), name))
        try:
            basis, triangle = factorize(coefficients, design_matrix(coefficients, values, n))
        except LindaError as error:
            raise LindaError(f"In the random term {term.label}: {error}") from None
        to_original = solve_triangular(triangle, np.eye(width)) * np.sqrt(n)
        # Going through `to_original` gives equal samples exactly equal rows.
        scaled = design_matrix(coefficients, values, n) @ to_original
        effects = RandomEffects(term.group, names, codes, scaled, to_original)
        _check_not_fixed(term, effects, fixed_basis)
        built.append(effects)
    if built and (spare := n - fixed_basis.shape[1]) <= n_parameters:
        raise LindaError(
            f"The model has {n_parameters + 1} variances and covariances to estimate, but only "
            f"{spare} more samples than coefficients, so there are too few replicates. Use fewer "
            "random or fixed terms."
        )
    return tuple(built)


def _group_codes(term: RandomTerm, columns: Columns, samples: Account) -> np.ndarray:
    codes = np.zeros(len(samples.kept), dtype=np.int64)
    for name in term.grouping:
        # Number the combinations of the columns so far with this one, as for `cage:mouse`.
        own_codes = pd.factorize(columns[name][samples.kept])[0]
        codes = pd.factorize(codes * len(codes) + own_codes)[0]
    if not codes.any():
        labels = column_labels(columns[term.grouping[0]])
        only = [labels[samples.kept[0]]]
        raise LindaError(
            f"The grouping factor {quote(term.group)} has only one level, {listing(only)}, in the "
            f"samples used, so it has no variance to estimate.{losses(labels, samples, only)} "
            f"Take {term.label} out of the formula."
        )
    return codes


def _check_size(term: RandomTerm, n_groups: int, width: int, n: int, n_parameters: int) -> None:
    if n_groups * width >= n:
        cure = f"Use the simpler (1 | {term.group})."
        if n_groups == n:
            cure = f"No group has a second sample, so take {term.label} out of the formula."
        raise LindaError(
            f"{term.label} has {n_groups * width:,} random effects for {n:,} samples, so they "
            f"cannot be told from the noise. {cure}"
        )
    if n_parameters > MAX_VARIANCE_PARAMETERS:
        raise LindaError(
            f"The random terms need more than the limit of {MAX_VARIANCE_PARAMETERS} variances and "
            "covariances. Use fewer random slopes; a factor adds one for each of its levels."
        )


def _check_not_fixed(term: RandomTerm, effects: RandomEffects, fixed_basis: np.ndarray) -> None:
    """Refuse effects that the fixed terms absorb: any variance fits, and gives any p-value."""
    k = effects.width
    projected = (effects.matrix().T @ fixed_basis).reshape(effects.n_groups, k, -1)
    absorbed = np.einsum("gap,gbp->ab", projected, projected) / len(fixed_basis)
    if np.linalg.eigvalsh(absorbed)[-1] > 1 - 1e-9:
        raise LindaError(
            f"The fixed terms already account for each group of {quote(term.group)}, so "
            f"{term.label} is confounded with them and has no replicates to estimate its variance "
            f"from. Use {quote(term.group)} as a fixed term or a random one, not both; a treatment "
            "given to whole groups needs more than one group for each of its levels."
        )
