"""The conda files agree with setup.py. `.ci/check-installs` tries the real installs."""

import ast
import re
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

import jinja2
import pytest
import yaml

import q2_linda
from tests.test_architecture import imports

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


def is_standard(module):
    if hasattr(sys, "stdlib_module_names"):  # from Python 3.10
        return module in sys.stdlib_module_names
    origin = getattr(find_spec(module), "origin", None) or ""
    standard = origin.startswith(sysconfig.get_path("stdlib")) and "-packages" not in origin
    return standard or origin in ("built-in", "frozen")


def test_everything_imported_is_declared():
    def packages(requirements):
        return {re.match(r"[\w-]+", line)[0].removesuffix("-base") for line in requirements}

    always = packages(setup_argument("install_requires"))
    with_qiime = packages(render_recipe()["requirements"]["run"])
    extras = setup_argument("extras_require")
    optional = packages(x for name in extras.keys() - {"test", "lint"} for x in extras[name])
    package_of = {"biom": "biom-format", "fontTools": "fonttools", "q2_types": "q2-types"}
    for path in (ROOT / "q2_linda").rglob("*.py"):
        modules = {name.partition(".")[0] for name in imports(path)} - {"q2_linda"}
        needed = {package_of.get(module, module) for module in modules if not is_standard(module)}
        in_plugin = path.relative_to(ROOT).parts[1].startswith("plugin")
        assert needed - (with_qiime if in_plugin else always | optional) == set(), path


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
