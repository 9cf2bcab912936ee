"""Effects that the detection limit shrinks are marked and counted, and heavy thinning is named."""

import numpy as np
import pytest

from q2_linda import linda
from tests.engine.inference.test_known_scale import sequenced
from tests.engine.support import codes, rows_of, warning
from tests.test_storage import reloaded


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("shares", [False, True], ids=["counts", "proportions"])
def test_the_features_marked_are_those_that_shrink(shares, inference):
    truth = np.where(np.arange(200) % 5 > 0, -2.0, 0)
    table, metadata = sequenced(truth, mean=np.linspace(-7, 7, 200))
    table = table.div(table.sum(axis=1), axis=0) if shares else table
    result = linda(table, metadata, "group", total_load="load", inference=inference)
    rows = rows_of(result, "group::b").join(result.features)
    fallen = rows[rows.index.isin(table.columns[:200][truth < 0])]
    near = fallen["near_limit"].astype(bool)
    assert fallen["log2fc"][~near].mean() == pytest.approx(-2, abs=0.2)
    assert fallen["log2fc"][near].mean() > -1.2
    found = rows["near_limit"][rows["q_value"] <= 0.05]
    assert f"{found.sum()} of the {len(found)} disc" in warning(result, "near-detection-limit")
    assert "heavy-thinning" not in codes(result)


def test_nothing_is_near_the_limit_of_a_deep_table():
    study = sequenced(np.full(20, -2.0), depth=(1e6, 1e6))
    result = linda(*study, "group", total_load="load")
    assert not result.features["near_limit"].any() and "near-detection-limit" not in codes(result)


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_the_mode_marks_the_same_features_without_a_warning(inference):
    truth = np.where(np.arange(400) % 8 == 0, -2.0, 0)
    table, metadata = sequenced(truth, mean=np.linspace(-9, 5, 400))
    result = linda(table, metadata, "group", inference=inference)
    rows = rows_of(result, "group::b").join(result.features)
    fallen = rows[rows.index.isin(table.columns[:400][truth < 0])]
    near, held = fallen["near_limit"].astype(bool), fallen["ci_lower"] < -2
    assert held[~near].mean() > 0.85 and held[near].mean() < 0.5
    assert "near-detection-limit" not in codes(result)


def with_a_crowded_group():
    table, metadata = sequenced(np.linspace(-3, 3, 100), mean=np.linspace(-5, 5, 100), n=90)
    metadata.iloc[80:, 0] = "c"
    metadata["load"] = table.sum(axis=1) * np.where(metadata["group"] == "c", 100, 1)
    return table, metadata.assign(age=np.arange(90) % 7, dose=np.log(metadata["load"]))


def test_the_group_that_sets_the_limit_is_named():
    table, metadata = with_a_crowded_group()
    message = warning(linda(table, metadata, "age + group", total_load="load"), "heavy-thinning")
    assert 'group = "c", 80 of 90 samples' in message and "as little as 1% of" in message
    assert 'do not involve "c"' in message
    assert "heavy-thinning" not in codes(linda(table[:80], metadata, "group", total_load="load"))
    message = warning(linda(table, metadata, "age + dose", total_load="load"), "heavy-thinning")
    assert 'the highest "dose"' in message


def test_a_contrast_of_a_saved_result_counts_its_own_discoveries(tmp_path):
    result = linda(*with_a_crowded_group(), "group", total_load="load")
    pairs = reloaded(result, tmp_path).contrast("group")
    found = pairs.coefficients.query("q_value <= 0.05")["feature_id"]
    near = result.features["near_limit"][found].sum()
    assert f"{near} of the {len(found)} disc" in warning(pairs, "near-detection-limit")
    assert [caveat.code for caveat in pairs.warnings].count("near-detection-limit") == 1
