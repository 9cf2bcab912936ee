"""The actions give what the engine gives, and record how."""

import dataclasses
import zipfile

import numpy as np
import pandas as pd
import pytest
import qiime2
import yaml
from pandas.testing import assert_frame_equal

from q2_linda import LindaError, LindaResult, linda
from q2_linda.engine.options import Options
from tests.plugin.arguments import CHANGED
from tests.test_storage import assert_same_result

# The two scales exclude each other.
ON_REFERENCES = {"total_load": None, "reference_features": ["ASV001", "ASV002"], "rank": None}


def archive(result, folder):
    return zipfile.ZipFile(result.save(str(folder / str(result.uuid))))


def recorded_parameters(zipped):
    """The parameters of every step of this plugin in an archive's provenance, by action."""
    steps = [
        yaml.load(zipped.read(name), yaml.BaseLoader)["action"]
        for name in zipped.namelist()
        if name.endswith("action.yaml")
    ]
    return {
        step["action"]: {
            name: value for entry in step["parameters"] for name, value in entry.items()
        }
        for step in steps
        if "action" in step
    }


@pytest.mark.parametrize("scale", [{"reference_features": None}, ON_REFERENCES])
def test_every_option_reaches_the_engine_and_the_provenance(
    actions, trial, study, taxonomy, tmp_path, scale
):
    defaults, options = dataclasses.asdict(Options()), {**CHANGED, **scale}
    changed = {**ON_REFERENCES, **CHANGED}
    assert [name for name in defaults if changed[name] == defaults[name]] == []
    formula = "treatment + visit"
    outputs = actions["differential_abundance"](
        **{**trial, **options, "formula": formula}, taxonomy=taxonomy
    )

    ours = outputs.differentials.view(LindaResult)
    direct = linda(study.table, study.metadata, formula, taxonomy=study.taxonomy, **options)
    direct = direct.check(study.table, study.metadata, study.taxonomy)
    assert ours.options == direct.options
    assert_frame_equal(ours.coefficients, direct.coefficients, rtol=1e-9, atol=1e-12)
    assert_frame_equal(ours.presence, direct.presence, rtol=1e-9, atol=1e-12)

    for output in outputs:
        zipped = archive(output, tmp_path)
        assert b"s13059-022-02655-5" in zipped.read(f"{output.uuid}/provenance/citations.bib")
        steps = recorded_parameters(zipped)
        assert steps["differential_abundance"].pop("check") == "true"
        for name in ("compare", "within"):
            assert steps["differential_abundance"].pop(name) == "null"
        assert steps["check"] == {"metadata": "metadata.tsv"}
        for recorded in (steps["differential_abundance"], steps["fit"]):
            assert recorded.pop("metadata") == "metadata.tsv"
            assert recorded.pop("formula") == formula
            assert {name: yaml.safe_load(str(value)) for name, value in recorded.items()} == options


@pytest.mark.parametrize(
    ("compare", "within", "options"),
    [
        ("treatment", "visit", {}),
        ("treatment", "", {"rank": "all", "inference": "calibrated"}),
        ("visit:treatment", None, {"rank": "family", "total_load": "age"}),
    ],
)
def test_compare_gives_what_the_four_steps_give(
    actions, trial, taxonomy, tmp_path, compare, within, options
):
    study = {"table": trial["table"], "metadata": trial["metadata"], "taxonomy": taxonomy}
    arguments = {**trial, **study, **options}
    outputs = actions["differential_abundance"](**arguments, compare=compare, within=within)

    (fitted,) = actions["fit"](**arguments)
    (pairs,) = actions["contrast"](fitted, compare, within=within)
    (checked,) = actions["check"](pairs, **study)
    (report,) = actions["visualize"](checked, **study)
    assert_same_result(outputs.differentials.view(LindaResult), checked.view(LindaResult))
    tables = []
    for visualization in (outputs.visualization, report):
        visualization.export_data(str(folder := tmp_path / str(visualization.uuid)))
        tables.append({path.name: path.read_bytes() for path in folder.glob("*.t[sx][vt]")})
    assert tables[0] == tables[1] and "results.tsv" in tables[0]

    again, wanted = (actions["contrast"](x, "sex")[0] for x in (outputs.differentials, fitted))
    assert_same_result(again.view(LindaResult), wanted.view(LindaResult))


def test_within_needs_compare(actions, trial):
    with pytest.raises(LindaError, match="compare was not given"):
        actions["differential_abundance"](**trial, within="visit")


def test_check_can_be_turned_off_and_run_later(actions, trial, differentials):
    plain = actions["differential_abundance"](**trial, check=False).differentials
    assert plain.view(LindaResult).presence is None
    assert_frame_equal(plain.view(pd.DataFrame), differentials.view(pd.DataFrame))

    (checked,) = actions["check"](plain, trial["table"], trial["metadata"])
    assert checked.type == plain.type
    rows = checked.view(pd.DataFrame)
    assert set(rows["support"]) == {"solid", "fragile"}
    unchanged = rows.drop(
        columns=["support", "doubts", "scale_margin", "explained_by", "no_presence_test"]
    )
    assert_frame_equal(unchanged, plain.view(pd.DataFrame), check_exact=True)


