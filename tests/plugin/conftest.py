"""The real QIIME 2, through its Python API and its command line."""

import os
import shlex
import subprocess
import sys

import pytest
import qiime2.sdk

from q2_linda.simulation import example_study


@pytest.fixture(scope="session")
def plugin():
    return qiime2.sdk.PluginManager().get_plugin(id="linda")


@pytest.fixture(scope="session")
def actions(plugin):
    return plugin.actions


@pytest.fixture(scope="session")
def study():
    return example_study()


@pytest.fixture(scope="session")
def trial(plugin, study):
    """The arguments that fit the simulated trial."""
    return {
        "table": qiime2.Artifact.import_data("FeatureTable[Frequency]", study.table),
        "metadata": qiime2.Metadata(study.metadata),
        "formula": study.formula,
        "reference_levels": list(study.reference_levels),
    }


@pytest.fixture(scope="session")
def differentials(actions, trial):
    return actions["fit"](**trial).differentials


@pytest.fixture(scope="session")
def shell_environment(tmp_path_factory):
    """Variables under which `qiime` and `python` are this Python's, with a CLI cache apart."""
    prefix = tmp_path_factory.mktemp("prefix")
    for folder in ("bin", "conda-meta", "etc"):
        (prefix / folder).mkdir()
    for name, arguments in {"qiime": "-m q2cli", "python": ""}.items():
        launcher = prefix / "bin" / name
        launcher.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} {arguments} "$@"\n')
        launcher.chmod(0o755)
    path = f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return {**os.environ, "PATH": path, "CONDA_PREFIX": str(prefix)}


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
