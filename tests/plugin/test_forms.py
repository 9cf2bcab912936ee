"""A form puts the common options first, and a call by position is none the wiser."""

import subprocess
import sys

import pytest

from q2_linda import LindaResult
from q2_linda.engine.options import DECLARED
from q2_linda.plugin.ordering import FIRST_ON_FORMS
from tests.plugin.arguments import CHANGED
from tests.released import OPTIONS


def test_the_main_form_starts_with_what_most_people_need(actions):
    on_form = list(actions["differential_abundance"].signature.parameters)
    assert on_form[: len(FIRST_ON_FORMS)] == list(FIRST_ON_FORMS)
    assert on_form.index("rank") < on_form.index("winsor_quantile") < on_form.index("pseudocount")


@pytest.mark.parametrize(("action", "taxonomy"), [("fit", []), ("differential_abundance", [None])])
def test_released_parameters_can_be_given_by_position(actions, trial, action, taxonomy):
    given = {name: CHANGED[name] for name, _ in OPTIONS}
    study = [trial["table"], trial["metadata"], "treatment + visit"]
    outputs = actions[action](*study, *taxonomy, *given.values())
    options = outputs.differentials.view(LindaResult).options
    expected = {**given, "reference_levels": tuple(given["reference_levels"])}
    assert {name: getattr(options, name) for name in given} == expected


def test_a_galaxy_form_has_the_detail_and_explains_its_choices():
    code = """
import sys, types
sys.modules["q2galaxy"] = types.ModuleType("q2galaxy")
from q2_linda.engine.options import DECLARED
from q2_linda.plugin_setup import plugin
action = plugin.actions["differential_abundance"]
print(action.signature.parameters["formula"].description, action.description)
"""
    text = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8")
    assert "factor(dose)" in text and f"zero_handling: {DECLARED['zero_handling'].help}" in text
