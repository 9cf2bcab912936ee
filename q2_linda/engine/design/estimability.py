"""Refuse designs whose effects cannot be estimated, in the user's terms."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from q2_linda.engine.data.filtering import Account, tally
from q2_linda.engine.data.metadata import numeric_cure
from q2_linda.engine.design.coding import Coefficient, Values, Variable
from q2_linda.engine.errors import LindaError, count_of, join_words, listing, quote
from q2_linda.engine.limits import MAX_COEFFICIENTS

# R's tolerance for a column that the columns before it explain.
_RANK_TOLERANCE = 1e-7
# A column between these sizes can be squared and summed without overflow or underflow.
_SMALLEST_COLUMN = 1e-60
_LARGEST_COLUMN = 1e60
_SUBJECT_CURE = "A column that identifies subjects or cages belongs in a term like (1 | subject)."


def check_size(n_coefficients: int, variables: Sequence[Variable], samples: Account) -> None:
    n = len(samples.kept)
    widest = max(variables, key=lambda variable: len(variable.levels))
    name = quote(widest.column)
    cure = "Use fewer terms or interactions."
    if len(widest.levels) > min(n // 2, MAX_COEFFICIENTS // 2):
        cure = numeric_cure(widest.column, np.array(widest.levels, dtype=object)) or (
            f"{name} has {len(widest.levels):,} levels: if it identifies subjects with several "
            f"samples each, write (1 | {widest.column}), and otherwise take it out of the formula."
        )
    if n_coefficients > MAX_COEFFICIENTS and len(widest.levels) < n:
        raise LindaError(
            f"The formula has {n_coefficients:,} coefficients, and the limit is "
            f"{MAX_COEFFICIENTS:,}. {cure}"
        )
    if n_coefficients >= n:
        cause = f"The formula has {n_coefficients:,} coefficients for {count_of(n, 'sample')}"
        if len(widest.levels) == n:
            cause = f"The column {name} has a different value in each of the {n:,} samples"
        lost = tally(samples.reasons)
        raise LindaError(
            f"{cause}, so there are no replicates to estimate the noise from (no residual degrees "
            f"of freedom). {cure}" + (f" Samples left out: {lost}." if lost else "")
        )


def check_cells(coefficients: Sequence[Coefficient], values: Values, samples: Account) -> None:
    """Refuse an interaction of factors in which some combination of levels has no sample."""
    for term, variables in {c.term: c.variables for c in coefficients}.items():
        factors = [variable for variable in variables if variable.levels]
        if len(factors) < 2:
            continue
        seen = set(zip(*(values[factor.operand].tolist() for factor in factors)))
        cells = itertools.product(*(range(len(factor.levels)) for factor in factors))
        empty = next((cell for cell in cells if cell not in seen), None)
        if empty is not None:
            where = join_words(f"{f.column} = {quote(f.levels[i])}" for f, i in zip(factors, empty))
            lost = tally(samples.reasons)
            raise LindaError(
                f"The interaction {quote(term)} cannot be estimated: it has an empty cell, since "
                f'no sample used has {where}. Join the columns with "+" instead, merge or remove '
                "that level, or combine the columns into one in the metadata. "
                + _SUBJECT_CURE
                + (f" Samples left out: {lost}." if lost else "")
            )


def factorize(coefficients: Sequence[Coefficient], matrix: np.ndarray) -> tuple[np.ndarray, ...]:
    """The QR factors of a design matrix of full rank, with a positive diagonal in R."""
    sizes = np.abs(matrix).max(axis=0)
    in_range = (sizes > _SMALLEST_COLUMN) & (sizes < _LARGEST_COLUMN)
    if (extreme := ~in_range & (sizes != 0)).any():
        raise LindaError(
            f"The values of {quote(coefficients[int(extreme.argmax())].term)} are too large or too "
            "small to compute with. Turn standardize on, or rescale those columns."
        )
    q, r = np.linalg.qr(matrix)
    norms = np.linalg.norm(matrix, axis=0)
    dependent = np.abs(np.diag(r)) <= _RANK_TOLERANCE * norms
    if dependent.any():
        j = int(dependent.argmax())
        # Regress the first dependent column on those before it, to name the ones that explain it.
        weights = np.linalg.solve(r[:j, :j], r[:j, j]) * norms[:j] if j else np.zeros(0)
        partners = [coefficients[i] for i in np.flatnonzero(np.abs(weights) > 1e-6 * norms[j])]
        raise _collinear(coefficients[j], partners)
    repeated = [name for name, n in Counter(c.name for c in coefficients).items() if n > 1]
    if repeated:
        raise LindaError(
            f"Two coefficients would both be named {listing(repeated)}. Rename one of the columns "
            "or levels in the metadata."
        )
    signs = np.sign(np.diag(r))
    return q * signs, r * signs[:, None]


def _collinear(culprit: Coefficient, partners: list[Coefficient]) -> LindaError:
    others = list(dict.fromkeys(c.term for c in partners if c.parts and c.term != culprit.term))
    term = quote(culprit.term)
    overlapping = all(set(c.variables) & set(culprit.variables) for c in partners if c.parts)
    complete = all(part.compared for part in culprit.parts)
    if len(culprit.parts) > 1 and not complete and overlapping:
        starred = " * ".join(variable.operand.label for variable in culprit.variables)
        return LindaError(
            f"The columns of the interaction {term} are collinear: {quote(culprit.name)} follows "
            f"from the others. Add the lower-order terms by writing {quote(starred)}, and check "
            "that each column varies within each group."
        )
    if not others:
        return LindaError(
            f"The term {term} is collinear with the intercept: {quote(culprit.name)} hardly varies "
            "in the samples used. Take the term out of the formula, or turn standardize on."
        )
    cure = "Take one of these terms out of the formula."
    if overlapping and len(culprit.parts) > 1:
        cure = "Take the interaction out: each of its columns must vary within each group."
    elif any(len(v.levels) > 2 for c in [culprit, *partners] for v in c.variables):
        cure += f" {_SUBJECT_CURE}"
    return LindaError(
        f"The term {term} is collinear (confounded) with {listing(others)}: in the samples used, "
        f"{quote(culprit.name)} follows exactly from them, so their effects cannot be told apart. "
        + cure
    )
