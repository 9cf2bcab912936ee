"""The artifact: round trips, validation, and its use as Metadata."""

import itertools
import json
import zipfile

import biom
import pandas as pd
import pytest
import qiime2
from pandas.testing import assert_frame_equal
from qiime2.plugin import ValidationError

from q2_linda import LindaError, LindaResult, linda
from tests.awkward import IDS, LEVELS, awkward_study
from tests.test_storage import FORMAT_1, assert_same_result, change_a_digit

TYPE = "FeatureData[LinDADifferentials]"

pytestmark = pytest.mark.usefixtures("plugin")


def as_artifact(table, metadata, formula="my-group", **options):
    return qiime2.Artifact.import_data(TYPE, linda(table, metadata, formula, **options))


def significant(artifact, coefficient, column="q_value"):
    rows = artifact.view(pd.DataFrame).set_index("coefficient").loc[coefficient]
    found = set(rows["feature_id"][rows[column] <= 0.05])
    assert 0 < len(found) < len(rows)
    return found


@pytest.fixture
def exported(differentials, tmp_path):
    differentials.export_data(tmp_path / "exported")
    return tmp_path / "exported"


def test_ids_labels_and_warnings_survive_a_file(actions, tmp_path):
    # biom-format 2.1.12, in Debian's QIIME 2, cannot read back a table with accents in its IDs.
    ids = [id_ for id_ in IDS if id_.isascii()]
    table, metadata = awkward_study(ids)
    metadata.loc["001", "age"] = None
    qiime2.Metadata(metadata).save(str(tmp_path / "metadata.tsv"))
    (fitted,) = actions["fit"](
        qiime2.Artifact.import_data("FeatureTable[Frequency]", table),
        qiime2.Metadata.load(str(tmp_path / "metadata.tsv")),
        "my-group + age + (1 | cage)",
        reference_levels=[f"my-group::{LEVELS[2]}"],
    )
    loaded = qiime2.Artifact.load(fitted.save(str(tmp_path / "fitted")))
    loaded.validate()

    result = loaded.view(LindaResult)
    assert list(result.features.index[:11]) == list(result.samples.index[:11]) == ids
    assert list(result.descriptions) == ["my-group::Crohn's <b>", "my-group::NA", "age"]
    assert not result.samples.loc["001", "used"]
    assert any("Left out 1 of 36" in caveat.message for caveat in result.warnings)
    assert_frame_equal(loaded.view(pd.DataFrame), result.coefficients)
    assert list(loaded.view(qiime2.Metadata).ids[:11]) == ids


def test_export_and_import_change_nothing(differentials, exported):
    imported = qiime2.Artifact.import_data(TYPE, exported)
    assert_same_result(imported.view(LindaResult), differentials.view(LindaResult))


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_format_1_is_still_valid(inference):
    old = qiime2.Artifact.import_data(TYPE, FORMAT_1 / inference)
    old.validate()
    assert old.view(qiime2.Metadata).id_count == 12


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("coefficients.tsv", lambda content: content[:-40], "coefficients.tsv .* cut short"),
        ("fit-estimates.npy", change_a_digit, "fit-estimates.npy was changed"),
        ("manifest.json", lambda content: content[:-40], "manifest.json is cut short"),
    ],
)
def test_damage_fails_validation(exported, name, damage, message):
    (exported / name).write_bytes(damage((exported / name).read_bytes()))
    with pytest.raises(ValidationError, match=message):
        qiime2.Artifact.import_data(TYPE, exported).validate()


def edited_copy(artifact, path, edits):
    """Save an artifact with some of its data files replaced, as QIIME 2 itself never would."""
    with zipfile.ZipFile(artifact.save(f"{path}.original")) as source:
        files = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile(path, "w") as target:
        for name, edit in edits.items():
            member = f"{artifact.uuid}/data/{name}"
            files[member] = edit(files.get(member))
        for name, content in files.items():
            # Under its own UUID, QIIME 2 would take the intact original from its cache.
            other = "00000000-0000-4000-8000-000000000000"
            renamed = content.replace(str(artifact.uuid).encode(), other.encode())
            target.writestr(name.replace(str(artifact.uuid), other), renamed)


def test_the_cli_refuses_a_changed_number(qiime, differentials, tmp_path):
    edited_copy(differentials, tmp_path / "bad.qza", {"fit-scale.npy": change_a_digit})
    command = "linda contrast --i-differentials bad.qza --p-column visit --o-comparisons out.qza"
    assert "damaged: fit-scale.npy was changed" in qiime(command, fails=True)
    assert not (tmp_path / "out.qza").exists()


def test_the_cli_names_a_newer_format_whatever_its_files(qiime, differentials, tmp_path):
    edits = {
        "manifest.json": lambda old: json.dumps({**json.loads(old), "format_version": 9}).encode(),
        "something-new.tsv": lambda _: b"1\n",
    }
    edited_copy(differentials, tmp_path / "new.qza", edits)
    output = qiime("linda visualize --i-differentials new.qza --o-visualization out", fails=True)
    assert "format version 9" in output and "Update q2-linda" in output


