"""Turn metadata columns into the model's variables: ordered factors and scaled numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.data.filtering import Account, tally
from q2_linda.engine.data.metadata import Columns, column_labels, is_numeric, numeric_cure
from q2_linda.engine.data.spellings import is_missing
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.design.transforms import polynomials, transform
from q2_linda.engine.errors import LindaError, listing, quote, suggestion
from q2_linda.engine.formula.functions import FACTOR_NAMES
from q2_linda.engine.formula.parser import Formula, Operand
from q2_linda.engine.labels import canonical, find_label, natural_order
from q2_linda.engine.options import Options

# Within this range, no square or product of a few columns overflows or vanishes.
_LARGEST_NUMBER = 1e30


def read_variables(
    formula: Formula, columns: Columns, samples: Account, options: Options
) -> tuple[dict[Operand, Variable], dict[Operand, np.ndarray]]:
    """Each variable, and its values over the kept samples."""
    factors = [o for o in formula.operands if _is_factor(o, columns[o.column])]
    references = _references(options.reference_levels, formula, factors)
    variables, values = {}, {}
    for operand in formula.operands:
        column = columns[operand.column]
        if operand in factors:
            labels, reference = column_labels(column), references.get(operand.column)
            read = _factor(operand, labels, samples, reference, options.reading == "literal")
        else:
            read = _number(operand, column, samples, options.standardize)
        variables[operand], values[operand] = read
    return variables, values


def losses(labels: np.ndarray, samples: Account, ignoring: Sequence[str]) -> str:
    """Say what became of the samples of every level but those in `ignoring`, or else nothing."""
    lost = [label not in ignoring for label in labels] & (samples.reasons != "")
    return f" Other samples were left out: {tally(samples.reasons[lost])}." if lost.any() else ""


def _is_factor(operand: Operand, column: np.ndarray) -> bool:
    if operand.function not in ("", "factor") and not is_numeric(column):
        raise LindaError(
            f"{operand.label} needs numbers, but {quote(operand.column)} is categorical. "
            + (numeric_cure(operand.column, column) or f"Write {operand.column} alone.")
        )
    return operand.function == "factor" or not is_numeric(column)


def _references(entries: Sequence[str], formula: Formula, factors: list[Operand]) -> dict[str, str]:
    names = {o.column: o.column for o in factors}
    names = {f"{typed}({name})": name for name in names for typed in FACTOR_NAMES} | names
    references: dict[str, str] = {}
    for entry in entries:
        # A column or a level may itself hold "::", so try each split, the longest column first.
        splits = [
            (entry[:i], entry[i + 2 :]) for i in range(len(entry)) if entry[i : i + 2] == "::"
        ]
        for typed, level in reversed(splits):
            name = find_label(typed, names) or find_label(typed.strip().strip("`"), names)
            if name is not None:
                if references.setdefault(names[name], level) != level:
                    raise LindaError(
                        f"reference_levels gives {quote(name)} two reference levels. Keep one."
                    )
                break
        else:
            raise _not_a_factor(entry, canonical(splits[0][0]), formula, factors)
    return references


def _not_a_factor(entry: str, name: str, formula: Formula, factors: list[Operand]) -> LindaError:
    if any(operand.column == name for operand in formula.operands):
        why = f"is numeric. To treat its values as groups, write factor({name}) in the formula."
    elif name in formula.columns:
        why = "only groups the samples in a random term, and has no reference. Remove the entry."
    else:
        known = suggestion(name, [o.column for o in factors], "categorical columns of the formula")
        why = f"is not a categorical column of the formula. {known}"
    return LindaError(f"The reference level {quote(entry)} cannot be used: {quote(name)} {why}")


def _factor(
    operand: Operand,
    labels: np.ndarray,
    samples: Account,
    typed_reference: str | None,
    literal: bool,
) -> tuple[Variable, np.ndarray]:
    name = operand.column
    codes, distinct = pd.factorize(labels[samples.kept])
    levels = natural_order(distinct)
    if typed_reference is not None:
        known = natural_order(set(labels) - {None})
        reference = find_label(typed_reference, known)
        if reference is None:
            raise LindaError(
                f"The reference level {quote(typed_reference)} is not a value of {quote(name)} in "
                f"any sample of the table. {suggestion(typed_reference, known, 'levels')}"
            )
        if reference not in levels:
            raise LindaError(
                f"The reference level {quote(reference)} of {quote(name)} has no samples left, "
                f"after leaving out {tally(samples.reasons[labels == reference])}. Choose another "
                "reference, or relax that filter."
            )
        levels.insert(0, levels.pop(levels.index(reference)))
    elif not literal:
        known_first = next((i for i, level in enumerate(levels) if not is_missing(level)), 0)
        levels.insert(0, levels.pop(known_first))
    if len(levels) == 1:
        lost = losses(labels, samples, levels)
        raise LindaError(
            f"The column {quote(name)} has only one level, {quote(levels[0])}, in the samples "
            f"used, so there is nothing to compare.{lost} "
            f"{'Relax that filter, or take' if lost else 'Take'} the column out of the formula."
        )
    place = {level: i for i, level in enumerate(levels)}
    numbered = np.array([place[level] for level in distinct])[codes]
    return Variable(name, operand.function, tuple(levels)), numbered


def _number(
    operand: Operand, column: np.ndarray, samples: Account, standardize: bool
) -> tuple[Variable, np.ndarray]:
    name = quote(operand.column)
    values, ids = column[samples.kept], samples.ids[samples.kept]
    if (huge := np.abs(values) > _LARGEST_NUMBER).any():
        raise LindaError(
            f"The column {name} is infinite or above {_LARGEST_NUMBER:g} for sample "
            f"{listing(ids[huge])}. Correct those cells, or leave them empty."
        )
    first = values[0]
    values = transform(Variable(*operand).quantity, values, ids)
    if np.abs(values).max() > _LARGEST_NUMBER:
        raise LindaError(f"{operand.label} is too large to compute with. Rescale {name}.")
    mean, spread = float(values.mean()), float(values.std(ddof=1))
    if spread <= max(1e-13 * abs(mean), 1 / _LARGEST_NUMBER):
        if np.ptp(column[samples.kept]) > 0 and operand.outer.startswith("^"):
            raise LindaError(f"{operand.label} is the same in every sample used. Take it out.")
        labels = column_labels(column)
        raise LindaError(
            f"The column {name} has the same value, {first:g}, in all the samples used, so it can "
            f"have no effect.{losses(labels, samples, [labels[samples.kept[0]]])} Take it out of "
            "the formula."
        )
    if not (standardize or operand.degree or operand.outer == "scale"):
        return Variable(*operand), values
    scaled = (values - mean) / spread
    columns = polynomials(operand, scaled, mean, spread, standardize) if operand.degree else ()
    return Variable(*operand, center=mean, scale=spread, polynomials=columns), scaled