def test_check_refuses_another_table(actions, trial, study, differentials):
    halved = qiime2.Artifact.import_data("FeatureTable[Frequency]", study.table // 2)
    with pytest.raises(LindaError, match="not the one"):
        actions["check"](differentials, halved, trial["metadata"])


@pytest.mark.parametrize("rank", ["genus", 6, "6"])
def test_a_rank_equals_taxa_collapse_and_then_fit(actions, neighbour, trial, taxonomy, rank):
    (collapsed,) = neighbour("taxa")["collapse"](trial["table"], taxonomy, 6)
    expected = actions["fit"](**{**trial, "table": collapsed}).differentials.view(LindaResult)
    ours = actions["fit"](**trial, taxonomy=taxonomy, rank=rank).differentials.view(LindaResult)
    assert len(ours.tested_features) == 40
    for table, key in [("coefficients", "coefficient"), ("global_tests", "term")]:
        found, wanted = (
            getattr(result, table).set_index([key, "feature_id"]).sort_index()
            for result in (ours, expected)
        )
        assert set(found.pop("rank")) == {"genus"}
        assert_frame_equal(found, wanted, rtol=1e-6, atol=1e-9)


def test_a_table_of_proportions(actions, trial, study):
    shares = study.table.div(study.table.sum(axis=1), axis=0)
    table = qiime2.Artifact.import_data("FeatureTable[RelativeFrequency]", shares)
    ours = actions["fit"](table, trial["metadata"], "treatment").differentials.view(LindaResult)
    assert ours.preparation.data_type == "proportions"
    direct = linda(shares, study.metadata, "treatment")
    assert_frame_equal(ours.coefficients, direct.coefficients, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "question",
    [
        {},
        {"within": "visit"},
        {"kind": "trend", "within": "visit", "order": ["placebo", "low-dose", "high-dose"]},
    ],
)
def test_contrast_from_the_artifact_alone(actions, differentials, study, question):
    (comparisons,) = actions["contrast"](differentials, "treatment", **question)
    assert comparisons.type == differentials.type
    direct = linda(
        study.table, study.metadata, study.formula, reference_levels=study.reference_levels
    ).contrast("treatment", **question)
    assert_frame_equal(comparisons.view(pd.DataFrame), direct.coefficients, rtol=1e-6)
    assert comparisons.view(LindaResult).descriptions == direct.descriptions


def test_a_blank_form_field_means_not_given(actions, differentials):
    (blank,) = actions["contrast"](differentials, "visit", within="")
    (omitted,) = actions["contrast"](differentials, "visit")
    assert_frame_equal(blank.view(pd.DataFrame), omitted.view(pd.DataFrame))


def test_visualize_passes_everything_to_the_report(actions, trial, study, taxonomy, monkeypatch):
    import q2_linda.report

    seen = {}

    def spy(output_dir, result, **options):
        seen.update(options)
        write_report(output_dir, result, **options)

    write_report = q2_linda.report.write_report
    monkeypatch.setattr(q2_linda.report, "write_report", spy)
    (fitted,) = actions["fit"](**{**trial, "formula": "treatment"})
    (comparisons,) = actions["contrast"](fitted, "treatment")
    (visualization,) = actions["visualize"](
        comparisons,
        taxonomy=taxonomy,
        table=trial["table"],
        metadata=trial["metadata"],
        alpha=0.2,
        log2fc_threshold=1.5,
    )
    assert (seen["alpha"], seen["log2fc_threshold"]) == (0.2, 1.5)
    assert seen["taxonomy"].to_dict() == study.taxonomy.to_dict()
    assert seen["table"].table.sum() == study.table.to_numpy().sum()
    assert list(seen["metadata"]) == list(study.metadata)
    with open(visualization.get_index_paths(relative=False)["html"], encoding="utf-8") as page:
        assert "treatment::low-dose vs high-dose" in page.read()


def test_to_differential(actions, differentials):
    (differential,) = actions["to_differential"](differentials)
    differential.validate()
    assert str(differential.type) == "FeatureData[Differential]"
    ranks, long = differential.view(pd.DataFrame), differentials.view(pd.DataFrame)
    assert list(ranks) == [f"log2fc_{name}" for name in long["coefficient"].unique()]
    assert list(ranks.index) == list(long["feature_id"].unique())
    # Metadata files hold 15 digits.
    np.testing.assert_allclose(ranks.to_numpy().T.ravel(), long["log2fc"], rtol=1e-12, atol=1e-14)


def test_refused_input_keeps_its_message(actions, trial, differentials):
    with pytest.raises(LindaError, match='Did you mean "treatment"'):
        actions["differential_abundance"](**{**trial, "formula": "treatmnt"})
    with pytest.raises(LindaError, match="no interaction"):
        actions["contrast"](differentials, "treatment", within="sex")


def test_every_rank_through_the_command_line(qiime, trial, taxonomy, tmp_path):
    for name, value in {"table": trial["table"], "taxonomy": taxonomy}.items():
        value.save(str(tmp_path / name))
    trial["metadata"].save(str(tmp_path / "metadata.tsv"))
    study = "--i-table table.qza --i-taxonomy taxonomy.qza --m-metadata-file metadata.tsv"
    model = "--p-formula 'treatment + age + sex' --p-focus age sex"
    qiime(f"linda differential-abundance {study} {model} --p-rank all --output-dir all")
    qiime(f"linda fit {study} {model} --p-rank 6 --o-differentials genera.qza")

    whole = qiime2.Artifact.load(tmp_path / "all" / "differentials.qza").view(LindaResult)
    genera = qiime2.Artifact.load(tmp_path / "genera.qza").view(LindaResult)
    assert list(whole.parts) == ["phylum", "class", "order", "family", "genus"]
    assert list(whole.descriptions) == ["age", "sex::male"] and whole.presence is not None
    assert list(whole.parts["genus"].tested_features) == list(genera.tested_features)