def test_the_metadata_view_holds_the_tables(differentials):
    wide = differentials.view(qiime2.Metadata).to_dataframe()
    result = differentials.view(LindaResult)
    assert list(wide.index) == list(result.tested_features)
    age = result.coefficients.query("coefficient == 'age'")
    columns = {"log2fc": "log2fc", "se": "se", "ci_lower": "ci_lower", "ci_upper": "ci_upper"}
    for prefix, column in {**columns, "p": "p_value", "q": "q_value"}.items():
        assert wide[f"{prefix}_age"].tolist() == age[column].tolist()
    joint = result.global_tests.query("term == 'treatment:visit'")
    assert wide["global_q_treatment:visit"].tolist() == joint["q_value"].tolist()


@pytest.mark.parametrize(
    ("contrast", "name", "prefix", "column"),
    [
        (False, "treatment::high-dose", "q", "q_value"),
        (True, "treatment::high-dose vs placebo | visit::week8", "q_overall", "q_value_overall"),
    ],
    ids=["fit", "contrast"],
)
def test_tabulate_and_filter(
    qiime, actions, trial, differentials, tmp_path, contrast, name, prefix, column
):
    if contrast:
        (differentials,) = actions["contrast"](differentials, "treatment", within="visit")
    differentials.save(str(tmp_path / "results"))
    trial["table"].save(str(tmp_path / "table"))

    qiime("metadata tabulate --m-input-file results.qza --o-visualization tabulated.qzv")
    qiime2.Visualization.load(tmp_path / "tabulated.qzv").export_data(tmp_path / "tabulated")
    tabulated = qiime2.Metadata.load(str(tmp_path / "tabulated" / "metadata.tsv"))
    assert f"log2fc_{name}" in tabulated.columns

    qiime(
        "feature-table filter-features --i-table table.qza --m-metadata-file results.qza",
        *["--p-where", f"[{prefix}_{name}] <= 0.05", "--o-filtered-table", "kept.qza"],
    )
    kept = qiime2.Artifact.load(tmp_path / "kept.qza").view(biom.Table)
    assert set(kept.ids("observation")) == significant(differentials, name, column)


def test_awkward_labels_can_be_queried():
    artifact = as_artifact(*awkward_study())
    found = artifact.view(qiime2.Metadata).get_ids("[q_my-group::NA] <= 0.05")
    assert found == significant(artifact, "my-group::NA")
    name = f"my-group::{LEVELS[2]}"
    found = artifact.view(qiime2.Metadata).get_ids(f"`q_{name}` <= 0.05")
    assert found == significant(artifact, name)


@pytest.mark.parametrize("levels", [["a", "B", "b"], ["a", "b ", "b"]], ids=["case", "padding"])
def test_levels_that_sqlite_would_confuse_are_numbered(actions, levels):
    artifact = as_artifact(*awkward_study(levels=levels), reading="literal")
    metadata = artifact.view(qiime2.Metadata)
    names = list(artifact.view(LindaResult).descriptions)
    columns = [name for name in metadata.columns if name.startswith("q_")]
    assert columns == [f"q_{name.strip()} ({i})" for i, name in enumerate(names, 1)]
    responder = f"my-group::{levels[1]}"
    found = metadata.get_ids(f"[{columns[names.index(responder)]}] <= 0.05")
    assert found == significant(artifact, responder)
    with pytest.raises(ValueError, match="Selection of IDs failed"):
        metadata.get_ids("[q_my-group::b] <= 0.05")
    assert actions["to_differential"](artifact).differential.view(pd.DataFrame).shape == (60, 2)


def test_hundreds_of_comparisons_can_be_queried(actions, study):
    groups = pd.Series([f"g{i % 25}" for i in range(117)], study.table.index, name="g")
    fitted = as_artifact(study.table.iloc[:, :20], groups.to_frame(), "g")
    metadata = actions["contrast"](fitted, "g").comparisons.view(qiime2.Metadata)
    pairs = [f"g::g{b} vs g{a}" for a, b in itertools.combinations(range(25), 2)]
    assert list(metadata.columns) == [f"{s}_{pair}" for pair in pairs for s in ("log2fc", "q")]
    assert metadata.get_ids("[q_g::g24 vs g0] <= 1") == set(metadata.ids)


@pytest.mark.parametrize("feature", ["#1", "Feature ID", " padded"])
def test_an_id_that_metadata_forbids_is_named(actions, feature):
    table, metadata = awkward_study()
    artifact = as_artifact(table.rename(columns={"F0": feature}), metadata)
    assert feature in set(artifact.view(pd.DataFrame)["feature_id"])
    with pytest.raises(LindaError, match=f'"{feature}".*coefficients.tsv'):
        artifact.view(qiime2.Metadata)
    with pytest.raises(LindaError, match=f'"{feature}"'):
        actions["to_differential"](artifact)
