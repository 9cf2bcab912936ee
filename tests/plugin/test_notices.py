"""Each caveat reaches the user once. `test_parallel.py` has parallel and recycled runs."""

import sys
import types
import warnings

import pytest

from q2_linda.plugin.notices import unmute_on_galaxy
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


@pytest.mark.parametrize("galaxy", [True, False])
def test_only_galaxys_order_to_ignore_warnings_is_overruled(actions, trial, monkeypatch, galaxy):
    if galaxy:
        monkeypatch.setitem(sys.modules, "q2galaxy", types.ModuleType("q2galaxy"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        unmute_on_galaxy()
        (fitted,) = actions["fit"](**trial, **SHALLOW)
    assert [str(warning.message) for warning in caught] == (stored_in(fitted) if galaxy else [])
