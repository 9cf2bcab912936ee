"""Agreement with the authors' R package on real studies, as `shared/studies/README.md` defines."""

import numpy as np
import pytest

from q2_linda import linda
from tests.studies import CASES, expected, load_study, needs_studies, run_case

pytestmark = needs_studies

MIXED = [name for name, case in CASES.items() if "|" in case["parameters"]["formula"]]
FIXED = [name for name in CASES if name not in MIXED]


def beside_r(case, ours, file, key):
    reference = expected(case, file)
    if key == "term":
        ours = ours[ours["term"].isin(reference["term"])]
    both = ours.merge(reference, on=["feature_id", key], suffixes=("", "_r"), validate="1:1")
    assert len(both) == len(ours) == len(reference)
    return both


def with_global_tests(names):
    return [name for name in names if expected(name, "global.tsv") is not None]


@pytest.mark.parametrize(
    ("case", "coefficient", "tested", "discoveries"),
    [
        ("cdi-paper", 0, 123, 8),
        ("ibd-paper", 0, 579, 43),
        ("ra-paper", 0, 438, 65),
        ("smoke-paper", 0, 209, 21),
    ],
)
def test_the_papers_discoveries(case, coefficient, tested, discoveries):
    result = run_case(case)
    rows = result.coefficients.query("coefficient == @result.comparisons[@coefficient].name")
    assert (len(rows), (rows["q_value"] <= 0.1).sum()) == (tested, discoveries)


@pytest.mark.parametrize("case", FIXED)
def test_fixed_effects(case):
    result = run_case(case)
    both = beside_r(case, result.coefficients, "coefficients.tsv", "coefficient")
    for column in ["log2fc", "se", "df", "p_value", "q_value"]:
        np.testing.assert_allclose(both[column], both[f"{column}_r"], rtol=0, atol=1e-5)
    base_mean = result.features["base_mean"][both["feature_id"]]
    np.testing.assert_allclose(base_mean, both["base_mean"], rtol=1e-6)


@pytest.mark.parametrize("case", with_global_tests(FIXED))
def test_fixed_global_tests(case):
    both = beside_r(case, run_case(case).global_tests, "global.tsv", "term")
    for column in ["statistic", "df_num", "df_den"]:
        np.testing.assert_allclose(both[column], both[f"{column}_r"], rtol=1e-4)
    np.testing.assert_allclose(both["p_value"], both["p_value_r"], rtol=0, atol=1e-5)


@pytest.mark.parametrize("case", MIXED)
def test_mixed_models(case):
    result = run_case(case)
    fits = expected(case, "fits.tsv").set_index("feature_id")
    excess = result.features["reml_criterion"][fits.index] - fits["reml_criterion"]
    assert (excess <= 1e-4).all()
    assert abs(excess.median()) <= 1e-4

    both = beside_r(case, result.coefficients, "coefficients.tsv", "coefficient")
    assert ((both["log2fc_uncorrected"] - both["log2fc"] - both["bias"]).abs() <= 0.02).all()
    uncorrected = both["log2fc_r"] + both["bias"]
    close = (
        ((both["log2fc_uncorrected"] - uncorrected).abs() <= 0.01 * both["se_r"])
        & ((both["se"] / both["se_r"] - 1).abs() <= 0.005)
        & ((both["df"] / both["df_r"] - 1).abs() <= 0.02)
    )
    assert close.mean() >= 0.95


@pytest.mark.parametrize("case", with_global_tests(MIXED))
def test_mixed_global_tests(case):
    both = beside_r(case, run_case(case).global_tests, "global.tsv", "term")
    close = (both["statistic"] - both["statistic_r"]).abs() <= 0.05 * both["statistic_r"] + 0.05
    close &= (both["df_den"] / both["df_den_r"] - 1).abs() <= 0.02
    assert close.mean() >= 0.95


def test_better_optima_than_lme4():
    fits = expected("ecam-slope", "fits.tsv").set_index("feature_id")
    ours = run_case("ecam-slope").features["reml_criterion"][fits.index]
    assert (ours < fits["reml_criterion"] - 0.01).sum() >= 3


def test_ecam_at_the_papers_settings_where_r_stops():
    result = linda(*load_study("ecam"), "delivery + month + (1 | infant)", min_depth=1000)
    assert "no reads left after winsorization" in set(result.samples["reason"])
    assert result.coefficients.notna().all().all()
