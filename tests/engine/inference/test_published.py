"""The published method against R or statsmodels, on the project's own data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

from q2_linda import linda
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.published.mode import bandwidth, find_mode, shortest_half_mean
from q2_linda.engine.inference.published.sizes import implied_sizes
from q2_linda.engine.options import Options
from q2_linda.engine.study.prepare import prepare_study
from tests.engine.support import from_r, small_study

STAGES = from_r("stages")


@pytest.mark.parametrize(
    ("options", "rule"),
    [
        ({"zero_handling": "pseudocount"}, "pseudocount"),
        ({"zero_handling": "imputation"}, "imputation"),
        ({"depth_p_threshold": min(STAGES["depth_p"]) * 1.01}, "imputation"),
        ({"depth_p_threshold": min(STAGES["depth_p"]) * 0.99}, "pseudocount"),
        ({"data_type": "proportions"}, "half-minimum"),
    ],
)
def test_whole_method(options, rule):
    table, metadata = pd.DataFrame(STAGES["counts"]).T, pd.DataFrame(STAGES["data"])
    result = linda(table, metadata, "group * age", winsor_quantile=0.9, **options)
    assert result.preparation.zero_handling == rule
    for column in ["log2fc", "se", "p_value", "q_value"]:
        assert_allclose(
            result.coefficients[column], np.ravel(STAGES["rules"][rule][column]), atol=1e-6
        )


@pytest.mark.parametrize("case", from_r("inference")["modes"])
def test_mode(case):
    values = np.array(case["x"], dtype=float)
    assert bandwidth(values) == pytest.approx(case["bandwidth"])
    assert find_mode(values) == pytest.approx(case["mode"], abs=1e-6)


@pytest.mark.parametrize("size", [4, 9, 60, 3000])
@pytest.mark.parametrize("shape", ["normal", "flat", "heavy tails", "tight clusters"])
def test_mode_is_the_plain_mean_shift(shape, size):
    rng = np.random.default_rng(size)
    for _ in range(5):
        values = {
            "normal": rng.normal(size=size),
            "flat": rng.random(size),
            "heavy tails": rng.standard_cauchy(size),
            "tight clusters": rng.normal(rng.integers(3, size=size), 0.01),
        }[shape]
        mode, width = shortest_half_mean(np.sort(values)), bandwidth(values)
        for _ in range(1000):
            weights = np.exp(-0.5 * ((values - mode) / width) ** 2)
            previous, mode = mode, np.average(values, weights=weights)
            if abs(mode / previous - 1) < np.finfo(float).eps ** 0.5:
                break
        assert find_mode(values) == pytest.approx(mode, abs=1e-11 * width)


def test_the_variance_of_a_mode_is_that_of_the_infinitesimal_jackknife():
    table, metadata = small_study()
    estimates = linda(table, metadata, "age").coefficients["log2fc_uncorrected"].to_numpy()
    start, width, step = find_mode(estimates), bandwidth(estimates), 1e-4

    def mode(weights):
        def slope(at):
            return weights @ ((estimates - at) * stats.norm.pdf(estimates, at, width))

        return optimize.brentq(slope, start - width / 10, start + width / 10)

    changes = [mode(1 + nudge) - mode(1 - nudge) for nudge in step * np.eye(len(estimates))]
    covariance = implied_sizes(prepare_study(table, metadata, "age", Options()))[1]
    assert covariance[1, 1] == pytest.approx(np.square(changes).sum() / (2 * step) ** 2, rel=1e-4)


def test_mode_of_equal_values():
    assert find_mode(np.full(7, 0.25)) == 0.25


@pytest.mark.parametrize(("method", "wanted"), from_r("inference")["adjusted"].items())
def test_adjustment(method, wanted):
    assert_allclose(adjust(np.array(from_r("inference")["p"]), method), wanted, rtol=1e-9)


def test_intervals_and_joint_tests_against_statsmodels():
    table, metadata = small_study()
    options = {"winsor_quantile": 1, "zero_handling": "pseudocount", "pseudocount": 1.5}
    result = linda(table, metadata, "group + log(age)", **options)
    logs = np.log2(table + 1.5)
    age = np.log(metadata["age"])
    dummies = pd.get_dummies(metadata["group"], drop_first=True, dtype=float)
    x = sm.add_constant(dummies.assign(age=(age - age.mean()) / age.std())).to_numpy()
    bias = np.array([0, *(comparison.bias for comparison in result.comparisons)])
    weights = pd.DataFrame({"log(age)": [2.0, 0], "group::b": [1, 1], "group::c": [0, -1]})
    own = result.test(weights).set_index("feature_id")
    for feature in ["f0", "f17"]:
        fit = sm.OLS((logs[feature] - logs.mean(axis=1)).to_numpy() - x @ bias, x).fit()
        ours = result.coefficients[result.coefficients["feature_id"] == feature]
        assert_allclose(ours[["ci_lower", "ci_upper"]], fit.conf_int()[1:], atol=1e-7)
        assert_allclose(ours["statistic"], fit.tvalues[1:])
        for row, matrix in [
            (result.global_tests.set_index("feature_id").loc[feature], np.eye(4)[1:3]),
            (own.loc[feature], [[0, 1, 0, 2], [0, 1, -1, 0]]),
        ]:
            wanted = fit.f_test(matrix)
            assert row["statistic"] == pytest.approx(float(np.squeeze(wanted.fvalue)))
            assert row["p_value"] == pytest.approx(float(wanted.pvalue))
            assert (row["df_num"], row["df_den"]) == (2, 44)
