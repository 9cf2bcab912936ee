"""Run what `docs/tables.md` shows, on one study written as each program writes it."""

import os
import subprocess
import sys
from pathlib import Path

import biom
import pandas as pd
import pytest

from q2_linda import LindaResult, linda
from tests.engine.data.test_source import METADATA, TABLE, shares, species, stack, summed
from tests.engine.support import assert_same_numbers
from tests.markdown import code_blocks

PAGE = "docs/tables.md"
TREATED = METADATA.rename(columns={"group": "treatment"}).rename_axis("sample-id")
PERCENT = shares(species(), 90)
TOTALS = TABLE * 1.25
PARTS = TOTALS.add_suffix("|unclassified") / 2
UNPREFIXED = species(";").rename(columns=lambda name: name.replace("__", ""))
GENERA = summed(UNPREFIXED, 6, ";")


def fit(table, **options):
    return linda(table, TREATED, "treatment", **options)


def text(table, corner, ending=""):
    return table.T.add_suffix(ending).to_csv(sep="\t", index_label=corner)


@pytest.fixture
def folder(tmp_path):
    lineages = UNPREFIXED.columns.str.replace(";", "(100);") + "(97);"
    shared = TABLE.rename_axis("Group").reset_index()
    shared.insert(0, "label", 0.03)
    shared.insert(2, "numOtus", 60)
    files = {
        "metadata.tsv": TREATED.to_csv(sep="\t"),
        "merged_abundance.txt": "#mpa_vJan21_CHOCOPhlAnSGB_202103\n"
        + text(stack(PERCENT).assign(UNCLASSIFIED=10), "clade_name", "_profile"),
        "combined_mpa.txt": text(stack(species()), "#Classification", ".kreport"),
        "pathabundance.tsv": text(TOTALS.join(PARTS), "# Pathway", "_Abundance-RPKs"),
        "final.shared": shared.to_csv(sep="\t", index=False),
        "final.cons.taxonomy": pd.DataFrame(
            {"OTU": TABLE.columns, "Size": 1, "Taxonomy": lineages}
        ).to_csv(sep="\t", index=False),
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    TOTALS.T.to_csv(tmp_path / "path_abun_unstrat.tsv.gz", sep="\t", index_label="pathway")
    return tmp_path


def test_the_python(folder, monkeypatch):
    monkeypatch.chdir(folder)
    made = {}
    exec("\n".join(code_blocks(PAGE, "python")), made)
    wanted = {
        "metaphlan": fit(PERCENT),
        "kraken": fit(summed(species(), 6)),
        "humann": fit(TOTALS),
        "by_species": fit(PARTS),
        "mothur": fit(GENERA),
        "picrust": fit(TOTALS.round(), inference="calibrated"),
    }
    for name, result in wanted.items():
        assert_same_numbers(made[name], result)


def test_the_commands(folder, plugin, qiime2, shell_environment):
    path = f"{shell_environment['PATH']}{os.pathsep}{Path(sys.executable).parent}"
    done = subprocess.run(
        ["bash", "-euc", "\n".join(code_blocks(PAGE, "sh"))],
        cwd=folder,
        env={**shell_environment, "PATH": path},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert_same_numbers(qiime2.Artifact.load(folder / "genera.qza").view(LindaResult), fit(GENERA))
    plain = {"metaphlan": PERCENT, "kraken": species(), "humann": TOTALS, "picrust": TOTALS}
    for name, table in plain.items():
        assert_same_numbers(fit(biom.load_table(str(folder / f"{name}.tsv"))), fit(table))
