"""The parts of a result that are neither tables nor arrays, as JSON values and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeVar

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.coding import CodedVariable, Coefficient, Design, Variable
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.options import Options
from q2_linda.engine.results.replication import Replication, Unit
from q2_linda.engine.study.zeros import Preparation

Record = TypeVar("Record")

#: The fields of `LindaResult` that hold a frozen record, or a tuple of them.
_RECORDS: dict[str, Any] = {
    "options": Options,
    "preparation": Preparation,
    "warnings": Caveat,
    "comparisons": Comparison,
    "replication": Replication,
}


def describe_model(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Some fields of a `LindaResult`, as JSON values."""
    return {name: _describe(name, value) for name, value in fields.items()}


def restore_model(model: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that `describe_model` described."""
    return {name: _restore(name, value) for name, value in model.items()}


def _describe(name: str, value: Any) -> Any:
    if name == "design":
        return _describe_design(value)
    if name not in _RECORDS or value is None:
        return value
    if name == "replication":
        return asdict(value)
    return list(map(vars, value)) if isinstance(value, tuple) else vars(value)


def _restore(name: str, value: Any) -> Any:
    if name == "design":
        return _restore_design(value)
    if name == "replication" and value is not None:
        value = {**value, "units": [Unit(**unit) for unit in value["units"]]}
    if name == "options":
        # Format 1 has no such option: its inputs were taken as they stood.
        value = {"reading": "literal", **value}
    if name not in _RECORDS or value is None:
        return _frozen(value)
    if isinstance(value, list):
        return tuple(_record(_RECORDS[name], fields) for fields in value)
    return _record(_RECORDS[name], value)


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
                CodedVariable(**{**part, "variable": variables[part["variable"]]})
                for part in coefficient["parts"]
            ),
        )
        for coefficient in fields["coefficients"]
    ]
    return _record(Design, fields)


def _record(kind: type[Record], fields: dict[str, Any]) -> Record:
    """Build a frozen record. A field that is not given takes its default."""
    return kind(**{name: _frozen(value) for name, value in fields.items()})


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
