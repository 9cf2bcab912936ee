"""Run the commands and the code that the README and the tutorial show."""

import subprocess

import biom
import pandas as pd
import pytest
import qiime2

from q2_linda import LindaResult
from tests.markdown import ROOT, code_blocks, prose

TUTORIAL = "docs/tutorial.md"
FORMAT = "docs/reference/artifact-format.md"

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
    assert len(qiime2.Artifact.load(tutorial / "checked.qza").view(pd.DataFrame)) == 9 * 240
    assert (tutorial / "results" / "coefficients.tsv").exists()
    responders = qiime2.Artifact.load(tutorial / "responders.qza").view(biom.Table)
    truth = study.truth[["treatment::high-dose", "treatment::high-dose & visit::week8"]].sum(axis=1)
    truly_up = truth[responders.ids("observation")] > 1
    assert truly_up.sum() >= 15 and truly_up.mean() >= 0.8


def test_the_tutorials_findings_are_those_of_its_commands(tutorial, study):
    result = qiime2.Artifact.load(tutorial / "checked.qza").view(LindaResult)
    question = "coefficient == 'treatment::high-dose vs placebo | visit::week8'"
    rows = result.coefficients.query(question).set_index("feature_id")
    page = " ".join(prose(TUTORIAL).split())
    assert f"It has {(rows['q_value'] <= 0.05).sum()} discoveries" in page
    for row in rows.loc[["ASV061", "ASV116", "ASV120"]].itertuples():
        shown = (
            f"| {row.Index} | {row.log2fc:.1f} | {row.ci_lower:.1f} to {row.ci_upper:.1f} | "
            f"{row.q_value:.1g} | {row.support} | {row.doubts} | {row.scale_margin:.1f} |"
        )
        assert " ".join(shown.split()) in page
    presence = result.presence.query(question).set_index("feature_id")
    assert f"presence (q = {presence['q_value']['ASV116']:.1g})" in page
    assert not study.truth.loc["ASV120"].filter(like="treatment").any()
    (warning,) = (caveat for caveat in result.warnings if not caveat.is_note)
    assert "low-dose vs high-dose" in warning.message and "vs placebo" not in warning.message


def test_the_tutorials_python_prints_what_the_page_shows(run, tutorial):
    printed = run(tutorial, "python -c", code_blocks(TUTORIAL, "python"))
    assert printed.split() == " ".join(code_blocks(TUTORIAL, "text")).split()
    assert (tutorial / "report" / "index.html").exists()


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
