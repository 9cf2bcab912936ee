"""A form puts the common options first, and a call by position is none the wiser."""

import pytest

from q2_linda import LindaResult
from q2_linda.plugin.ordering import FIRST_ON_FORMS


def test_the_main_form_starts_with_what_most_people_need(actions):
    on_form = list(actions["differential_abundance"].signature.parameters)
    assert on_form[: len(FIRST_ON_FORMS)] == list(FIRST_ON_FORMS)
    assert on_form.index("rank") < on_form.index("winsor_quantile") < on_form.index("pseudocount")


@pytest.mark.parametrize(("action", "taxonomy"), [("fit", []), ("differential_abundance", [None])])
def test_released_parameters_can_be_given_by_position(actions, trial, action, taxonomy):
    given = {
        "reference_levels": ["treatment::low-dose"],
        "min_depth": 12000,
        "min_prevalence": 0.3,
        "min_mean_abundance": 1e-5,
        "min_max_abundance": 1e-3,
        "winsor_quantile": 0.9,
        "data_type": "counts",
        "zero_handling": "pseudocount",
        "pseudocount": 2.0,
        "depth_p_threshold": 0.2,
        "standardize": False,
        "inference": "published",
        "p_adjust_method": "holm",
        "alpha": 0.15,
        "threads": 2,
    }
    study = [trial["table"], trial["metadata"], "treatment"]
    outputs = actions[action](*study, *taxonomy, *given.values())
    options = outputs.differentials.view(LindaResult).options
    expected = {**given, "reference_levels": ("treatment::low-dose",)}
    assert {name: getattr(options, name) for name in given} == expected
