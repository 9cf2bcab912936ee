"""Calibrated inference through `linda`, against a dense transcription of `docs/calibrated.md`."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.stats.weightstats import DescrStatsW

from q2_linda import LindaWarning, linda
from q2_linda.engine.results.abundances import corrected_abundances
from q2_linda.simulation import example_study, simulate
from tests.studies import load_study, needs_studies

UNFILTERED = {"min_prevalence": 0, "winsor_quantile": 1}
NUMBERS = ["log2fc", "se", "ci_lower", "ci_upper", "statistic", "p_value", "q_value"]


def calibrated(table, metadata, formula, **options):
    return linda(table, metadata, formula, inference="calibrated", **options)


def codes(result):
    return {caveat.code for caveat in result.warnings}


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


def naive_centre(estimates, se, loading):
    """The highest peak, found by brute force, with its variance and each feature's influence."""
    deciles = DescrStatsW(estimates / loading, loading / se).quantile(np.arange(1, 10) / 10)
    radius = min(np.quantile(np.abs(estimates - loading * bias) / se, 0.25) for bias in deciles)
    width = se * max(1, 2 * radius)

    def height(bias):
        return np.exp(-(((estimates - loading * bias) / width) ** 2) / 2).sum()

    start = max(np.linspace(-4, 4, 801), key=height)
    bounds = {"bounds": (start - 0.01, start + 0.01), "options": {"xatol": 1e-10}}
    bias = optimize.minimize_scalar(lambda b: -height(b), method="bounded", **bounds).x
    z = (estimates - loading * bias) / width
    weights = np.exp(-(z**2) / 2) * (loading / se) ** 2
    influence = weights * z * width / loading / max(weights @ (1 - z**2), 0.3 * weights.sum())
    return bias, max(influence @ influence, 1 / weights.sum()), influence


def naive_shrink(t, skewness):
    if skewness <= 0:
        return t
    return min(t, 6 / skewness * ((1 + skewness * t / 2) ** (1 / 3) - 1) + skewness / 6)


class Naive:
    """The model `group + x`, with dense arrays and sums over every possible thinning."""

    def __init__(self):
        table, metadata = uneven_study()
        counts, group, x = table.to_numpy(), metadata["group"], metadata["x"]
        design = np.column_stack([np.ones(48), group == "b", group == "c", stats.zscore(x, ddof=1)])
        self.weights = np.linalg.pinv(design)
        depth = np.exp(design @ self.weights @ np.log(counts.sum(axis=1)))
        rates = np.minimum(1, 3 * np.exp(np.quantile(np.log(depth), 0.1)) / depth)
        k = np.arange(counts.max() + 1)
        log = np.log2(k + 0.5)
        chance = stats.binom.pmf(k, counts[:, :, None], rates[:, None, None])
        logs = chance @ log
        self.hidden = (chance @ log**2 - logs**2).mean(axis=0)
        slope = (chance @ (k * np.diff(log, prepend=0))).sum(axis=0)
        self.loading = slope / slope.mean()
        self.response = logs - np.outer(logs.mean(axis=1), self.loading)
        self.estimates = self.weights @ self.response
        self.residuals = self.response - design @ self.estimates
        self.scale = (self.residuals**2).sum(axis=0) / 44 + self.hidden

    def centre(self, weights):
        se = np.sqrt(self.scale * (weights @ weights))
        return naive_centre(weights @ self.response, se, self.loading)

    def skewness(self, weights, feature):
        return stats.skew(weights) * stats.skew(self.residuals[:, feature]) * np.sqrt(47) / 46


@pytest.fixture(scope="module")
def naive():
    return Naive()


@pytest.fixture(scope="module")
def result():
    return calibrated(*uneven_study(), "group + x", **UNFILTERED)


@pytest.mark.parametrize(
    ("name", "contrast"),
    [("group::b", [0, 1, 0, 0]), ("x", [0, 0, 0, 1]), ("group::c vs b", [0, -1, 1, 0])],
)
def test_coefficients_and_contrasts_follow_the_definition(naive, result, name, contrast):
    weights = contrast @ naive.weights
    bias, variance, _ = naive.centre(weights)
    effects = weights @ naive.response - naive.loading * bias
    se = np.sqrt(naive.scale * (weights @ weights) + naive.loading**2 * variance)
    statistics = [
        np.sign(t) * naive_shrink(abs(t), np.sign(t) * naive.skewness(weights, feature))
        for feature, t in enumerate(effects / se)
    ]
    found = (result.contrast("group") if " vs " in name else result).coefficients
    found = found[found["coefficient"] == name]
    # The series for large thinned counts is good to about 1e-3.
    expected = np.column_stack([effects, se, statistics, 2 * stats.t.sf(np.abs(statistics), 44)])
    np.testing.assert_allclose(found[["log2fc", "se", "statistic", "p_value"]], expected, atol=2e-3)
    assert "note-thinned" in codes(result)


