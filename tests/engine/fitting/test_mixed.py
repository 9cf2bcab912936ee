"""The batched REML against lmerTest, a naive dense likelihood and a brute-force search."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from q2_linda import linda
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.mixed import reml, summaries
from q2_linda.engine.fitting.mixed.criterion import Evaluation
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.inference.wald import wald_tests
from tests.engine.support import dense_reml, from_r, model_of, small_study

DATA = pd.DataFrame(from_r("mixed")["data"])
MODELS = from_r("mixed")["models"]


def responses(terms):
    return np.array([case["y"] for case in MODELS[terms]])


def moments_of(mixed, clr):
    return summaries.summarise(mixed.structure, mixed.basis, clr).moments


def sample_covariance(model, phi):
    covariance = np.eye(len(model.matrix))
    parameters = model.mixed.parameters
    for term, matrix in zip(parameters.terms, parameters.matrices(phi[None])):
        same_group = term.codes[:, None] == term.codes
        covariance += same_group * (term.columns @ matrix[0] @ term.columns.T)
    return covariance


@pytest.mark.parametrize("terms", MODELS)
def test_against_lmertest(terms):
    fitted = model_of(DATA, f"arm + time + {terms}").fit(LogTable.from_dense(responses(terms)))
    fit, diagnostics = fitted.fit, pd.DataFrame(fitted.diagnostics)
    each, arm = np.eye(4), np.eye(4)[1:3]
    joint = wald_tests(fit, arm, fit.estimates @ arm.T)
    for i, lme4 in enumerate(MODELS[terms]):
        assert diagnostics["reml_criterion"][i] == pytest.approx(lme4["criterion"], abs=1e-6)
        assert_allclose(fit.estimates[i], lme4["estimate"], atol=1e-5)
        assert_allclose(np.sqrt(fit.variance(each)[i]), lme4["se"], rtol=1e-4)
        assert_allclose(fit.df(each)[i], lme4["df"], rtol=1e-3)
        ours = [joint.statistic[i], joint.df_den[i], joint.p_value[i]]
        assert_allclose(ours, [lme4["f"], lme4["df_den"], lme4["p"]], rtol=1e-3)
        assert diagnostics["singular"][i] == lme4["singular"]
        components = diagnostics.filter(regex=r"^(var|cov)\(").iloc[i]
        assert_allclose(np.sort(components), np.sort(lme4["components"]), rtol=1e-3, atol=1e-5)


# Fai and Cornelius: 2E / (E - 2), where E sums df / (df - 2). It needs every df to be over 2.
@pytest.mark.parametrize(("each", "joint"), [((4, 10), 5.2), ((1.5, 10), 2), ((1.5, 1.5), 1.5)])
def test_a_joint_test_combines_the_degrees_of_freedom_of_independent_effects(each, joint):
    covariance = np.diag([1.0, 2.0])
    df_terms = covariance * np.sqrt(1 / np.array(each) - 1 / 100)
    fit = Fit(np.ones((1, 2)), np.ones(1), covariance[None], df_terms[None, None], 100.0)
    assert_allclose(fit.df(np.eye(2)), [each])
    assert_allclose(wald_tests(fit, np.eye(2), fit.estimates).df_den, [joint])


def test_the_fixture_has_singular_and_regular_fits():
    assert {case["singular"] for cases in MODELS.values() for case in cases} == {True, False}


@pytest.mark.parametrize("terms", [*MODELS, "(time + dose | cage) + (time | subject)"])
def test_criterion_and_derivatives_against_a_dense_likelihood(terms):
    model = model_of(DATA, f"arm + time + {terms}")
    mixed, y = model.mixed, responses("(1 | subject)")[2]
    moments = moments_of(mixed, LogTable.from_dense(y[None]))
    phi = mixed.parameters.phi(np.random.default_rng(0).normal(size=(1, mixed.parameters.size)))[0]

    def fast(point):
        return Evaluation(mixed.structure, point[None], moments)

    def naive(point):
        return dense_reml(y, model.basis, sample_covariance(model, point))

    def slopes(function):
        return [(function(phi + h) - function(phi - h)) / 2e-6 for h in 1e-6 * np.eye(len(phi))]

    gradient, hessian, _ = fast(phi).derivatives()
    assert fast(phi).value[0] == pytest.approx(naive(phi), abs=1e-8)
    assert_allclose(gradient[0], slopes(naive), rtol=1e-5, atol=1e-5)
    assert_allclose(hessian[0], slopes(lambda x: fast(x).derivatives()[0][0]), rtol=1e-5, atol=1e-5)


def test_named_components_give_the_reported_criterion():
    table, metadata = small_study()
    options = {"winsor_quantile": 1, "zero_handling": "pseudocount", "standardize": False}
    result = linda(table, metadata, "age + (age | subject) + (1 | batch)", **options)
    logs = np.log2(table + 0.5)
    x = np.column_stack([np.ones(len(table)), metadata["age"]])
    same = {name: metadata[[name]].to_numpy() == metadata[name].to_numpy() for name in metadata}
    for feature, row in result.features.head(8).iterrows():
        both = row["cov(1, age | subject)"]
        subject = [[row["var(1 | subject)"], both], [both, row["var(age | subject)"]]]
        random = same["subject"] * (x @ subject @ x.T) + same["batch"] * row["var(1 | batch)"]
        covariance = np.eye(len(x)) + random / row["var(residual)"]
        y = (logs[feature] - logs.mean(axis=1)).to_numpy()
        assert row["reml_criterion"] == pytest.approx(dense_reml(y, x, covariance), abs=1e-7)


@pytest.mark.parametrize(
    "terms", ["(1 | g)", "(x | g)", "(1 | g/h)", "(1 | g) + (1 | h)", "(x | g) + (1 | h)"]
)
def test_no_start_finds_a_better_optimum(terms):
    """An outlier in a singleton group passes for noise or for a group effect: two minima."""
    rng = np.random.default_rng(4)
    g = np.repeat(np.arange(8), [1, 1, 1, 2, 15, 15, 20, 25])
    data = pd.DataFrame({"g": g, "h": rng.integers(4, size=len(g)), "x": rng.normal(size=len(g))})
    y = rng.normal(size=(100, len(g))) * np.where(g < 3, 3, 1)
    clr = LogTable.from_dense(y)
    mixed = model_of(data, f"x + {terms}").mixed
    moments = moments_of(mixed, clr)
    roots, converged = mixed.search.minimise(moments)
    found = Evaluation(mixed.structure, mixed.parameters.phi(roots), moments).value

    owners = np.repeat(np.arange(len(y)), 10)
    starts = rng.normal(size=(len(owners), roots.shape[1])) * rng.lognormal(
        0, 1.5, (len(owners), 1)
    )
    values = mixed.search.descend(starts, moments, owners)[1].reshape(len(y), -1)
    assert converged.all()
    assert (np.ptp(values, axis=1) > 0.01).sum() >= 3
    assert (found <= values.min(axis=1) + 1e-6).all()


def test_the_search_leaves_a_boundary_that_is_no_minimum():
    mixed = model_of(DATA, "arm + time + (1 + time | subject)").mixed
    clr = LogTable.from_dense(responses("(1 + time | subject)")[3:])
    moments = moments_of(mixed, clr)
    from_zero = mixed.search.descend(np.zeros((1, 3)), moments, np.zeros(1, dtype=int))[0]
    assert_allclose(from_zero, mixed.search.minimise(moments)[0], atol=1e-6)
    assert not mixed.parameters.is_singular(from_zero)[0]


def test_a_variance_of_zero_is_exact_and_gives_least_squares():
    table, metadata = small_study()
    options = {"zero_handling": "pseudocount"}
    mixed = linda(table, metadata, "group + (1 | batch)", **options)
    singular = mixed.features.index[mixed.features["singular"].to_numpy(bool)]
    assert 10 < len(singular) < 50
    assert (mixed.features["var(1 | batch)"][singular] == 0).all()
    rows = mixed.coefficients["feature_id"].isin(singular)
    columns = ["log2fc_uncorrected", "se", "df"]
    plain = linda(table, metadata, "group", **options)
    assert_allclose(
        mixed.coefficients[rows][columns], plain.coefficients[rows][columns], atol=1e-10
    )


def test_a_residual_variance_of_zero_is_a_singular_fit_and_not_a_failure():
    """Before and after, with (t || s): as many random effects as samples, in two terms."""
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"s": np.arange(40) // 2, "t": np.arange(40) % 2})
    y = rng.normal(size=(100, 40)) + 5 * rng.normal(size=(100, 20)).repeat(2, axis=1)
    fitted = model_of(data, "t + (t || s)").fit(LogTable.from_dense(y))
    assert set(fitted.failures) == {""}
    boundary = fitted.diagnostics["var(residual)"] < 1e-4
    assert boundary.sum() >= 5
    assert fitted.diagnostics["singular"][boundary].all()
    # There the test of t is the paired t test.
    changes = (y[:, 1::2] - y[:, ::2])[boundary]
    slope = np.array([[0.0, 1]])
    assert_allclose(
        fitted.fit.variance(slope)[boundary, 0], changes.var(axis=1, ddof=1) / 20, rtol=1e-3
    )
    assert_allclose(fitted.fit.df(slope)[boundary, 0], 19, rtol=1e-3)


def test_threads_and_blocks_change_nothing(monkeypatch):
    arguments = (*small_study(), "group + (age | subject)")
    whole = linda(*arguments)
    monkeypatch.setattr(reml, "_SEARCH_CELLS", 2**13)
    monkeypatch.setattr(summaries, "_DENSE_CELLS", 2**7)
    one, three = linda(*arguments), linda(*arguments, threads=3)
    pd.testing.assert_frame_equal(one.coefficients, three.coefficients, check_exact=True)
    pd.testing.assert_frame_equal(one.coefficients, whole.coefficients, atol=1e-6)
