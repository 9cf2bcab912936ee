"""The released actions keep their parameters, in order, their defaults and their outputs."""

import inspect

import pytest

from tests.released import OPTIONS, assert_starts_with

STUDY = ["table", "metadata", "formula"]
LATER_OPTIONS = [
    *((name, None) for name in ("total_load", "reference_features", "rank", "focus")),
    ("reading", "auto"),
]
COMPARING = [("compare", None), ("within", None)]
ORIGINAL_INPUTS = ["differentials", "table", "metadata", ("taxonomy", None)]
ACTIONS = {
    "differential_abundance": (
        [*STUDY, ("taxonomy", None), *OPTIONS, ("check", True), *LATER_OPTIONS, *COMPARING],
        ["differentials", "visualization"],
    ),
    "fit": ([*STUDY, *OPTIONS, ("taxonomy", None), *LATER_OPTIONS], ["differentials"]),
    "visualize": (
        [
            "differentials",
            ("taxonomy", None),
            ("table", None),
            ("metadata", None),
            ("alpha", None),
            ("log2fc_threshold", 0.0),
        ],
        ["visualization"],
    ),
    "contrast": (
        ["differentials", "column", ("kind", "pairwise"), ("within", None), ("order", None)],
        ["comparisons"],
    ),
    "to_differential": (["differentials", ("rank", None)], ["differential"]),
    "check": (ORIGINAL_INPUTS, ["checked"]),
    "corrected_abundances": ([*ORIGINAL_INPUTS, ("rank", None)], ["corrected_table"]),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_action(actions, name):
    parameters, outputs = ACTIONS[name]
    assert_starts_with(inspect.signature(actions[name].__call__), parameters)
    assert list(actions[name].signature.outputs) == outputs
