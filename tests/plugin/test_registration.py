"""What the plugin declares: names, defaults, descriptions, examples, and a light import."""

import dataclasses
import subprocess
import sys

import pytest
from qiime2.sdk.usage import ExecutionUsage

import q2_linda
from q2_linda.engine.options import Options
from q2_linda.plugin_setup import plugin as registered

EXAMPLES = [(id_, name) for id_, action in registered.actions.items() for name in action.examples]


def test_the_promised_actions(plugin):
    assert plugin.version == q2_linda.__version__
    assert {id_: (a.type, *a.signature.outputs) for id_, a in plugin.actions.items()} == {
        "differential_abundance": ("pipeline", "differentials", "visualization"),
        "fit": ("method", "differentials"),
        "check": ("method", "checked"),
        "visualize": ("visualizer", "visualization"),
        "contrast": ("method", "comparisons"),
        "corrected_abundances": ("method", "corrected_table"),
        "to_differential": ("method", "differential"),
    }


@pytest.mark.parametrize("action", ["fit", "differential_abundance"])
def test_options_and_defaults_are_the_engines(actions, action):
    parameters = actions[action].signature.parameters
    defaults = {name: spec.default for name, spec in parameters.items() if spec.has_default()}
    assert defaults.pop("check", True) is True
    assert [defaults.pop(name, None) for name in ("compare", "within")] == [None, None]
    declared = dataclasses.asdict(Options()).items()
    assert defaults == {name: None if value == () else value for name, value in declared}
    assert {**defaults, "taxonomy": None, "executor": None} == q2_linda.linda.__kwdefaults__


def test_everything_on_a_form_is_described_without_the_command_line(actions):
    for action in actions.values():
        assert action.examples
        # QIIME 2 takes no description for a visualizer's output.
        outputs = {} if action.type == "visualizer" else action.signature.outputs
        for name, spec in {**action.signature.signature_order, **outputs}.items():
            assert spec.description.endswith("."), name
            assert "--" not in spec.description, name


@pytest.mark.parametrize(("action", "example"), EXAMPLES)
def test_usage_example(actions, action, example):
    # The examples assert the type and content of their outputs.
    actions[action].examples[example](ExecutionUsage())


def test_loading_the_plugin_imports_nothing_heavy():
    code = """
import sys, qiime2.plugin, q2_types.feature_data, q2_types.feature_table
before = set(sys.modules)
import q2_linda.plugin_setup
print(*set(sys.modules) - before)
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "q2_linda.plugin.actions" in loaded
    heavy = ("scipy", "statsmodels", "matplotlib", "jinja2", "tqdm", "q2_linda.report")
    heavy += ("q2_linda.simulation", "q2_linda.storage", "q2_linda.engine.fitting")
    assert [name for name in loaded if name.startswith(heavy)] == []


def test_the_main_help_is_short_and_opens_with_what_most_people_need(plugin, shell_environment):
    command = ["qiime", "linda", "differential-abundance", "--help"]
    text = subprocess.check_output(command, env=shell_environment, encoding="utf-8")
    opening, _, options = text.partition("Inputs:")
    assert "compare" in opening and "zero" not in opening
    # The options under "Miscellaneous" are QIIME 2's own, and vary with its release.
    assert len((opening + options.partition("Miscellaneous:")[0]).splitlines()) < 100
