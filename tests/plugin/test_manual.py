"""Run the manual's commands and code on a simulated trial, and the tutorial's on its real study."""

import re
import shutil
import subprocess
import sys

import biom
import numpy as np
import pandas as pd
import pytest
import qiime2

from q2_linda import LindaResult, linda
from tests.markdown import PAGES, ROOT, code_blocks, prose, qiime_script
from tests.studies import STUDIES, needs_studies

TUTORIAL = "docs/tutorial.md"
FORMULAS = "docs/formulas.md"
REPORT = "docs/report.md"  # tests/report/test_plot.py runs its Python, without QIIME 2 too
TABLES = "docs/tables.md"  # test_tables_page.py runs it
NAMES = [page.relative_to(ROOT).as_posix() for page in PAGES]
ON_THE_TRIAL = [
    page
    for page in NAMES
    if page not in (TUTORIAL, TABLES) and (qiime_script(page) or code_blocks(page, "python"))
]

pytestmark = pytest.mark.usefixtures("plugin")


def run_python(folder, page):
    """As a user's script, in a process of its own."""
    (folder / "script.py").write_text("\n".join(code_blocks(page, "python")), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=folder, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def load(path, view=LindaResult):
    return qiime2.Artifact.load(path).view(view)


@pytest.fixture(scope="module")
def inputs(study):
    """The simulated trial, with every column and feature that the manual names."""
    rng = np.random.default_rng(0)
    metadata = study.metadata.rename(columns={"subject-id": "subject"})
    cage = pd.factorize(metadata["subject"])[0] // 3
    week = metadata["visit"].str.removeprefix("week").astype(int)
    metadata = metadata.assign(
        mouse=metadata["subject"],
        cage=[f"C{number}" for number in cage],
        diet=np.where(cage % 2, "fat", "chow"),
        week=week,
        month=week / 4 + rng.uniform(0, 0.5, len(week)),
        date=[f"2024-{1 + number // 4:02d}-15" for number in week],
        run=[f"R{number}" for number in rng.integers(10, size=len(week))],
        ph=rng.uniform(5, 8, len(week)),
        dose=rng.uniform(1, 100, len(week)),
        **{"cells-per-gram": rng.lognormal(25, 0.3, len(week))},
    )
    spikes = {name: rng.poisson(200, len(week)) for name in ("spike-1", "spike-2")}
    return study.table.assign(**spikes), metadata


@pytest.fixture(scope="module")
def trial_files(inputs, taxonomy, run_commands, tmp_path_factory):
    """The inputs as files, and what the README's command makes of them."""
    folder = tmp_path_factory.mktemp("trial")
    table, metadata = inputs
    qiime2.Artifact.import_data("FeatureTable[Frequency]", table).save(str(folder / "table.qza"))
    qiime2.Metadata(metadata).save(str(folder / "metadata.tsv"))
    taxonomy.save(str(folder / "taxonomy.qza"))
    run_commands(folder, "README.md")
    return folder


@pytest.mark.parametrize("page", ON_THE_TRIAL)
def test_a_page_runs(page, trial_files, run_commands, neighbour, tmp_path):
    shutil.copytree(trial_files, tmp_path, dirs_exist_ok=True)
    script = qiime_script(page)
    if "qiime feature-table" in script:
        neighbour("feature-table")
    if script and page != "README.md":
        run_commands(tmp_path, page)
    for output in re.findall(r"--o(?:utput)?-[\w-]+ (\S+)", script):
        assert (tmp_path / output).exists()
    if code_blocks(page, "python") and page != REPORT:
        run_python(tmp_path, page)
    if page == "docs/results.md":
        rows = load(tmp_path / "differentials.qza").coefficients
        solid = rows.query("coefficient == 'treatment::high-dose' and q_value <= 0.05")
        solid = solid.query("support == 'solid'")["feature_id"]
        kept = load(tmp_path / "solid.qza", biom.Table).ids("observation")
        assert len(kept) > 10 and sorted(kept) == sorted(solid)


def test_every_recipe_fits_and_the_commands_use_them(inputs):
    cells = re.findall(r"^\| .+? \| (`.+`) \|$", prose(FORMULAS), re.MULTILINE)
    recipes = re.findall(r"`(.+?)`", " ".join(cells).replace("\\|", "|"))
    assert len(recipes) == 15
    script = qiime_script(FORMULAS)
    used = {formula.strip("'") for formula in re.findall(r"--p-formula ('.+?'|\S+)", script)}
    assert used <= set(recipes)
    table, metadata = inputs
    fitted = set()
    for formula in recipes:
        levels = ["treatment::placebo"] if "treatment" in formula else []
        result = linda(table.iloc[:, :60], metadata, formula, reference_levels=levels)
        fitted.update(result.descriptions)
    named = re.findall(r"`(\w+::[^`]+)`", prose(FORMULAS))
    assert named and set(named) <= fitted


@pytest.fixture(scope="module")
def tutorial(run_commands, tmp_path_factory):
    """The folder that the tutorial's commands leave. A copy stands in for each download."""
    folder = tmp_path_factory.mktemp("tutorial")
    for name in re.findall(r"^curl -fL -o (\S+) https:", code_blocks(TUTORIAL, "sh")[0], re.M):
        shutil.copy(STUDIES / "moving-pictures" / name, folder)
    run_commands(folder, TUTORIAL)
    return folder


@needs_studies
def test_the_tutorials_findings_are_those_of_its_commands(tutorial):
    result = load(tutorial / "differentials.qza")
    page = " ".join(prose(TUTORIAL).replace("\n>", "\n").split())
    rows = result.coefficients.query("coefficient == 'body-site::tongue vs gut'").set_index("taxon")
    solid, fragile = rows.query("q_value <= 0.05")["support"].value_counts()[["solid", "fragile"]]
    assert (
        f"{len(rows)} genera tested, {solid} are solid discoveries, and another {fragile}" in page
    )
    assert f"{solid + fragile} of {len(rows)} genera differed" in page
    for row in rows.loc[["Streptococcus", "Faecalibacterium", "Porphyromonas"]].itertuples():
        interval = f"{row.ci_lower:.1f} to {row.ci_upper:.1f}"
        shown = f"*{row.Index}* | {row.log2fc:.1f} | {interval} | {row.q_value:.1g} | {row.support}"
        assert shown in page
    assert rows.loc["Porphyromonas", "doubts"] == "calibrated"
    codes = {
        caveat.code for caveat in result.warnings if caveat.concerns(rows["coefficient"].iloc[0])
    }
    assert {c for c in codes if "note-" not in c} == {"depth-confounded", "many-discoveries"}

    lineages = load(tutorial / "taxonomy.qza", pd.Series)
    members = lineages.index[lineages.str.contains("g__Faecalibacterium")]
    seen = load(tutorial / "table.qza", pd.DataFrame)[members].any(axis=1)
    site = qiime2.Metadata.load(str(tutorial / "metadata.tsv")).to_dataframe()["body-site"]
    for name in ("gut", "tongue"):
        assert f"{seen[site == name].sum()} of {(site == name).sum()} {name} samples" in page


@needs_studies
def test_the_tutorials_python_prints_what_the_page_shows(tutorial):
    assert [run_python(tutorial, TUTORIAL)] == code_blocks(TUTORIAL, "text")
    assert (tutorial / "report" / "index.html").exists()
