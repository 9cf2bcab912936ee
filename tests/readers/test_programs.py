"""Each program's files give the result of the numbers that they were written from."""

import numpy as np
import pandas as pd
import pytest

from q2_linda import linda, plot, read_table, read_taxonomy
from q2_linda.report import write_report
from q2_linda.report.clades import clades_of
from tests.readers import programs
from tests.readers.programs import COUNTS, LINEAGES, METADATA, NAMES, PROGRAMS, tsv, write


def numbers(result):
    """Whatever the features are called."""
    return np.sort(result.coefficients[["log2fc", "se", "p_value"]].to_numpy(), axis=0)


def assert_fits(result, values):
    np.testing.assert_allclose(numbers(result), numbers(linda(values.T, METADATA, "group")), 1e-7)
    assert sorted(result.samples.index) == sorted(METADATA.index)


@pytest.mark.parametrize("name", PROGRAMS)
def test_one_call_reads_it(name, tmp_path):
    writer, values, has_lineages = PROGRAMS[name]
    path, metadata = writer(tmp_path), write(tmp_path / "metadata.csv", METADATA.to_csv())
    result = linda(path, metadata, "group")
    assert_fits(result, values)
    assert not {"not-features", "empty-cells"} & {caveat.code for caveat in result.warnings}
    assert_fits(linda(read_table(path), METADATA, "group"), values)
    if has_lineages:
        genera = values.groupby(NAMES["genus"]).sum()
        by_genus = linda(str(path), METADATA, "group", rank="genus")
        assert_fits(by_genus, genera)
        assert set(by_genus.coefficients["taxon"]) == set(genera.index)
        apart = linda(
            read_table(path), METADATA, "group", rank="genus", taxonomy=read_taxonomy(path)
        )
        assert_fits(apart, genera)


def test_paths_serve_wherever_the_inputs_do(tmp_path):
    book = programs.spreadsheet(tmp_path)
    result = linda(book, book, "group").check(book, book)
    assert list(result.coefficients["taxon"]) == list(
        NAMES["species"][result.coefficients.feature_id]
    )
    for table in (result.features, result.presence, result.contrast("group").coefficients):
        assert table.columns[-1] == "taxon"
    assert result.corrected_abundances(book, book).shape == COUNTS.T.shape
    write_report(tmp_path / "report", result, table=book, metadata=book)
    assert set(pd.read_table(tmp_path / "report/results.tsv")["taxon"]) == set(NAMES["species"])
    labels = plot.effects(result, result.comparisons[0].name, book, alpha=1).get_yticklabels()
    assert labels and all(label.get_text().startswith("Gen") for label in labels)


def test_the_reports_tree_names_the_ranks_of_a_nanopore_table(tmp_path):
    clades = clades_of(read_taxonomy(programs.epi2me(tmp_path)).tolist())
    genera = clades.level == clades.ranks.index("genus")
    assert {taxon.name for taxon, kept in zip(clades.taxa, genera) if kept} == set(NAMES["genus"])


TAXONOMIES = {
    "QIIME 2": tsv(
        LINEAGES.rename("Taxon").to_frame().assign(Confidence=0.9), index_label="Feature ID"
    ),
    "headerless": tsv(LINEAGES, header=False),
    "ranks": NAMES.to_csv(),
    "row numbers": NAMES.rename_axis("ASV").reset_index().to_csv(),
    "species first": tsv(NAMES.iloc[:, ::-1], index_label="tax_id"),
    "labels called taxonomy": tsv(NAMES.assign(Taxonomy="bin " + NAMES.index), index_label="label"),
    "mothur": tsv(
        pd.DataFrame({"Size": 5, "Taxonomy": NAMES.agg("(100);".join, axis=1) + "(97);"}),
        index_label="OTU",
    ),
    "GTDB-Tk": tsv(
        pd.DataFrame(
            {"classification": LINEAGES, "radius": 95.0, "closest_taxonomy": "d__A;p__B;c__"}
        ).rename("{}.fa".format),
        index_label="user_genome",
    ),
}


@pytest.mark.parametrize("name", TAXONOMIES)
def test_each_kind_of_taxonomy_gives_the_genera(name, tmp_path):
    path = write(tmp_path / "taxonomy.txt", TAXONOMIES[name])
    assert len(read_taxonomy(path)) == len(COUNTS)
    result = linda(COUNTS.T, METADATA, "group", rank="genus", taxonomy=path)
    assert_fits(result, COUNTS.groupby(NAMES["genus"]).sum())


@pytest.mark.parametrize("writer", [programs.kraken, programs.motus])
def test_a_list_of_files_is_joined_and_a_folder_may_hold_other_things(writer, tmp_path):
    folder = writer(tmp_path)
    listed = read_table(sorted(folder.iterdir()))
    write(folder / "metadata.tsv", tsv(METADATA.assign(age=30)))
    write(folder / ".DS_Store", "\0")
    with pytest.warns(UserWarning, match='the other files: "metadata.tsv"'):
        pd.testing.assert_frame_equal(read_table(folder), listed)
    assert listed.filter(regex="^un").squeeze().to_dict() == programs.UNASSIGNED.to_dict()
