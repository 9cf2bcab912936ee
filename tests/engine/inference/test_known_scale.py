"""Effects on the scale of a load or of reference features: R's numbers, and no false effects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from q2_linda import linda
from tests.engine.support import assert_same_numbers, codes, from_r, rows_of
from tests.studies import load_cohort, needs_real

R = from_r("scales")
INFERENCE = pytest.mark.parametrize("inference", ["published", "calibrated"])
SCALES = {"load": {"total_load": "load"}, "reference": {"reference_features": ["spike"]}}


def sequenced(log2fc, *, mean=0.0, n=80, depth=(20_000, 20_000), seed=0):
    """Two groups whose absolute abundances differ by `log2fc`, with a constant spike-in."""
    rng = np.random.default_rng(seed)
    case, m = np.arange(n) % 2, len(log2fc)
    logs = mean + rng.normal(0, 1.5, m) + rng.normal(0, 1, (n, m)) + np.outer(case, log2fc)
    amounts = np.exp2(logs + rng.normal(0, 0.4, (n, 1)))
    amounts = np.column_stack([amounts, np.full(n, amounts[case == 0].sum(axis=1).mean() / 10)])
    load = amounts.sum(axis=1)
    reads = np.take(depth, case) * rng.uniform(0.7, 1.4, n)
    counts = rng.poisson(amounts * (reads / load)[:, None])
    ids = [f"s{i}" for i in range(n)]
    metadata = pd.DataFrame({"group": np.take(["a", "b"], case), "load": 1e9 * load}, ids)
    return pd.DataFrame(counts, ids, [*(f"f{i}" for i in range(m)), "spike"]), metadata


@pytest.mark.parametrize("case", R["cases"])
@pytest.mark.parametrize("formula", ["arm + time", "arm + time + (1 | subject)"])
def test_against_lm_and_lmertest(case, formula):
    name, scale, quantile = case.split()
    table = pd.DataFrame(R["tables"][name]["counts"], list("abcdefg")).T
    metadata = pd.DataFrame({**R["data"], "load": R["tables"][name]["load"]})
    given = {"total_load": "load"} if scale == "load" else {"reference_features": ["f", "g"]}
    result = linda(
        table, metadata, formula, winsor_quantile=float(quantile), standardize=False, **given
    )
    # Above 20 reads, the mean over thinnings comes from a series.
    tolerance = 1e-4 if name == "sparse" else 1e-6
    response = result.corrected_abundances(table, metadata)[list("abcde")]
    assert_allclose(response, R["cases"][case]["response"], atol=3 * tolerance)
    rows = pd.concat(
        [result.coefficients, rows_of(result.contrast("arm"), "arm::c vs b").reset_index()]
    )
    joint = result.global_tests.set_index("feature_id")["p_value"]
    for feature, expected in zip("abcde", R["cases"][case]["fits"][formula]):
        for column in ("log2fc", "se", "p_value"):
            found = rows[column][rows["feature_id"] == feature]
            assert_allclose(found, expected[column], atol=tolerance, rtol=10 * tolerance)
        assert_allclose(joint[feature], expected["joint_p"], atol=tolerance, rtol=10 * tolerance)
    assert {comparison.bias for comparison in result.comparisons} == {0}


@INFERENCE
@pytest.mark.parametrize("scale", SCALES)
def test_most_features_falling_fourfold_are_recovered(scale, inference):
    truth = np.where(np.arange(200) < 160, -2.0, 0)
    errors, covered, gaps = [], [], []
    for seed in range(8):
        study = sequenced(truth, depth=(50_000, 50_000), seed=seed)
        result = linda(*study, "group", inference=inference, **SCALES[scale])
        rows = rows_of(result, "group::b").iloc[:200]
        errors.append(rows["log2fc"] - truth)
        covered.append((rows["ci_lower"] <= truth) & (truth <= rows["ci_upper"]))
        gaps.append(result.mode_gaps["group::b"])
        assert not codes(result) & {"many-discoveries", "many-changes"}
    errors = np.mean(errors, axis=0)
    # What all features share has a standard error of 0.03 over these runs.
    assert abs(errors[truth < 0].mean()) < 0.1 and abs(errors[truth == 0].mean()) < 0.1
    assert np.mean(covered) > 0.92
    assert np.mean(gaps) == pytest.approx(2, abs=0.12)


def bloomed(seed, **options):
    """Rare, unchanged features, beside one that takes over the second group."""
    return sequenced(
        np.r_[4.0, np.zeros(150)], mean=np.r_[12, np.linspace(-4, 4, 150)], seed=seed, **options
    )


@INFERENCE
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("shares", [False, True], ids=["counts", "proportions"])
@pytest.mark.parametrize("cause", ["load", "depth"])
def test_a_difference_in_load_or_depth_alone_is_no_effect(cause, shares, scale, inference):
    effects, alarms = [], 0
    for seed in range(6):
        table, metadata = bloomed(seed)
        if cause == "depth":
            table, metadata = sequenced(np.zeros(151), depth=(2000, 300), seed=seed)
        table = table.div(table.sum(axis=1), axis=0) if shares else table
        result = linda(table, metadata, "group", inference=inference, **SCALES[scale])
        rows = rows_of(result, "group::b").drop(["f0", "spike"], errors="ignore")
        effects.append(rows["log2fc"].mean())
        alarms += (rows["q_value"] <= 0.05).any()
    assert alarms <= 1 and abs(np.mean(effects)) < 0.12


@INFERENCE
def test_a_bloom_in_a_twentieth_of_the_samples_is_no_effect(inference):
    effects = []
    for seed in range(8):
        table, metadata = bloomed(seed, n=300)
        kept = (metadata["group"] == "a") | (np.arange(300) < 16)
        result = linda(table[kept], metadata, "group", total_load="load", inference=inference)
        effects.append(rows_of(result, "group::b")["log2fc"].drop(["f0", "spike"]).mean())
    assert abs(np.mean(effects)) < 0.12


def test_cells_per_gram_are_not_taken_for_reads():
    table, metadata = bloomed(0)
    shares = table.div(table.sum(axis=1), axis=0)
    cells = shares.mul(metadata["load"], axis=0).round()
    results = [linda(x, metadata, "group", total_load="load") for x in (cells, shares)]
    assert_same_numbers(*results, tolerance=1e-4)


def test_the_rarest_of_a_few_shares_keeps_its_effect():
    table, metadata = sequenced(np.array([-2.0, 0, 0]), mean=np.array([-6, 0, 0]), depth=(1e6, 1e6))
    table.iloc[1, 0] = 0
    result = linda(table.div(table.sum(axis=1), axis=0), metadata, "group", total_load="load")
    assert rows_of(result, "group::b")["log2fc"]["f0"] == pytest.approx(-2, abs=0.5)


def test_a_profilers_cut_off_is_no_effect():
    table, metadata = bloomed(0, n=600, depth=(1e9, 1e9))
    shares = table.div(table.sum(axis=1), axis=0)
    result = linda(shares.where(shares > 5e-5, 0), metadata, "group", total_load="load")
    rows = rows_of(result, "group::b").drop(["f0", "spike"])
    assert result.features["prevalence"][rows.index].median() < 0.7
    assert (rows["q_value"] > 0.05).all()


def test_a_plain_pseudocount_is_obeyed_and_warned_of():
    table, metadata = bloomed(0)
    options = {"total_load": "load", "winsor_quantile": 1}
    result = linda(table, metadata, "group", zero_handling="pseudocount", **options)
    naive = np.log2((table + 0.5).mul(metadata["load"] / table.sum(axis=1), axis=0))
    assert_allclose(result.corrected_abundances(table, metadata), naive[result.tested_features])
    assert (result.coefficients["q_value"] <= 0.05).mean() > 0.3
    assert "uneven-detection" in codes(result) - codes(linda(table, metadata, "group", **options))


def test_imputed_zeros_have_one_abundance():
    table, metadata = bloomed(0)
    options = {"total_load": "load", "winsor_quantile": 1, "zero_handling": "imputation"}
    result = linda(table, metadata, "group", **options)
    table_used, one_read = table[result.tested_features], metadata["load"] / table.sum(axis=1)
    lowest = (table_used == 0).mul(one_read, axis=0).replace(0, np.nan).min()
    naive = np.log2(table_used.mul(one_read, axis=0).replace(0, np.nan).fillna(lowest))
    assert_allclose(result.corrected_abundances(table, metadata), naive)


@INFERENCE
@pytest.mark.parametrize("shares", [False, True], ids=["counts", "proportions"])
def test_the_size_of_a_spike_changes_nothing(shares, inference):
    table, metadata = sequenced(np.linspace(-2, 1, 60), depth=(1500, 1500))
    options = {"min_mean_abundance": 0.005, "min_depth": 0 if shares else 1100}
    results = []
    for spiked in (table, table.assign(spike=500 * table["spike"])):
        spiked = spiked.div(spiked.sum(axis=1), axis=0) if shares else spiked
        results.append(
            linda(spiked, metadata, "group", inference=inference, **options, **SCALES["reference"])
        )
    small, large = results
    assert_same_numbers(small, large)
    assert 0 < len(large.tested_features) < 60 and large.samples["reference_share"].min() > 0.9
    assert large.features["reason"].equals(small.features["reason"])
    assert large.features["reason"]["spike"] == "being a reference feature"
    if not shares:
        assert_allclose(large.samples["depth"], table.drop(columns="spike").sum(axis=1))
        assert not large.samples["used"].all()


@INFERENCE
def test_the_unit_of_the_load_changes_nothing(inference):
    table, metadata = bloomed(1)
    results = [
        linda(
            table,
            metadata.assign(load=metadata["load"] * unit),
            "group",
            total_load="load",
            inference=inference,
        )
        for unit in (1, 1e-15)
    ]
    assert_same_numbers(*results)


@INFERENCE
@pytest.mark.parametrize("scale", SCALES)
def test_one_feature_is_enough(scale, inference):
    table, metadata = sequenced(np.array([-2.0]))
    result = linda(
        table, metadata, "group", winsor_quantile=1, inference=inference, **SCALES[scale]
    )
    per_read = metadata["load"] / table.sum(axis=1) if scale == "load" else 1 / table["spike"]
    y = np.log2(table["f0"] * per_read)
    row = rows_of(result.check(table, metadata), "group::b").loc["f0"]
    assert row["log2fc"] == pytest.approx(y[1::2].mean() - y[::2].mean(), abs=0.01)
    assert row["support"] == "solid"
    if inference == "published":
        assert row["p_value"] == pytest.approx(stats.ttest_ind(y[::2], y[1::2]).pvalue)
    assert "few-features" not in codes(result) and result.mode_gaps == {}


@needs_real
@INFERENCE
def test_the_spikes_of_staemmler_have_their_slopes(inference):
    result = linda(
        *load_cohort("load-stammler2016-dilution"),
        "log2_dilution + log2_alicyclobacillus",
        reference_features="AF323500XXXX",
        standardize=False,
        inference=inference,
    )
    rows = rows_of(result, "log2_alicyclobacillus")
    assert_allclose(rows["log2fc"][["AB076660XXXX", "AB247615XXXX"]], [1, -1], atol=0.15)
    assert (rows["q_value"] <= 0.05).sum() <= 4


@INFERENCE
def test_a_carried_scale_adds_its_error_to_that_of_the_same_sizes_measured(inference):
    table, metadata = sequenced(np.zeros(60), mean=np.zeros(60), depth=(1e6, 1e6))
    taxonomy = pd.Series([f"k__B; p__P{i % 3}; c__C{i}" for i in range(61)], table.columns)
    options = {"taxonomy": taxonomy, "inference": inference}
    ranks = linda(table, metadata, "group", rank="all", **options)
    carried = ranks.parts["phylum"]
    metadata["load"] = table.sum(axis=1) / 2 ** carried.samples["log2_size"]
    measured = linda(table, metadata, "group", rank="phylum", total_load="load", **options)
    assert_allclose(carried.coefficients["log2fc"], measured.coefficients["log2fc"], atol=1e-9)
    added = carried.coefficients["se"] ** 2 - measured.coefficients["se"] ** 2
    # The mode of 61 estimates is somewhat less sure than their mean.
    of_mean = ranks.parts["class"].coefficients["se"].median() ** 2 / 61
    assert np.ptp(added) < 1e-12 and 0.5 * of_mean < added[0] < 20 * of_mean


@needs_real
def test_the_gap_to_the_mode_is_that_of_the_common_genera():
    table, metadata = load_cohort("load-vandeputte2017")
    relative, absolute = (linda(table, metadata, "group", total_load=x) for x in (None, "load"))
    common = table.columns[(table > 0).mean() > 0.9]
    gaps = (
        rows_of(relative, "group::control")["log2fc"]
        - rows_of(absolute, "group::control")["log2fc"]
    )
    assert absolute.mode_gaps["group::control"] == pytest.approx(gaps[common].median(), abs=0.15)
