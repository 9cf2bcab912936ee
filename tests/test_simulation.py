"""The generators against the distributions that the paper states."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from q2_linda import linda
from q2_linda.simulation import (
    SETTINGS,
    Setting,
    TaxonParameters,
    builtin_parameters,
    example_study,
    simulate,
)

DEEP = {"mean_depths": (1e9, 1e9)}


def even_taxa(m, beta0=0.0, **others):
    values = {"beta0": beta0, "sigma2": 0.5, **others}
    return TaxonParameters(**{name: np.full(m, value) for name, value in values.items()})


def treated(study):
    return (study.metadata["u"] == "treated").to_numpy()


def null_ratios(study):
    """Natural logs relative to the unchanged taxa, which undoes the sequencing of a deep table."""
    logs = np.log(study.table)
    return logs.sub(logs.loc[:, ~study.differential].mean(axis=1), axis=0)


@pytest.mark.parametrize("setting", SETTINGS)
def test_every_setting_is_seeded_and_can_be_analysed(setting):
    study, again, other = (simulate(setting, density=0.2, seed=seed) for seed in (1, 1, 2))
    assert study.table.shape == (50, 50 if setting == "S4C0" else 500)
    pd.testing.assert_frame_equal(study.table, again.table)
    pd.testing.assert_frame_equal(study.metadata, again.metadata)
    assert not study.table.equals(other.table)
    result = linda(study.table, study.metadata, study.formula)
    effects = result.coefficients.set_index(["coefficient", "feature_id"])["log2fc"]
    by_truth = effects[study.coefficient].groupby(study.differential).mean()
    assert by_truth[True] > by_truth[False] + 0.3


@pytest.mark.parametrize(("n", "m", "fold"), [(51, 100, 1.5), (50, 100, 3), (400, 1600, 3)])
def test_effects_double_in_small_studies_and_grow_for_rare_taxa(n, m, fold):
    # One of 1,600 even taxa has an eighth of 0.005, and the cube root of 8 is 2.
    study = simulate(n_samples=n, density=1, effect=1.5, parameters=even_taxa(m))
    np.testing.assert_allclose(study.log2fc, np.log2(fold), atol=0.1 if m > 200 else 1e-12)


@pytest.mark.parametrize("covariate", ["binary", "continuous", "confounded"])
def test_regression_recovers_the_true_effects_and_variance(covariate):
    setting = Setting("", covariate=covariate, mean_depths=(1e15, 1e15))
    study = simulate(setting, n_samples=3000, density=0.2, parameters=even_taxa(100))
    design = sm.add_constant(pd.get_dummies(study.metadata, drop_first=True).astype(float))
    ratios = null_ratios(study)
    estimates = pd.DataFrame(np.linalg.pinv(design) @ ratios.to_numpy(), design.columns)
    u = estimates.loc["u" if covariate == "continuous" else "u_treated"]
    np.testing.assert_allclose(u / np.log(2), study.log2fc, atol=0.16)
    residuals = ratios.to_numpy() - design.to_numpy() @ estimates.to_numpy()
    assert residuals.var() == pytest.approx(0.5, rel=0.03)
    if covariate == "confounded":
        assert estimates.loc["c2"].std() == pytest.approx(1, abs=0.25)
        odds = sm.Logit(design["u_treated"], design[["c1_b", "c2", "const"]]).fit(disp=0).params
        np.testing.assert_allclose(odds, [1, 0.5, -0.5], atol=0.25)


@pytest.mark.parametrize(
    ("setting", "means"), [("S0C0", (7645, 7645)), ("S4C0", (1500, 1500)), ("S6C0", (5e3, 5e4))]
)
def test_depths_are_negative_binomial(setting, means):
    study = simulate(setting, n_samples=6000, n_features=10)
    depths = study.table.sum(axis=1).groupby(treated(study))
    np.testing.assert_allclose(depths.mean(), means, rtol=0.03)
    np.testing.assert_allclose(depths.mean() ** 2 / depths.var(), 5.3, rtol=0.12)


def test_zero_inflation_blanks_three_cells_in_ten_and_skips_sequencing():
    counts = simulate("S1C0", density=0, parameters=even_taxa(400, beta0=10)).table.to_numpy()
    assert (counts == 0).mean() == pytest.approx(0.3, abs=0.012)
    assert np.log(counts[counts > 0]).mean() == pytest.approx(10, abs=0.03)


def test_correlated_taxa_form_blocks_with_opposite_halves():
    setting = Setting("", abundance="correlated", **DEEP)
    study = simulate(setting, n_samples=4000, density=0, parameters=even_taxa(200))
    correlations = np.corrcoef(null_ratios(study).T)[0]
    expected = np.repeat([1, 0.5, -0.5, 0], [1, 9, 10, 180])
    np.testing.assert_allclose(correlations, expected, atol=0.07)


def test_gamma_abundances_give_dirichlet_proportions():
    setting = Setting("", abundance="gamma", **DEEP)
    table = simulate(setting, n_samples=3000, density=0, parameters=even_taxa(10, eta0=2)).table
    shares = table.div(table.sum(axis=1), axis=0).to_numpy()
    assert shares.var() == pytest.approx(0.1 * 0.9 / (20 + 1), rel=0.05)


def test_negative_binomial_counts_have_their_mean_and_size():
    setting = Setting("", abundance="negative binomial")
    taxa = even_taxa(200, kappa0=0, theta0=0.5)
    study = simulate(setting, n_samples=1000, density=1, parameters=taxa)
    control = study.table[~treated(study)].to_numpy()
    assert (control.mean(), control.var()) == pytest.approx((1, 1 + 1 / 0.5), rel=0.05)
    changed = study.table[treated(study)].to_numpy()
    assert changed.mean() == pytest.approx(np.exp2(study.log2fc).mean(), rel=0.03)


@pytest.mark.parametrize(
    ("setting", "n", "subjects", "groups"),
    [("S8.1C0", 50, 25, 2), ("S8.1C0", 200, 100, 2), ("S8.2C0", 50, 25, 1), ("S8.2C0", 200, 50, 1)],
)
def test_repeated_measures_have_the_papers_layout(setting, n, subjects, groups):
    study = simulate(setting, n_samples=n)
    assert study.metadata.groupby("subject")["u"].nunique().tolist() == [groups] * subjects
    assert abs(treated(study).sum() - n / 2) <= 1


def test_subjects_add_half_the_variance_on_average():
    setting = Setting("", covariate="paired", **DEEP)
    ratios = null_ratios(simulate(setting, n_samples=400, density=0, parameters=even_taxa(500)))
    before, after = ratios.to_numpy()[::2], ratios.to_numpy()[1::2]
    assert (before * after).mean() == pytest.approx(0.25, abs=0.025)


def test_strong_effects_are_an_exact_number_of_abundant_taxa():
    taxa = TaxonParameters(np.repeat([5.0, 0.0], [50, 150]), np.ones(200))
    differential = simulate("S0C0Strong", density=0.2, parameters=taxa).differential
    assert (differential.iloc[:50].sum(), differential.iloc[50:].sum()) == (40, 0)


def test_builtin_parameters_are_as_sparse_as_the_papers_tables():
    assert 0.65 <= (simulate(n_samples=200).table == 0).to_numpy().mean() <= 0.75


def test_a_table_drawn_in_blocks_has_no_seam():
    study = simulate("S6C0", n_samples=450, n_features=5000)
    depths = study.table.sum(axis=1)
    assert study.table.shape == (450, 5000)
    assert (depths > 16000).eq(treated(study)).iloc[400:].mean() > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"setting": "S9"}, "Unknown setting"),
        ({"n_samples": 3}, "n_samples"),
        ({"density": 1.1}, "density"),
        ({"setting": "S0C0Strong", "density": 0.3}, "density"),
        ({"effect": 0}, "effect"),
        ({"n_features": 11, "parameters": builtin_parameters(10)}, "n_features"),
        ({"setting": "S3C0", "parameters": even_taxa(10)}, "eta0"),
        ({"setting": "S7C0", "parameters": even_taxa(10)}, "kappa0"),
    ],
)
def test_impossible_requests_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(**arguments)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"beta0": [0, 1]}, "no column sigma2"),
        ({"beta0": [0, np.nan], "sigma2": [1, 1]}, "beta0"),
        ({"beta0": [0, 1], "sigma2": [1, 0]}, "sigma2 must be positive"),
    ],
)
def test_bad_parameter_tables_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        TaxonParameters.from_frame(pd.DataFrame(columns))


def test_the_example_study_holds_the_effects_that_it_lists():
    study = example_study(seed=3)
    pd.testing.assert_frame_equal(study.table, example_study(seed=3).table)
    assert study.taxonomy.index.equals(study.table.columns)
    assert study.metadata.groupby("subject-id")["treatment"].nunique().eq(1).all()
    result = linda(
        study.table, study.metadata, study.formula, reference_levels=study.reference_levels
    )
    estimates = result.coefficients.pivot(
        index="feature_id", columns="coefficient", values="log2fc"
    )
    assert set(estimates.columns) == set(study.truth.columns)
    for name in ("treatment::high-dose", "treatment::high-dose & visit::week8", "age"):
        truth = study.truth[name][study.truth[name] != 0]
        assert (truth > 0).sum() == (truth < 0).sum() > 0
        assert estimates[name].corr(truth) > 0.9
