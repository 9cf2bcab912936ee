"""What must hold for any data: invariances, and a result or a `LindaError` for any small input."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from q2_linda import LindaError, linda
from tests.engine.support import assert_same_numbers, rows_of, small_study

RANDOM = [
    "",
    " + (1 | subject)",
    " + (age | subject)",
    " + (1 | subject/sex)",
    " + (1 | subject) + (1 | batch)",
]
models = pytest.mark.parametrize("random", RANDOM)
seeds = pytest.mark.parametrize("seed", [1, 2])


@models
@seeds
@pytest.mark.parametrize("zeros", ["pseudocount", "imputation"])
def test_the_order_of_samples_features_and_terms_changes_nothing(random, seed, zeros):
    table, metadata = small_study(seed)
    terms = f"group + age + sex{random}".split(" + ")
    first = linda(table, metadata, " + ".join(terms), zero_handling=zeros)
    shuffled = table.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    second = linda(shuffled, metadata[::-1], " + ".join(terms[::-1]), zero_handling=zeros)
    assert_same_numbers(first, second)
    assert_same_numbers(
        *(result.global_tests.set_index("feature_id") for result in (first, second)),
        columns=["statistic", "df_den", "q_value"],
    )


@models
@pytest.mark.parametrize("factor", [1e-9, 365.25, 1e9])
@pytest.mark.parametrize("standardize", [True, False])
def test_rescaling_a_numeric_column_changes_no_p_value(random, factor, standardize):
    table, metadata = small_study(3)
    first, second = (
        linda(table, data, f"group * age{random}", standardize=standardize)
        for data in (metadata, metadata.assign(age=metadata["age"] * factor))
    )
    assert_same_numbers(first, second, columns=["p_value", "df"])
    assert_allclose(first.global_tests["p_value"], second.global_tests["p_value"], atol=1e-6)


@models
@seeds
def test_swapping_the_reference_flips_the_sign(random, seed):
    table, metadata = small_study(seed)
    formula = f"sex + group{random}"
    male = rows_of(linda(table, metadata, formula), "sex::m")
    female = rows_of(linda(table, metadata, formula, reference_levels=["sex::m"]), "sex::f")
    flipped = female.assign(
        log2fc=-female["log2fc"], ci_lower=-female["ci_upper"], ci_upper=-female["ci_lower"]
    )
    assert_same_numbers(male, flipped)


def degenerate_study(rng):
    """Small and full of ties, copies, gaps, empty rows and extreme values."""
    n, m = rng.integers(2, 17), rng.integers(2, 9)
    values = [[0, 1], [0, 0, 0, 5], [3], [1, 2, 4], [0, 1, 7, 900, 1e12], [0, 0.5, 1e-300, 1e40]]
    table = rng.choice(values[rng.integers(len(values))], (n, m))
    pattern = np.arange(n) // rng.integers(1, 4)
    if rng.random() < 0.3:
        table = table[pattern % rng.integers(1, n + 1)]
    numbers = [[0, 1], [0, 1, 2, np.nan], [1e-20, 3e-20], [1e9, 1e9 + 1, 1e29], rng.normal(size=9)]
    metadata = pd.DataFrame(
        {
            "a": rng.choice(np.array(["u", "v", "u", "v", "w", None])[: rng.integers(2, 7)], n),
            "b": pattern % 2 == 0,
            "g": pattern,
            "h": rng.integers(rng.integers(1, 5), size=n),
            "x": rng.choice(numbers[rng.integers(len(numbers))], n),
        }
    )
    fixed = ["a", "b", "x", "a + x", "a * b", "b * x", "b / x", "log(x)", "factor(h)"]
    random = [
        "(1 | g)",
        "(1 | h)",
        "(x | h)",
        "(0 + x | g)",
        "(b || h)",
        "(1 | h/b)",
        "(1|g) + (1|h)",
    ]
    formula = rng.choice(fixed) + (f" + {rng.choice(random)}" if rng.random() < 0.6 else "")
    options = {
        "min_prevalence": rng.choice([0, 0.1, 0.6]),
        "winsor_quantile": rng.choice([1, 1, 0.97, 0.5]),
        "data_type": rng.choice(["auto", "auto", "counts", "proportions"]),
        "zero_handling": rng.choice(["adaptive", "pseudocount", "imputation"]),
        "standardize": rng.random() < 0.6,
        "inference": rng.choice(["published", "published", "calibrated"]),
    }
    return pd.DataFrame(table), metadata, formula, options


def assert_complete(result):
    """Every number is there and makes sense, or a reason says why not."""
    for tests in (result.coefficients, result.global_tests):
        assert np.isfinite(tests.select_dtypes("number").to_numpy(dtype=float)).all()
        assert tests["p_value"].between(1e-308, 1).all()
    assert (result.coefficients[["se", "df"]] > 0).all().all()
    features, samples = result.features, result.samples
    assert features[features["tested"]].notna().all().all()
    assert list(features["tested"]) == list(features["reason"] == "")
    assert list(samples["used"]) == list(samples["reason"] == "")
    assert set(result.coefficients["feature_id"]) == set(features.index[features["tested"]])


def outcome(table, metadata, formula, options):
    try:
        result = linda(table, metadata, formula, **options)
    except LindaError:
        return "refused"
    assert_complete(result)
    if formula in ("a", "a * b", "a + x"):
        assert_complete(result.contrast("a"))
    return "mixed" if "|" in formula else "fixed"


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_degenerate_studies_end_in_a_result_or_a_linda_error():
    outcomes = [outcome(*degenerate_study(np.random.default_rng(seed))) for seed in range(700)]
    assert min(outcomes.count(kind) for kind in ("refused", "fixed", "mixed")) > 30


CELLS = st.sampled_from([0, 0, 1, 2, 1000, 0.25, 5e-324, 1e99, 1e300, -1, np.nan])


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.lists(CELLS, min_size=4, max_size=4), min_size=2, max_size=2),
    st.lists(st.none() | st.text(max_size=2) | st.floats() | st.integers(), min_size=2, max_size=3),
    st.sampled_from(["v", "factor(v)", "log(v)", "w + (1 | v)", "w + (0 + v | w2)"]),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_cells_end_in_a_result_or_a_linda_error(rows, values, formula):
    table = pd.DataFrame([*rows, *np.random.default_rng(0).integers(0, 9, (7, 4))])
    metadata = pd.DataFrame({"v": pd.Series((values * 5)[:9], dtype=object), "w": range(9)})
    outcome(table, metadata.assign(w2=np.arange(9) // 3), formula, {})
