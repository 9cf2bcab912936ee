"""Run what `docs/tables.md` shows."""

import pandas as pd
import pytest

from q2_linda import LindaResult
from tests.markdown import code_blocks
from tests.readers import programs
from tests.readers.programs import COUNTS, LINEAGES, METADATA, NAMES, PERCENT, tsv, write
from tests.readers.test_programs import assert_fits

PAGE = "docs/tables.md"


@pytest.fixture
def folder(tmp_path):
    programs.kraken(tmp_path).rename(tmp_path / "kraken-reports")
    programs.metaphlan_3_merged(tmp_path).rename(tmp_path / "merged_abundance.txt")
    write(tmp_path / "metadata.tsv", tsv(METADATA))
    write(tmp_path / "taxonomy.csv", NAMES.to_csv())
    METADATA.to_excel(tmp_path / "samples.xlsx")
    return tmp_path


def test_the_python(folder, monkeypatch):
    monkeypatch.chdir(folder)
    made = {}
    exec("\n".join(code_blocks(PAGE, "python")), made)
    assert_fits(made["result"], PERCENT)
    assert made["table"]["d__Bacteria"].to_dict() == COUNTS.sum().to_dict()
    assert made["taxonomy"].to_dict() == LINEAGES.to_dict()
    assert made["metadata"].to_dict() == METADATA.to_dict()


def test_the_commands(folder, qiime2, run_commands):
    run_commands(folder, PAGE)
    genera = qiime2.Artifact.load(folder / "genera/differentials.qza").view(LindaResult)
    assert_fits(genera, COUNTS.groupby(NAMES["genus"]).sum())
    shares = qiime2.Artifact.load(folder / "metaphlan.qza").view(pd.DataFrame)
    assert len(shares) == len(METADATA)
    taxonomy = qiime2.Artifact.load(folder / "taxonomy.qza").view(pd.Series)
    assert taxonomy.to_dict() == LINEAGES.to_dict()
