"""Run the commands and the code that the README and the tutorial show."""

import subprocess

import biom
import pandas as pd
import pytest
import qiime2

from tests.markdown import ROOT, code_blocks

TUTORIAL = "docs/tutorial.md"
FORMAT = "docs/artifact-format.md"

pytestmark = pytest.mark.usefixtures("plugin")


@pytest.fixture(scope="module")
def run(shell_environment):
    def run(folder, program, blocks):
        assert blocks
        done = subprocess.run(
            [*program.split(), "\n".join(blocks)],
            cwd=folder,
            env=shell_environment,
            capture_output=True,
            encoding="utf-8",
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="module")
def tutorial(run, neighbour, tmp_path_factory):
    """The folder that the tutorial's commands leave."""
    neighbour("feature-table")
    folder = tmp_path_factory.mktemp("tutorial")
    run(folder, "bash -euc", code_blocks(TUTORIAL, "sh"))
    return folder


def test_the_tutorials_commands(tutorial, study):
    assert len(qiime2.Artifact.load(tutorial / "pairs.qza").view(pd.DataFrame)) == 9 * 240
    assert (tutorial / "results" / "coefficients.tsv").exists()
    responders = qiime2.Artifact.load(tutorial / "responders.qza").view(biom.Table)
    truth = study.truth[["treatment::high-dose", "treatment::high-dose & visit::week8"]].sum(axis=1)
    truly_up = truth[responders.ids("observation")] > 1
    assert truly_up.sum() >= 15 and truly_up.mean() >= 0.8


def test_the_tutorials_python_prints_what_the_page_shows(run, tutorial):
    printed = run(tutorial, "python -c", code_blocks(TUTORIAL, "python"))
    assert printed.split() == " ".join(code_blocks(TUTORIAL, "text")).split()
    assert (tutorial / "trend-report" / "index.html").exists()


def test_the_readme(run, tutorial, tmp_path):
    setup, *commands = code_blocks("README.md", "sh")
    # These two install things, and one runs this test, so it is CI that runs them.
    scripts = [line.split()[0] for line in setup.splitlines()]
    assert scripts == ["scripts/example", "scripts/test"]
    assert all(f"check {script}" in (ROOT / ".ci" / "run").read_text() for script in scripts)

    for name in ("table.qza", "taxonomy.qza", "metadata.tsv"):
        (tmp_path / name).symlink_to(tutorial / name)
    run(tmp_path, "bash -euc", commands)
    assert qiime2.Visualization.load(tmp_path / "report.qzv").get_index_paths()["html"]
    printed = run(tmp_path, "python -c", code_blocks("README.md", "python"))
    assert "240 of 240 features tested" in printed


def test_the_format_page(run, tutorial, tmp_path):
    (tmp_path / "differentials.qza").symlink_to(tutorial / "differentials.qza")
    run(tmp_path, "bash -euc", code_blocks(FORMAT, "sh"))
    printed = run(tmp_path, "python -c", [*code_blocks(FORMAT, "python"), "print(len(table))"])
    assert int(printed) == len(qiime2.Artifact.load(tmp_path / "imported.qza").view(pd.DataFrame))
