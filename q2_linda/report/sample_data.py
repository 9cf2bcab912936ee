"""Each feature's values in the samples, and the design, from which the page draws its card.

Only the cells with reads are written, in pieces that the page loads when one is asked for.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.design.coding import Coefficient, Variable
from q2_linda.engine.fitting.mixed.effects import RandomEffects
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.study.prepare import MANY_COEFFICIENTS, Study
from q2_linda.report.axes import variable_axis
from q2_linda.report.parts import Part
from q2_linda.report.payload import narrowest, packed, rounded

#: Every discovery is written. Other features follow, by p-value, up to this many cells in all.
MOST_CELLS = 1_500_000
_CELLS_IN_A_PIECE = 100_000


def assign_pieces(part: Part, study: Study) -> np.ndarray:
    """For each tested feature, the number of the piece that holds its samples, or 0 for none."""
    cells = np.diff(study.filtered.values.indptr)[_rows(part, study)] + study.model.matrix.shape[1]
    tests = [*part.findings, *(f.presence for f in part.findings if f.presence is not None)]
    found = np.any([*(f.direction != 0 for f in tests), *(t.significant for t in part.tests)], 0)
    order = np.lexsort((np.fmin.reduce([f["p_value"] for f in tests]), ~found))
    total = cells[order].cumsum()
    pieces = np.empty(len(order), dtype=np.int32)
    pieces[order] = np.where(
        found[order] | (total <= MOST_CELLS), total // _CELLS_IN_A_PIECE + 1, 0
    )
    return pieces


def piece_data(part: Part, study: Study, pieces: np.ndarray) -> Iterator[tuple[int, dict]]:
    """A corrected value is `excess + offset + loading * design.offsets`, as in `LogTable`."""
    corrected, rows = part.corrected, _rows(part, study)
    loading = corrected.loadings
    coefficients = _coefficients(part, study, rows, loading, pieces > 0)
    for number in np.unique(pieces[pieces > 0]).tolist():
        features = np.flatnonzero(pieces == number)
        these = rows[features]
        # Winsorization can empty a cell, so the two tables may store different ones.
        cells = study.filtered.uncapped[these] + 1j * corrected.excess[these]
        content = {
            "features": packed(features, "i4"),
            "starts": packed(cells.indptr, "i4"),
            "samples": narrowest(cells.indices),
            "reads": narrowest(cells.data.real),
            "excess": rounded(cells.data.imag),
            "offset": packed(corrected.feature_offset[these], "f4"),
            "loading": packed(loading[these], "f4"),
            "coefficients": packed(coefficients[features], "f4"),
        }
        yield number, content


def design_data(part: Part, study: Study) -> dict[str, Any]:
    model, samples = study.model, study.filtered.samples
    variables = list(dict.fromkeys([*model.design.variables, *model.variables.values()]))
    depths = study.filtered.input_depths[samples.kept]
    return {
        "samples": samples.ids[samples.kept].tolist(),
        "depths": packed(depths, "f8"),
        "counts": study.counts,
        "mixed": bool(model.random),
        "offsets": packed(part.corrected.sample_offset, "f8"),
        "variables": [
            {
                "name": variable.name,
                "column": variable.column,
                "axis": variable_axis(part.result, variable),
                "levels": variable.levels,
                "values": packed(model.values[variable.operand], "i4" if variable.levels else "f8"),
                "center": variable.center,
                "scale": variable.scale,
            }
            for variable in variables
        ],
        "columns": [_column(each, variables) for each in model.design.coefficients],
        "subject": _subject(study),
    }


def _column(coefficient: Coefficient, variables: list[Variable]) -> list[dict[str, Any]]:
    """A column of the design is a product: of indicators of levels, and polynomials in numbers."""
    factors = []
    for each in coefficient.parts:
        variable = each.variable
        factor: dict[str, Any] = {"variable": variables.index(variable)}
        if each.level is None:
            factor["powers"] = variable.polynomials[each.degree - 1] if each.degree else (0, 1)
        else:
            factor["level"] = variable.levels.index(each.level)
        factors.append(factor)
    return factors


def _rows(part: Part, study: Study) -> np.ndarray:
    features = study.filtered.features
    return features.ids[features.kept].get_indexer(part.result.tested_features)


def _coefficients(
    part: Part, study: Study, rows: np.ndarray, loading: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The closest fit to the corrected values that has the effects that the report states.

    For a model without random terms, that is the model's own fit.
    """
    model, corrected, these = study.model, part.corrected, rows[wanted]
    on_basis = (
        corrected.excess[these] @ model.basis
        + np.outer(corrected.feature_offset[these], model.basis.sum(axis=0))
        + np.outer(loading[these], corrected.sample_offset @ model.basis)
    )
    weights = np.array([f.comparison.weights for f in part.findings]) @ model.to_coefficients
    sizes = np.linalg.norm(weights, axis=1)
    stated = np.column_stack([f["log2fc"][wanted] for f in part.findings])
    gaps = (stated - on_basis @ weights.T) / sizes
    on_basis += gaps @ np.linalg.pinv(weights / sizes[:, None], 1e-10).T
    coefficients = np.zeros((len(rows), model.basis.shape[1]))
    coefficients[wanted] = on_basis @ model.to_coefficients.T
    return coefficients


def _repeated_term(model: Model) -> RandomEffects:
    """Of the first term and those nested with it, the finest within which a covariate changes."""

    def changes_within(term: RandomEffects) -> bool:
        first = np.unique(term.codes, return_index=True)[1][term.codes]
        return any((values != values[first]).any() for values in model.values.values())

    first = model.random[0]
    nested = [t for t in model.random if t.is_nested_in(first) or first.is_nested_in(t)]
    return max(nested, key=lambda term: (changes_within(term), term.n_groups))


def _subject(study: Study) -> dict[str, Any] | None:
    """What was sampled repeatedly: a random grouping, or a factor of many small levels."""
    model, kept = study.model, study.filtered.samples.kept
    if model.random:
        term = _repeated_term(model)
        name, codes = term.group, term.codes
        labels = study.columns[name][kept] if name in study.columns else codes + 1
        first = pd.Series(labels).groupby(codes).first()
        levels = [f"{x:g}" if isinstance(x, float) else str(x) for x in first]
        return {"name": name, "levels": levels, "values": packed(codes, "i4")}
    factor = max(model.design.factors, key=lambda variable: len(variable.levels), default=None)
    if factor is None or len(factor.levels) <= min(MANY_COEFFICIENTS, max(len(kept) // 5, 3)):
        return None
    values = packed(model.values[factor.operand], "i4")
    return {"name": factor.name, "levels": factor.levels, "values": values}
