"""Calibrated inference against a dense transcription of `docs/reference/calibrated.md`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from q2_linda import LindaWarning, linda
from q2_linda.engine.inference.calibrated import moderation
from q2_linda.engine.results.abundances import corrected_abundances
from q2_linda.simulation import example_study, simulate
from tests.engine.inference.naive_calibrated import Naive, shrink
from tests.engine.support import assert_same_numbers, codes, rows_of

UNFILTERED = {"min_prevalence": 0, "winsor_quantile": 1}
NUMBERS = ["log2fc", "se", "ci_lower", "ci_upper", "statistic", "p_value", "q_value"]


def calibrated(table, metadata, formula, **options):
    return linda(table, metadata, formula, inference="calibrated", **options)


@cache
def uneven_study():
    """Three unequal groups of unequal depth, a covariate, and subjects of two samples each."""
    rng = np.random.default_rng(0)
    group = np.repeat([0, 1, 2], [30, 12, 6])
    subject = np.arange(48) // 2
    logs = rng.normal(0, 1.5, 70) + rng.normal(size=(48, 70)) + rng.normal(size=(24, 70))[subject]
    logs[:, :8] += 2.5 * (group[:, None] == 1)
    depths = np.array([150, 2500, 300])[group] * rng.uniform(0.7, 1.3, 48)
    counts = rng.poisson(depths[:, None] * np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True))
    table = pd.DataFrame(counts).rename(index="s{}".format, columns="f{}".format)
    columns = {"group": np.array(list("abc"))[group], "x": rng.normal(size=48), "subject": subject}
    return table.loc[:, table.any()], pd.DataFrame(columns, table.index)


def naive_of(table, metadata):
    group, x = metadata["group"], stats.zscore(metadata["x"], ddof=1)
    design = np.column_stack([np.ones(len(table)), group == "b", group == "c", x])
    return Naive(table.to_numpy(), design)


def changed_study(change):
    """Groups of even depth, of which `c` has lost features or is the more variable."""
    rng = np.random.default_rng(4)
    metadata = uneven_study()[1].assign(group=np.repeat(list("abc"), [20, 12, 16]))
    in_c = (metadata["group"] == "c").to_numpy()[:, None]
    noise = rng.normal(size=(48, 90)) * np.where(in_c & (change == "spread"), 2, 1)
    amounts = np.exp(rng.normal(0, 1.3, 90) + noise)
    if change == "loss":
        amounts *= ~in_c | (rng.random(amounts.shape) < rng.uniform(0, 1.2, 90))
    counts = rng.poisson(400 * amounts / amounts.sum(axis=1, keepdims=True))
    table = pd.DataFrame(counts, metadata.index).rename(columns="f{}".format)
    return table.loc[:, table.any()], metadata


@pytest.fixture(scope="module")
def naive():
    return naive_of(*uneven_study())


@pytest.fixture(scope="module")
def result():
    return calibrated(*uneven_study(), "group + x", **UNFILTERED)


def assert_follows(naive, result, name, contrast):
    expected, branches = naive.test(contrast)
    found = rows_of(result.contrast("group") if " vs " in name else result, name)
    # The series for large thinned counts is good to about 1e-3.
    np.testing.assert_allclose(found[["log2fc", "se", "df", "p_value"]], expected, 1e-3, 2e-3)
    return branches


@pytest.mark.parametrize(
    ("name", "contrast"),
    [("group::b", [0, 1, 0, 0]), ("x", [0, 0, 0, 1]), ("group::c vs b", [0, -1, 1, 0])],
)
def test_coefficients_and_contrasts_follow_the_definition(naive, result, name, contrast):
    assert_follows(naive, result, name, contrast)
    assert "note-thinned" in codes(result)


@pytest.mark.parametrize(("change", "branch"), [("loss", "lost"), ("spread", "spread")])
def test_loss_and_spread_follow_the_definition(change, branch):
    study = changed_study(change)
    found = calibrated(*study, "group + x", **UNFILTERED)
    assert assert_follows(naive_of(*study), found, "group::c", [0, 0, 1, 0])[branch] > 0


@pytest.mark.parametrize("change", [None, "loss", "spread"])
def test_joint_tests_follow_the_definition(change):
    study = changed_study(change) if change else uneven_study()
    found = calibrated(*study, "group + x", **UNFILTERED).global_tests[["statistic", "p_value"]]
    np.testing.assert_allclose(found, naive_of(*study).joint([1, 2]), rtol=2e-3, atol=2e-3)


def test_a_mixed_model_is_the_analysis_of_subject_means_when_balanced():
    table, metadata = uneven_study()
    even = table[metadata["group"] != "b"]
    even, metadata = even.loc[:, (even > 0).sum() >= 5], metadata.loc[even.index]
    mixed = calibrated(even, metadata, "group + (1 | subject)", **UNFILTERED)
    assert "note-thinned" not in codes(mixed)

    design = np.column_stack([np.ones(len(even)), metadata["group"] == "c"])
    response = pd.DataFrame(Naive(even.to_numpy(), design).fitted, even.index)
    means = response.groupby([metadata["group"], metadata["subject"]]).mean()
    difference = (means.loc["c"].mean() - means.loc["a"].mean()).to_numpy()
    se = difference / stats.ttest_ind(means.loc["c"], means.loc["a"]).statistic
    found, regular = mixed.coefficients, ~mixed.features["singular"].to_numpy(dtype=bool)
    assert regular.sum() > 20
    np.testing.assert_allclose(found["log2fc_uncorrected"], difference, atol=1e-6)
    np.testing.assert_allclose(mixed.fit.df(np.eye(2))[regular, 1], 16, rtol=1e-4)
    np.testing.assert_allclose(
        np.sqrt(mixed.fit.variance(np.eye(2)))[regular, 1], se[regular], 1e-4
    )

    skewness = [
        stats.skew((frame.index.get_level_values("group") == "c").astype(float))
        * stats.skew(frame - frame.groupby("group").transform("mean"))
        * np.sqrt(len(frame) - 1)
        / (len(frame) - 2)
        for frame in (means, response.set_index(metadata["group"]))
    ]
    t = (found["log2fc"] / found["se"]).to_numpy()
    expected = list(map(shrink, np.abs(t), (np.sign(t) * skewness).max(axis=0)))
    np.testing.assert_allclose(found["statistic"].abs(), expected, atol=1e-6)


def test_a_mixed_model_with_no_subject_variance_is_least_squares_after_thinning(monkeypatch):
    monkeypatch.setattr(moderation, "PRIOR_DF", 1e-9)
    result = calibrated(*uneven_study(), "group + x", **UNFILTERED)
    table, metadata = uneven_study()
    unrelated = metadata.assign(subject=np.arange(48) % 12)
    mixed = calibrated(table, unrelated, "group + x + (1 | subject)", **UNFILTERED)
    singular = mixed.features["singular"].to_numpy(dtype=bool)
    assert singular.sum() > 20
    found, expected = (r.fit.variance(np.eye(4))[singular] for r in (mixed, result))
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize("formula", ["group * x", "group + x + (1 | subject)"])
@pytest.mark.parametrize("data_type", ["counts", "proportions"])
def test_results_are_repeatable_and_ignore_order(formula, data_type):
    table, metadata = uneven_study()
    shuffled = table.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    first, again, other = (
        calibrated(t, metadata, formula, data_type=data_type) for t in (table, table, shuffled)
    )
    pd.testing.assert_frame_equal(first.coefficients, again.coefficients, check_exact=True)
    for name, key in (("coefficients", "coefficient"), ("global_tests", "term")):
        a, b = (getattr(r, name).set_index([key, "feature_id"]) for r in (first, other))
        np.testing.assert_allclose(b.loc[a.index], a, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("formula", ["group + x", "group + x + (1 | subject)"])
def test_a_contrast_equals_the_fit_with_that_reference(formula):
    pairs = calibrated(*uneven_study(), formula).contrast("group").coefficients
    refit = calibrated(*uneven_study(), formula, reference_levels=["group::b"]).coefficients
    np.testing.assert_allclose(
        pairs[pairs["coefficient"] == "group::c vs b"][NUMBERS],
        refit[refit["coefficient"] == "group::c"][NUMBERS],
        atol=1e-6,
    )


def test_a_joint_test_of_one_coefficient_is_its_t_test(result):
    joint = result.test(pd.DataFrame({"group::c": [-2.0]}))
    single = result.coefficients[result.coefficients["coefficient"] == "group::c"]
    np.testing.assert_allclose(joint["p_value"], single["p_value"], rtol=1e-8)


def test_confidence_limits_are_where_the_p_value_is_five_percent(naive, result):
    rows = result.coefficients[result.coefficients["coefficient"] == "group::c"]
    for feature, row in enumerate(rows.itertuples()):
        skewness = naive.skewness(naive.weights[2])[feature]
        below = shrink((row.log2fc - row.ci_lower) / row.se, skewness)
        above = shrink((row.ci_upper - row.log2fc) / row.se, -skewness)
        assert 2 * stats.t.sf([below, above], row.df) == pytest.approx([0.05, 0.05], abs=1e-4)


def test_intervals_agree_with_p_values_in_a_mixed_model_with_interactions():
    study = example_study()
    fitted = calibrated(study.table, study.metadata, study.formula)
    for rows in (fitted.coefficients, fitted.contrast("treatment", within="visit").coefficients):
        excludes_zero = (rows["ci_lower"] > 0) | (rows["ci_upper"] < 0)
        assert 50 < excludes_zero.sum() < len(rows) / 2
        assert excludes_zero.equals(rows["p_value"] < 0.05)


def test_q_values_are_the_chosen_adjustment():
    rows = calibrated(*uneven_study(), "x", p_adjust_method="bonferroni").coefficients
    np.testing.assert_allclose(rows["q_value"], np.minimum(rows["p_value"] * len(rows), 1))


@pytest.mark.parametrize("data_type", ["counts", "proportions"])
def test_without_zeros_the_fold_changes_and_base_means_are_those_of_plain_logs(data_type):
    table, metadata = uneven_study()
    table = 1000 * table + 500
    found = calibrated(table, metadata, "x", data_type=data_type, standardize=False, **UNFILTERED)
    logs = np.log2(table.div(table.sum(axis=1), axis=0))
    slopes, intercepts = np.polyfit(metadata["x"], logs, 1)
    np.testing.assert_allclose(found.coefficients["log2fc_uncorrected"], slopes, atol=1e-3)
    assert np.ptp(found.coefficients["log2fc"] - slopes) < 1e-3
    expected = 1e6 * 2**intercepts / (2**intercepts).sum()
    np.testing.assert_allclose(found.features["base_mean"], expected, rtol=1e-3)


def test_corrected_abundances_show_the_reported_effect():
    table, metadata = uneven_study()
    fitted = calibrated(table, metadata, "group")
    values = corrected_abundances(fitted, table, metadata, fitted.tested_features).corrected
    means = values.groupby(metadata["group"]).mean()
    rows = fitted.coefficients[fitted.coefficients["coefficient"] == "group::b"]
    np.testing.assert_allclose(means.loc["b"] - means.loc["a"], rows["log2fc"], atol=1e-9)


@pytest.mark.parametrize("cutoff", [1, 2])
@pytest.mark.parametrize("digits", [6, 17])
def test_proportions_that_show_their_reads_give_the_result_of_the_counts(cutoff, digits):
    table, metadata = uneven_study()
    table = table.where(table >= cutoff, 0)
    shares = table.div(table.sum(axis=1), axis=0)
    shares = shares.apply(lambda column: [float(f"{x:.{digits}g}") for x in column])
    found, expected = (calibrated(t, metadata, "group", **UNFILTERED) for t in (shares, table))
    assert_same_numbers(found, expected)
    assert "note-reads-recovered" in codes(found) and "partly-calibrated" not in codes(found)

    blurred = shares * np.random.default_rng(0).uniform(0.9, 1.1, shares.shape)
    assert "partly-calibrated" in codes(calibrated(blurred, metadata, "group"))


def test_the_result_says_what_could_not_apply():
    table, metadata = uneven_study()
    with pytest.warns(LindaWarning, match="Proportions hold no read counts"):
        calibrated(table, metadata, "group", data_type="proportions")
    with pytest.warns(LindaWarning, match="cannot thin fractional counts"):
        fractional = calibrated(table * 1.5, metadata, "group", data_type="counts", **UNFILTERED)
    assert "note-thinned" not in codes(fractional)
    with pytest.warns(LindaWarning, match="calibrated inference cannot use"):
        imputed = calibrated(table, metadata, "group", zero_handling="imputation")
    assert imputed.preparation.zero_handling == "pseudocount"
    sloped = calibrated(table, metadata.assign(site=np.arange(48) % 8), "x + (1 + x | site)")
    assert "note-slope-skewness" in codes(sloped)


@pytest.mark.parametrize("setting", ["S4C0", "S6C0"])
def test_weak_spots_suggest_calibrated_inference(setting):
    study = simulate(setting)
    for analyse, expected in ((linda, True), (calibrated, False)):
        caveats = analyse(study.table, study.metadata, study.formula).warnings
        assert any('inference to "calibrated"' in c.message for c in caveats) == expected
