"""The conda files agree with setup.py. `.ci/check-installs` tries the real installs."""

import ast
import re
from pathlib import Path

import jinja2
import pytest
import yaml

import q2_linda

ROOT = Path(__file__).resolve().parents[1]


def setup_argument(name):
    nodes = ast.walk(ast.parse((ROOT / "setup.py").read_text()))
    (value,) = (node.value for node in nodes if isinstance(node, ast.keyword) and node.arg == name)
    return ast.literal_eval(value)


def render_recipe(**chosen):
    variants = yaml.safe_load((ROOT / "recipe" / "conda_build_config.yaml").read_text())
    source = (ROOT / "recipe" / "meta.yaml").read_text()
    rendered = jinja2.Template(source, undefined=jinja2.StrictUndefined).render(
        {name: values[0] for name, values in variants.items()} | chosen,
        PYTHON="python",
        load_setup_py_data=lambda **_: {"version": q2_linda.__version__},
    )
    return yaml.safe_load(rendered)


def test_the_recipe_asks_for_what_setup_does_and_for_qiime():
    recipe = render_recipe()
    run = {line.replace(" ", "").replace("-base", "") for line in recipe["requirements"]["run"]}
    python = "python" + setup_argument("python_requires")
    from_qiime = {"biom-format", "qiime2>=2024.5", "q2-types>=2024.5"}
    assert run == {python, *setup_argument("install_requires"), *from_qiime}
    assert recipe["package"]["name"] == setup_argument("name")
    assert recipe["about"]["license"] == setup_argument("license")
    assert "qiime2.plugins.linda" in recipe["test"]["imports"]


@pytest.mark.parametrize(
    ("release", "package", "module"),
    [
        ("2024.10", "q2cli", "q2cli"),
        ("2026.7", "q2cli", "q2cli"),
        ("2026.10", "rachis-cli", "rachis_cli"),
        ("2027.1.0", "rachis-cli", "rachis_cli"),
    ],
)
def test_the_recipe_is_tested_with_the_command_line_of_its_release(release, package, module):
    test = render_recipe(qiime2=release)["test"]
    assert (test["requires"], test["commands"]) == ([package], [f"python -m {module} linda --help"])


def test_pip_is_given_floors_only_and_never_qiime():
    for requirement in setup_argument("install_requires"):
        assert re.fullmatch(r"[a-z0-9-]+>=[\d.]+", requirement)
        assert not requirement.startswith(("qiime", "rachis", "q2"))
    assert list(setup_argument("entry_points")) == ["qiime2.plugins"]


def test_environment_files_have_the_form_that_the_library_asks_for():
    paths = list((ROOT / "environment-files").iterdir())
    assert paths
    for path in paths:
        pattern = r"q2-linda-(qiime2|rachis)-(\w+)-(\d{4}\.\d+)\.yml"
        framework, distribution, epoch = re.fullmatch(pattern, path.name).groups()
        environment = yaml.safe_load(path.read_text())
        assert set(environment) == {"channels", "dependencies"}
        assert environment["channels"][0].endswith(f"/{epoch}/{distribution}/released")
        assert environment["dependencies"][:2] == [f"{framework}-{distribution}", "pip"]
