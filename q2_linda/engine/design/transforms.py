"""Apply a formula's functions to a column of numbers, and say in words what they give."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.engine.formula.functions import Operand

# For each function: how it is computed, the values that it needs, and its name in a sentence.
_FUNCTIONS: dict[str, tuple[np.ufunc, str, str]] = {
    "log": (np.log, "values above 0", "the natural log of {}"),
    "log2": (np.log2, "values above 0", "the base-2 log of {}"),
    "log10": (np.log10, "values above 0", "the base-10 log of {}"),
    "log1p": (np.log1p, "values above -1", "the natural log of 1 + {}"),
    "sqrt": (np.sqrt, "values of 0 or more", "the square root of {}"),
}
_FAULTS = {"values above 0": "0 or negative", "values of 0 or more": "negative"}


def transform(operand: Operand, values: np.ndarray, ids: pd.Index) -> np.ndarray:
    """The operand's values. Dates are days already, and a polynomial is expanded later."""
    if not operand.function:
        return values
    given, step = transform(operand.inner, values, ids), operand.outer
    with np.errstate(all="ignore"):
        if step in _FUNCTIONS:
            compute, needed, _ = _FUNCTIONS[step]
            values = compute(given)
        elif step.startswith("^"):
            values, needed = given ** float(step[1:]), "values that have such a power"
        elif step == "scale" and np.ptp(given) > 0:
            return (given - given.mean()) / given.std(ddof=1)
        else:
            return given
    if (undefined := ~np.isfinite(values)).any():
        cure = "Use the column as it is, or add a shifted copy of it to the metadata."
        if step.startswith("log") and given.min() == 0:
            cure = f"Write {operand.inner.within('log1p').label}, the log of 1 + each value."
        raise LindaError(
            f"{operand.label} needs {needed}, but {quote(operand.inner.label)} is "
            f"{_FAULTS.get(needed, 'out of that range')} for sample {listing(ids[undefined])}. "
            + cure
        )
    return values


def in_words(operand: Operand) -> str:
    if not operand.function:
        return operand.column
    inner, step = in_words(operand.inner), operand.outer
    if step in _FUNCTIONS:
        return _FUNCTIONS[step][2].format(inner)
    if step.startswith("^"):
        power = {"^2": "the square of {}", "^3": "the cube of {}"}.get(step)
        return power.format(inner) if power else f"{inner} to the power {step[1:]}"
    return {"days": f"{inner} in days", "scale": f"standardized {inner}"}.get(step, inner)


def polynomials(
    operand: Operand, scaled: np.ndarray, center: float, scale: float, standardize: bool
) -> tuple[tuple[float, ...], ...]:
    """The columns of `poly()`, each as its coefficients on the powers of `scaled`.

    Unless raw, each is orthogonal to those before it and has length 1, as in R.
    """
    if (distinct := len(np.unique(scaled))) <= operand.degree:
        raise LindaError(
            f"{operand.label} needs more than {operand.degree} different values, but "
            f"{quote(operand.column)} has {distinct} in the samples used. Lower the degree."
        )
    columns = [Polynomial([len(scaled) ** -0.5])]
    for degree in range(1, operand.degree + 1):
        if operand.outer.startswith("raw"):
            columns.append(Polynomial([center, scale]) ** degree)
            continue
        column = columns[-1] * Polynomial([0, 1])
        for lower in columns[::-1]:
            column = column - lower * float(column(scaled) @ lower(scaled))
        columns.append(column / float(np.linalg.norm(column(scaled))))
    columns = columns[1:]
    if standardize:
        columns = [(c - c(scaled).mean()) / c(scaled).std(ddof=1) for c in columns]
    return tuple(tuple(column.coef.tolist()) for column in columns)
