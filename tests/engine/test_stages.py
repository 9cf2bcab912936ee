"""Each stage of the method against R or statsmodels, on the project's own data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from q2_linda import linda
from q2_linda.engine.bias import bandwidth, find_mode, shortest_half_mean
from q2_linda.engine.clr import ClrTable, clr_transform
from q2_linda.engine.inference import adjust
from q2_linda.engine.winsorization import winsorize
from q2_linda.engine.zeros import depth_p_values
from tests.engine.support import from_r, model_of, rows_of, small_study

STAGES = from_r("stages")


def stored(dense):
    dense = np.array(dense, dtype=float)
    return sparse.csr_matrix(dense), dense.sum(axis=0)


@pytest.mark.parametrize(
    ("given", "wanted"), [("counts", "winsorized"), ("rarefied", "rarefied_winsorized")]
)
def test_winsorization(given, wanted):
    assert STAGES[given] != STAGES[wanted]
    assert_array_equal(winsorize(*stored(STAGES[given]), 0.9, whole=True).toarray(), STAGES[wanted])


@pytest.mark.parametrize("quantile", [0.01, 0.5, 0.75, 0.97, 0.9999])
def test_winsorization_across_blocks_and_densities(quantile):
    rng = np.random.default_rng(1)
    dense = rng.random((900, 201)) * (rng.random((900, 201)) < np.linspace(0.005, 1, 900)[:, None])
    shares = dense / dense.sum(axis=0)
    naive = np.minimum(shares, np.quantile(shares, quantile, axis=1)[:, None]) * dense.sum(axis=0)
    assert_allclose(winsorize(*stored(dense), quantile, whole=False).toarray(), naive, atol=1e-12)


@pytest.mark.parametrize("rule", ["pseudocount", "imputation"])
def test_zeros_and_clr(rule):
    clr = clr_transform(*stored(STAGES["winsorized"]), rule, 0.5)
    assert_allclose(clr.dense(slice(None)), STAGES["rules"][rule]["clr"], atol=1e-9)


def test_imputation_across_blocks_and_densities():
    rng = np.random.default_rng(2)
    dense = rng.poisson(np.geomspace(0.05, 12, 900)[:, None] * rng.uniform(0.5, 2, 200))
    depths = dense.sum(axis=0)
    deepest = np.where(dense == 0, depths, 1).max(axis=1, keepdims=True)
    logs = np.log2(np.where(dense == 0, depths / deepest, dense))
    clr = clr_transform(*stored(dense), "imputation", 0.5)
    assert_allclose(clr.dense(slice(None)), logs - logs.mean(axis=0), atol=1e-10)


def test_depth_test():
    data = pd.DataFrame(STAGES["data"])
    data["age"] = (data["age"] - data["age"].mean()) / data["age"].std()
    depths = np.sum(STAGES["winsorized"], axis=0, keepdims=True)
    assert_allclose(depth_p_values(model_of(data, "group * age"), depths)[0], STAGES["depth_p"])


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


def test_least_squares_keeps_its_digits_for_a_nearly_constant_feature():
    _, metadata = small_study()
    model = model_of(metadata, "group + age")
    noise = np.random.default_rng(3).normal(size=len(metadata))
    fitted = model.fit(ClrTable.from_dense(20 + 1e-7 * noise[None]))
    assert fitted.fit.scale[0] == pytest.approx(
        1e-14 * sm.OLS(noise, model.matrix).fit().scale, rel=1e-5, abs=0
    )


@pytest.mark.parametrize(
    ("option", "measure"),
    [
        ("min_prevalence", lambda shares: (shares > 0).mean()),
        ("min_mean_abundance", lambda shares: shares.mean()),
        ("min_max_abundance", lambda shares: shares.max()),
    ],
)
def test_feature_filters_keep_what_reaches_the_threshold(option, measure):
    table, metadata = small_study()
    values = measure(table.div(table.sum(axis=1), axis=0))
    threshold = values.sort_values().iloc[10]
    result = linda(table, metadata, "group", **{option: threshold})
    assert list(result.features["tested"]) == list(values >= threshold)
    assert all(option in reason for reason in result.features["reason"][values < threshold])
    assert set(rows_of(result, "group::b").index) == set(values.index[values >= threshold])
