"""`qiime tools import` takes the files that Python's readers take, and loses nothing they found."""

import biom
import pandas as pd
import pytest

from q2_linda import LindaResult, LindaWarning, read_table, read_taxonomy
from tests.readers.programs import COUNTS, METADATA, NAMES, PROGRAMS, write
from tests.readers.test_programs import assert_fits


@pytest.fixture
def imported(qiime2, plugin):
    def artifact(path, kind="FeatureTable[Frequency]"):
        view = "LinDATableDirectoryFormat" if path.is_dir() else "LinDATableFormat"
        return qiime2.Artifact.import_data(kind, str(path), view)

    return artifact


@pytest.mark.parametrize("name", PROGRAMS)
def test_one_import_and_one_action(name, imported, actions, qiime2, tmp_path):
    writer, values, has_lineages = PROGRAMS[name]
    path = writer(tmp_path)
    kind = "Frequency" if values is COUNTS else "RelativeFrequency"
    table = imported(path, f"FeatureTable[{kind}]")
    assert (read_table(path).to_numpy() == table.view(biom.Table).matrix_data.toarray().T).all()
    rank = "genus" if has_lineages else None
    (fitted,) = actions["fit"](table, qiime2.Metadata(METADATA), "group", rank=rank)
    result = fitted.view(LindaResult)
    assert_fits(result, values.groupby(NAMES["genus"]).sum() if rank else values)
    assert "note-file-read" in [caveat.code for caveat in result.warnings]
    if has_lineages:
        lineages = imported(path, "FeatureData[Taxonomy]").view(pd.Series)
        assert lineages.to_dict() == read_taxonomy(path).to_dict()


def test_a_guessed_orientation_is_said_and_settled_by_the_metadata(
    imported, actions, qiime2, tmp_path
):
    few = COUNTS[:20].rename("x{}".format).add_prefix("y")
    with pytest.warns(LindaWarning, match="longer side"):
        table = imported(write(tmp_path / "table.csv", few.to_csv()))
    (fitted,) = actions["fit"](table, qiime2.Metadata(METADATA.rename("y{}".format)), "group")
    assert list(fitted.view(LindaResult).features.index) == list(few.index)


def test_galaxy_is_offered_both_formats_for_each_type(qiime2, plugin):
    manager = qiime2.sdk.PluginManager()
    for kind in (
        "FeatureTable[Frequency]",
        "FeatureTable[RelativeFrequency]",
        "FeatureData[Taxonomy]",
    ):
        offered = manager.get_formats(filter="IMPORTABLE", semantic_type=kind)
        assert {"LinDATableFormat", "LinDATableDirectoryFormat"} <= set(offered)


def test_accents_survive(imported, actions, qiime2, tmp_path):
    table = COUNTS.rename("é{}".format).assign(taxonomy="k__Bactérie;p__P")
    table = imported(write(tmp_path / "données.csv", table.to_csv()))
    (fitted,) = actions["fit"](table, qiime2.Metadata(METADATA), "group")
    assert fitted.view(pd.DataFrame)["feature_id"][0] == "éf0"


def test_the_property_rpkm_says_that_the_values_are_no_reads(actions, qiime2):
    table = qiime2.Artifact.import_data(
        "FeatureTable[Frequency] % Properties('rpkm')", COUNTS.T * 1.1
    )
    (fitted,) = actions["fit"](table, qiime2.Metadata(METADATA), "group")
    assert "not reads" in fitted.view(LindaResult).preparation.data_type_reason


def test_the_command_line_gives_the_cause(qiime, tmp_path):
    write(tmp_path / "bad.tsv", "otu\ta\tb\nx\t1\t2\ny\t<LOD\t4\n")
    command = "tools import --type FeatureTable[Frequency] --input-format LinDATableFormat"
    output = qiime(f"{command} --input-path bad.tsv --output-path out", fails=True)
    assert "below detection, in line 3" in output and "Traceback" not in output
