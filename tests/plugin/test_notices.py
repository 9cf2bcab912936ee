"""Each caveat reaches the user once. `test_parallel.py` has parallel and recycled runs."""

import pytest

from tests.plugin.caveats import SHALLOW, raised_by, stored_in


def test_fit_and_contrast_raise_what_they_store(actions, trial):
    (fitted,), first = raised_by(actions["fit"], **trial, **SHALLOW)
    assert first == stored_in(fitted)
    (pairs,), second = raised_by(actions["contrast"], fitted, "treatment")
    assert any("average" in text for text in second)
    assert set(stored_in(pairs)) <= {*first, *second}


@pytest.mark.parametrize("check", [True, False])
def test_the_pipeline_raises_each_caveat_once(actions, trial, check):
    outputs, raised = raised_by(actions["differential_abundance"], **trial, **SHALLOW, check=check)
    assert raised == stored_in(outputs.differentials)
