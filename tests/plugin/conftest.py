"""The real QIIME 2, through its Python API and its command line."""

import os
import shlex
import subprocess
import sys

import pytest

from q2_linda.simulation import example_study
from tests.markdown import ROOT, qiime_script
from tests.plugin.one_process import CLI


@pytest.fixture(scope="session")
def qiime2():
    """Imported late, since this file is also read where QIIME 2 is absent."""
    import qiime2.sdk

    return qiime2


@pytest.fixture(scope="session")
def plugin(qiime2):
    return qiime2.sdk.PluginManager().get_plugin(id="linda")


@pytest.fixture(scope="session")
def neighbour(qiime2):
    """The actions of another plugin, which the smallest distributions of QIIME 2 lack."""

    def actions_of(name):
        plugins = qiime2.sdk.PluginManager().plugins
        if name not in plugins:
            pytest.skip(f"q2-{name} is not installed")
        return plugins[name].actions

    return actions_of


@pytest.fixture(scope="session")
def actions(plugin):
    return plugin.actions


@pytest.fixture(scope="session")
def study():
    return example_study()


@pytest.fixture(scope="session")
def trial(qiime2, plugin, study):
    """The arguments that fit the simulated trial."""
    return {
        "table": qiime2.Artifact.import_data("FeatureTable[Frequency]", study.table),
        "metadata": qiime2.Metadata(study.metadata),
        "formula": study.formula,
        "reference_levels": list(study.reference_levels),
    }


@pytest.fixture(scope="session")
def taxonomy(qiime2, plugin, study):
    lineages = study.taxonomy.rename_axis("Feature ID")
    return qiime2.Artifact.import_data("FeatureData[Taxonomy]", lineages)


@pytest.fixture(scope="session")
def differentials(actions, trial):
    return actions["fit"](**trial).differentials


@pytest.fixture(scope="session")
def every_rank(actions, trial, taxonomy):
    return actions["fit"](**trial, taxonomy=taxonomy, rank="all").differentials


@pytest.fixture(scope="session")
def shell_environment(tmp_path_factory):
    """Variables under which `qiime` and `python` are this Python's, with a CLI cache apart."""
    prefix = tmp_path_factory.mktemp("prefix")
    for folder in ("bin", "conda-meta", "etc"):
        (prefix / folder).mkdir()
    for name, arguments in {"qiime": f"-m {CLI}", "python": ""}.items():
        launcher = prefix / "bin" / name
        launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n')
        launcher.chmod(0o755)
    path = f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "CONDA_PREFIX": str(prefix)}


@pytest.fixture(scope="session")
def run_commands(plugin, shell_environment):
    """Run in a folder the `qiime` commands that a page of the manual shows."""

    def run(folder, page):
        done = subprocess.run(
            [sys.executable, "-m", "tests.plugin.one_process", folder, qiime_script(page)],
            cwd=ROOT,
            env=shell_environment,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stdout + done.stderr

    return run


@pytest.fixture
def qiime(plugin, shell_environment, tmp_path):
    """Run `qiime` in the test's folder, check its exit status, and give all that it printed."""

    def run(command, *arguments, fails=False):
        done = subprocess.run(
            ["qiime", *shlex.split(command), *map(str, arguments)],
            cwd=tmp_path,
            env=shell_environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )
        assert (done.returncode != 0) == fails, done.stdout
        return " ".join(done.stdout.split())

    return run
