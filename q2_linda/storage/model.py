"""The parts of a result that are neither tables nor arrays, as JSON values and back."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any, TypeVar

from q2_linda.engine.design.coding import Coefficient, Design, Part, Variable
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.errors import Caveat
from q2_linda.engine.options import Options
from q2_linda.engine.results.result import LindaResult
from q2_linda.engine.study.zeros import Preparation

Record = TypeVar("Record")


def describe_model(result: LindaResult) -> dict[str, Any]:
    return {
        "design": _describe_design(result.design),
        "options": asdict(result.options),
        "preparation": asdict(result.preparation),
        "warnings": [asdict(caveat) for caveat in result.warnings],
        "comparisons": [vars(comparison) for comparison in result.comparisons],
    }


def restore_model(model: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `LindaResult` that `describe_model` described."""
    return {
        "design": _restore_design(model["design"]),
        "options": _record(Options, model["options"]),
        "preparation": _record(Preparation, model["preparation"]),
        "warnings": tuple(_record(Caveat, fields) for fields in model["warnings"]),
        "comparisons": tuple(_record(Comparison, fields) for fields in model["comparisons"]),
    }


def _describe_design(design: Design) -> dict[str, Any]:
    # Parts refer to variables by position, so that a factor's levels are written once.
    positions = {variable: position for position, variable in enumerate(design.variables)}
    coefficients = [
        {
            "term": coefficient.term,
            "parts": [
                {**vars(part), "variable": positions[part.variable]} for part in coefficient.parts
            ],
        }
        for coefficient in design.coefficients
    ]
    return {**vars(design), "variables": list(map(asdict, positions)), "coefficients": coefficients}


def _restore_design(described: dict[str, Any]) -> Design:
    fields = dict(described)
    variables = [_record(Variable, variable) for variable in fields.pop("variables")]
    fields["coefficients"] = [
        Coefficient(
            coefficient["term"],
            tuple(
                Part(**{**part, "variable": variables[part["variable"]]})
                for part in coefficient["parts"]
            ),
        )
        for coefficient in fields["coefficients"]
    ]
    return _record(Design, fields)


def _record(kind: type[Record], fields: dict[str, Any]) -> Record:
    """Build a frozen record, whose sequences are tuples."""
    return kind(**{name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()})
