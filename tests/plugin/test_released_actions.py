"""The released actions keep their parameters, in order, their defaults and their outputs."""

import inspect

import pytest

from tests.released import OPTIONS, assert_starts_with

STUDY = ["table", "metadata", "formula"]
ACTIONS = {
    "differential_abundance": (
        [*STUDY, ("taxonomy", None), *OPTIONS],
        ["differentials", "visualization"],
    ),
    "fit": ([*STUDY, *OPTIONS], ["differentials"]),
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
    "to_differential": (["differentials"], ["differential"]),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_action(actions, name):
    parameters, outputs = ACTIONS[name]
    assert_starts_with(inspect.signature(actions[name].__call__), parameters)
    assert list(actions[name].signature.outputs) == outputs