def test_joint_tests_follow_the_definition(naive, result):
    weights = naive.weights[1:3]
    bias, variances, influence = map(np.array, zip(*map(naive.centre, weights)))
    between = influence @ influence.T
    np.fill_diagonal(between, variances)
    expected = []
    for feature, loading in enumerate(naive.loading):
        effects = naive.estimates[1:3, feature] - loading * bias
        covariance = naive.scale[feature] * weights @ weights.T + loading**2 * between
        best = np.linalg.solve(covariance, effects)
        t = naive_shrink(np.sqrt(best @ effects), naive.skewness(best @ weights, feature))
        expected.append([t**2 / 2, stats.f.sf(t**2 / 2, 2, 44)])
    found = result.global_tests[["statistic", "p_value"]]
    np.testing.assert_allclose(found, expected, rtol=2e-3, atol=2e-3)


def test_a_mixed_model_is_the_analysis_of_subject_means_when_balanced():
    table, metadata = uneven_study()
    even = table[metadata["group"] != "b"]
    even = even.loc[:, (even > 0).sum() >= 5]
    mixed = calibrated(even, metadata, "group + (1 | subject)", **UNFILTERED)
    assert "note-thinned" not in codes(mixed)

    logs = np.log2(even + 0.5)
    slope = (even * (logs - np.log2((even - 0.5).clip(lower=0.5)))).sum()
    response = logs - np.outer(logs.mean(axis=1), slope / slope.mean())
    means = response.groupby([metadata["group"], metadata["subject"]]).mean()
    difference = (means.loc["c"].mean() - means.loc["a"].mean()).to_numpy()
    se = difference / stats.ttest_ind(means.loc["c"], means.loc["a"]).statistic
    found, regular = mixed.coefficients, ~mixed.features["singular"].to_numpy(dtype=bool)
    assert regular.sum() > 20
    np.testing.assert_allclose(found["log2fc_uncorrected"], difference, atol=1e-8)
    np.testing.assert_allclose(found["df"][regular], 16, rtol=1e-4)
    np.testing.assert_allclose(
        np.sqrt(mixed.fit.variance(np.eye(2)))[regular, 1], se[regular], 1e-4
    )

    skewness = [
        stats.skew((frame.index.get_level_values("group") == "c").astype(float))
        * stats.skew(frame - frame.groupby("group").transform("mean"))
        * np.sqrt(len(frame) - 1)
        / (len(frame) - 2)
        for frame in (means, response.set_index(metadata["group"][even.index]))
    ]
    t = (found["log2fc"] / found["se"]).to_numpy()
    expected = list(map(naive_shrink, np.abs(t), (np.sign(t) * skewness).max(axis=0)))
    np.testing.assert_allclose(found["statistic"].abs(), expected, atol=1e-8)


def test_a_mixed_model_with_no_subject_variance_is_least_squares_after_thinning(result):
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
        skewness = naive.skewness(naive.weights[2], feature)
        below = naive_shrink((row.log2fc - row.ci_lower) / row.se, skewness)
        above = naive_shrink((row.ci_upper - row.log2fc) / row.se, -skewness)
        assert 2 * stats.t.sf([below, above], 44) == pytest.approx([0.05, 0.05], abs=1e-4)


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
def test_base_means_are_the_published_ones_without_thinning(data_type):
    options = {"zero_handling": "pseudocount", "data_type": data_type}
    found, expected = (f(*uneven_study(), "x", **options).features for f in (calibrated, linda))
    np.testing.assert_allclose(found["base_mean"], expected["base_mean"], rtol=1e-9)


def test_corrected_abundances_show_the_reported_effect():
    table, metadata = uneven_study()
    fitted = calibrated(table, metadata, "group")
    values = corrected_abundances(fitted, table, metadata, fitted.tested_features).corrected
    means = values.groupby(metadata["group"]).mean()
    rows = fitted.coefficients[fitted.coefficients["coefficient"] == "group::b"]
    np.testing.assert_allclose(means.loc["b"] - means.loc["a"], rows["log2fc"], atol=1e-9)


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


def test_a_tenfold_depth_difference_makes_no_false_discoveries():
    study = simulate("S6C0", n_samples=1000, density=0)
    published, strict = (
        (analyse(study.table, study.metadata, "u").coefficients["q_value"] <= 0.05).sum()
        for analyse in (linda, calibrated)
    )
    assert strict <= 1 and published >= 5


@needs_studies
def test_unequal_shuffles_of_a_real_study_rarely_make_a_discovery():
    table = load_study("ra")[0]
    table = table.loc[:, (table > 0).mean() >= 0.1]
    rng = np.random.default_rng(0)
    found = np.zeros(2)
    for _ in range(100):
        labels = np.where(rng.permutation(len(table)) < len(table) / 6, "b", "a")
        metadata = pd.DataFrame({"u": labels}, table.index)
        results = (analyse(table, metadata, "u") for analyse in (linda, calibrated))
        found += [(r.coefficients["q_value"] <= 0.05).any() for r in results]
    # At a true rate of 5%, more than 10 of 100 has a chance of 1%.
    assert found[1] <= 10 < found[0]
