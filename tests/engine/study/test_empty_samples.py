"""On a known scale, a sample in which no tested feature was seen is a finding, and is kept."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from q2_linda import linda
from q2_linda.report import write_report
from tests.engine.support import codes, rows_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
INFERENCE = pytest.mark.parametrize("inference", ["published", "calibrated"])
IDS = [f"s{i}" for i in range(60)]
METADATA = pd.DataFrame({"arm": np.repeat(["a", "b"], 30), "load": np.linspace(1e9, 2e9, 60)}, IDS)


def cleared(features=1):
    """Every feature is gone from 24 of the 30 treated samples."""
    rng = np.random.default_rng(0)
    means = np.geomspace(200, 1, features) * rng.lognormal(0, 0.7, (60, features))
    table = pd.DataFrame(rng.poisson(means), IDS).add_prefix("f")
    table.iloc[30:54] = 0
    return table.assign(spike=rng.poisson(5000, 60))


def fit(table, **options):
    return linda(table, METADATA, "arm", reference_features=["spike"], **options)


@INFERENCE
@pytest.mark.parametrize("rule", ["adaptive", "pseudocount", "imputation"])
def test_a_cleared_pathogen_needs_no_bystander(inference, rule):
    alone, beside = (
        fit(table, inference=inference, zero_handling=rule)
        for table in (cleared(), cleared().assign(other=300))
    )
    assert alone.samples["used"].all()
    found, expected = (rows_of(result, "arm::b").loc["f0"] for result in (alone, beside))
    assert found["log2fc"] == pytest.approx(expected["log2fc"]) and found["log2fc"] < -6
    assert found["p_value"] < 1e-8


def test_the_effect_is_the_difference_of_the_plain_logs():
    table = cleared()
    logs = np.log2((table["f0"] + 0.5) / table["spike"])
    result = fit(table, zero_handling="pseudocount", winsor_quantile=1)
    assert_allclose(result.coefficients["log2fc"], logs[30:].mean() - logs[:30].mean())


@INFERENCE
@pytest.mark.parametrize("features", [1, 40])
@pytest.mark.parametrize("shares", [False, True], ids=["counts", "proportions"])
def test_empty_samples_pass_through_the_checks_and_the_report(
    shares, features, inference, tmp_path
):
    table = cleared(features)
    table = table.div(table.sum(axis=1), axis=0) if shares else table
    result = fit(table, inference=inference).check(table, METADATA)
    assert result.samples["used"].all() and (result.samples["depth"] == 0).sum() == 24
    assert rows_of(result, "arm::b")["log2fc"]["f0"] < -2
    assert result.presence.set_index("feature_id")["q_value"]["f0"] < 1e-4
    assert np.isfinite(result.corrected_abundances(table, METADATA).to_numpy()).all()
    assert np.isfinite(list(result.mode_gaps.values())).all()
    write_report(tmp_path, result, table=table, metadata=METADATA)
    assert not [svg for svg in tmp_path.rglob("*.svg") if 'nan"' in svg.read_text()]


def test_a_load_keeps_samples_that_only_the_filters_emptied():
    table = cleared().drop(columns="spike")
    table = table.join(pd.DataFrame(5000 * np.eye(60, dtype=int), IDS).add_prefix("own"))
    table.iloc[0] = 0
    result = linda(table, METADATA, "arm", total_load="load", min_prevalence=0.1)
    assert result.samples["reason"][~result.samples["used"]].to_dict() == {"s0": "no reads"}
    assert rows_of(result, "arm::b")["log2fc"]["f0"] < -5


@INFERENCE
def test_a_coarser_rank_keeps_the_samples_of_the_finest(inference):
    rng = np.random.default_rng(1)
    lineages = ["k__B|p__P|s__0", *(f"k__B|s__{j}" for j in range(1, 40))]
    table = pd.DataFrame(rng.poisson(rng.lognormal(4, 1, (60, 40))), IDS, lineages)
    table.iloc[30:54, 0] = 0
    table = table.assign(**{"k__B|p__P": table.iloc[:, 0], "k__B": table.sum(axis=1)})
    result = linda(table, METADATA, "arm", rank="all", inference=inference).check(table, METADATA)
    phylum = result.parts["phylum"]
    assert phylum.samples["used"].all() and "samples-left-out" not in codes(phylum)
    assert phylum.coefficients["log2fc"].item() < -4
