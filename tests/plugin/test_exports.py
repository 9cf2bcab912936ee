"""What other plugins get: corrected tables, and the verdicts and ranks of a result as Metadata."""

import numpy as np
import pandas as pd
import pytest
import qiime2
from pandas.testing import assert_frame_equal

from q2_linda import LindaError, LindaResult
from q2_linda.plugin.feature_metadata import statistics_by_feature

DOSE = "treatment::high-dose"


@pytest.fixture(scope="module")
def inputs(trial):
    return {"table": trial["table"], "metadata": trial["metadata"]}


@pytest.fixture(scope="module")
def corrected(actions, differentials, inputs):
    return actions["corrected_abundances"](differentials, **inputs).corrected_table


@pytest.fixture(scope="module")
def checked(actions, differentials, inputs):
    return actions["check"](differentials, **inputs).checked


def test_the_logs_of_the_corrected_table_show_the_effects(actions, inputs, study):
    (fitted,) = actions["fit"](**inputs, formula="sex")
    (table,) = actions["corrected_abundances"](fitted, **inputs)
    table.validate()
    logs, result = np.log2(table.view(pd.DataFrame)), fitted.view(LindaResult)
    means = logs.groupby(study.metadata["sex"]).mean()
    effects = result.coefficients.set_index("feature_id")["log2fc"]
    np.testing.assert_allclose((means.loc["male"] - means.loc["female"])[effects.index], effects)
    direct = result.corrected_abundances(study.table, study.metadata)
    assert_frame_equal(logs, direct, check_names=False)


def test_other_plugins_take_the_corrected_table(neighbour, corrected, inputs, taxonomy, study):
    tables, values = neighbour("feature-table"), corrected.view(pd.DataFrame)
    treatment = inputs["metadata"].get_column("treatment")
    (heatmap,) = tables["heatmap"](corrected, sample_metadata=treatment, cluster="features")
    assert heatmap.get_index_paths()["html"]
    (placebo,) = tables["filter_samples"](
        corrected, metadata=inputs["metadata"], where="treatment = 'placebo'"
    )
    assert_frame_equal(placebo.view(pd.DataFrame), values[study.metadata["treatment"] == "placebo"])
    (phyla,) = neighbour("taxa")["collapse"](corrected, taxonomy, 2)
    np.testing.assert_allclose(phyla.view(pd.DataFrame).sum(axis=1), values.sum(axis=1))


@pytest.mark.parametrize(
    ("rank", "kept"),
    [(None, "genus"), ("", "genus"), ("Phylum", "phylum"), (6, "genus"), ("2", "phylum")],
)
def test_a_corrected_table_holds_one_rank(actions, every_rank, inputs, taxonomy, rank, kept):
    (table,) = actions["corrected_abundances"](every_rank, **inputs, taxonomy=taxonomy, rank=rank)
    part = every_rank.view(LindaResult).parts[kept]
    assert list(table.view(pd.DataFrame)) == list(part.tested_features)


def test_differentials_of_every_rank_or_of_one(actions, every_rank):
    rows = every_rank.view(pd.DataFrame).query("coefficient == @DOSE").set_index("feature_id")
    families = rows[rows["rank"] == "family"]
    for rank, expected in [(None, rows), ("family", families), (5, families), ("L5", families)]:
        (differential,) = actions["to_differential"](every_rank, rank)
        differential.validate()
        found = differential.view(pd.DataFrame)[f"log2fc_{DOSE}"]
        assert found.to_dict() == pytest.approx(expected["log2fc"].to_dict())


def test_a_rank_that_was_not_tested_is_refused(actions, every_rank, differentials, inputs):
    with pytest.raises(LindaError, match='no rank "species". Choose from "phylum"'):
        actions["to_differential"](every_rank, "species")
    with pytest.raises(LindaError, match='no rank "genus". Leave rank out'):
        actions["corrected_abundances"](differentials, **inputs, rank="genus")


def test_checking_leaves_the_differentials_for_qurro_as_they_were(actions, checked, differentials):
    before, after = (actions["to_differential"](r).differential for r in (differentials, checked))
    assert_frame_equal(before.view(pd.DataFrame), after.view(pd.DataFrame))


def test_the_metadata_view_has_the_verdicts_and_presence(checked, differentials, tmp_path):
    path = checked.view(qiime2.Metadata).save(str(tmp_path / "results.tsv"))
    metadata, result = qiime2.Metadata.load(path), checked.view(LindaResult)
    wide = metadata.to_dataframe()
    plain = differentials.view(qiime2.Metadata).to_dataframe()
    assert_frame_equal(wide.iloc[:, : plain.shape[1]], plain)

    rows = result.coefficients.query("coefficient == @DOSE").set_index("feature_id")
    assert wide[f"doubts_{DOSE}"].fillna("").to_dict() == rows["doubts"].to_dict()
    np.testing.assert_allclose(wide[f"scale_margin_{DOSE}"], rows["scale_margin"])
    solid = metadata.get_ids(f"[q_{DOSE}] <= 0.05 AND [support_{DOSE}] = 'solid'")
    assert solid and solid == set(rows.query("q_value <= 0.05 and support == 'solid'").index)

    presence = result.presence.query("coefficient == @DOSE").set_index("feature_id")
    assert 0 < len(presence) < len(rows)
    for prefix, column in {"log2_odds_ratio": "log2_odds_ratio", "q": "q_value"}.items():
        found = wide[f"presence_{prefix}_{DOSE}"].dropna()
        assert found.to_dict() == pytest.approx(presence[column].to_dict())


def test_the_metadata_view_has_the_ranks(actions, every_rank, inputs, taxonomy):
    (checked,) = actions["check"](every_rank, **inputs, taxonomy=taxonomy)
    metadata = checked.view(qiime2.Metadata)
    for rank, part in checked.view(LindaResult).parts.items():
        assert metadata.get_ids(f"rank = '{rank}'") == set(part.tested_features)
        solid = part.coefficients.query("coefficient == @DOSE and support == 'solid'")
        found = metadata.get_ids(f"rank = '{rank}' AND [support_{DOSE}] = 'solid'")
        assert found == set(solid["feature_id"])


@pytest.mark.parametrize(
    ("copies", "added"), [(1, 10), (130, 9), (150, 4), (250, 1), (333, 0), (400, 1)]
)
def test_verdicts_give_way_before_other_columns(checked, copies, added):
    result = checked.view(LindaResult)
    solid = result.coefficients.query("coefficient == @DOSE and support == 'solid'")[:2]
    rows = pd.concat([solid.assign(coefficient=f"g::{i}") for i in range(copies)])
    plain = statistics_by_feature(rows, result.global_tests[:0])
    wide = statistics_by_feature(rows, result.global_tests[:0], result.presence[:0])
    assert list(wide)[: plain.shape[1]] == list(plain)
    assert wide.shape[1] == plain.shape[1] + added * copies
    assert qiime2.Metadata(wide).get_ids("[q_g::0] <= 1") == set(solid["feature_id"])
