"""Untidy input that must give the right result."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from q2_linda import linda
from q2_linda.engine.fitting.mixed import search
from tests.engine.support import NUMBERS, assert_same_numbers, rows_of, small_study, warning

TABLE, METADATA = small_study()
FORMULA = "group + age + (1 | subject)"
CLEAN = linda(TABLE, METADATA, FORMULA)
AWKWARD = [
    *["body-site", "body site", "Crohn's", "a:b::c", "mg/dL", "dose (mg) [x]", "café", "class"],
    *["lambda", "<script>", "$x^2$", "=SUM(A1)", "2nd", "a`b", 'say "no"', "细菌"],
]


def assert_clean(result):
    assert_allclose(result.coefficients[NUMBERS], CLEAN.coefficients[NUMBERS], atol=1e-7)


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("quoting", ["{}", "`{}`"])
def test_any_name_works_as_a_column_and_as_a_level(name, quoting):
    metadata = METADATA.assign(group=METADATA["group"].replace({"a": name}))
    metadata = metadata.rename(columns={"group": name})
    formula = FORMULA.replace("group", quoting.format(name))
    result = linda(TABLE, metadata, formula, reference_levels=[f"{name}::{name}"])
    assert list(result.descriptions) == [f"{name}::b", f"{name}::c", "age"]
    assert result.contrast(name).comparisons[0].name == f"{name}::b vs {name}"
    assert_clean(result)


def test_ids_stay_the_same_strings():
    ids = ["001", "1", "1e5", "1.10", "1.1", "NA", "None", "nan"]
    samples, features = (dict(zip(axis, ids)) for axis in TABLE.axes)
    result = linda(
        TABLE.rename(index=samples, columns=features), METADATA.rename(index=samples), FORMULA
    )
    assert list(result.samples.index[:8]) == list(result.coefficients["feature_id"][:8]) == ids
    assert_clean(result)


def test_metadata_is_matched_by_id():
    extra = METADATA[:3].assign(group="z", age=np.inf).set_axis(["other", np.nan, np.nan])
    result = linda(TABLE, pd.concat([extra, METADATA[::-1]]), FORMULA)
    assert result.preparation.metadata_only_samples == 3
    assert_clean(result)
    assert_same_numbers(linda(TABLE, METADATA[["group"]], "group"), linda(TABLE, METADATA, "group"))


DIGITS = METADATA["group"].map({"a": 2, "b": 10, "c": 11})


@pytest.mark.parametrize(
    ("column", "term"),
    [
        (DIGITS.astype(str), "group"),
        (DIGITS.astype("category"), "group"),
        (DIGITS, "factor(group)"),
        (DIGITS.astype(float), "factor(group)"),
    ],
)
@pytest.mark.parametrize("offset", [0, 2**60])
def test_digits_as_factors(column, term, offset):
    subject = METADATA["subject"].str[1:].astype(int) + offset
    metadata = METADATA.assign(group=column, subject=subject)
    result = linda(TABLE, metadata, FORMULA.replace("group", term), reference_levels=["group::2"])
    assert list(result.descriptions) == ["group::10", "group::11", "age"]
    assert_clean(result)


@pytest.mark.parametrize(
    "levels",
    [
        ["day6", "Day11", "day100"],
        ["apple", "Banana", "cherry"],
        ["-5", "0.25", "0.5"],
        ["0mg", "0.25mg", "0.5mg"],
        ["day -14", "day -7", "day 1"],
        ["cage-2", "cage-7", "cage-14"],
    ],
)
def test_levels_are_in_natural_order(levels):
    metadata = METADATA.assign(group=METADATA["group"].map(dict(zip("cab", levels))))
    assert list(linda(TABLE, metadata, "group").descriptions) == [f"group::{x}" for x in levels[1:]]


@pytest.mark.parametrize(
    "dtypes",
    [
        {"group": "string", "subject": "string", "age": "Float64"},
        {"group": pd.CategoricalDtype(["unused", "c", "b", "a"]), "subject": "category"},
        {"group": object, "subject": object, "age": object},
        {"age": pd.SparseDtype(float)},
    ],
)
def test_column_types(dtypes):
    assert_clean(linda(TABLE, METADATA.astype(dtypes), FORMULA))


@pytest.mark.parametrize("dtype", [bool, "boolean", object])
def test_booleans_are_factors(dtype):
    result = linda(TABLE, METADATA.assign(sex=(METADATA["sex"] == "m").astype(dtype)), "sex")
    assert_same_numbers(
        rows_of(result, "sex::True"), rows_of(linda(TABLE, METADATA, "sex"), "sex::m")
    )


@pytest.mark.parametrize(
    "dtype",
    [
        np.float32,
        np.uint16,
        object,
        "Int64",
        "Float64",
        pd.SparseDtype(int, 0),
        pd.SparseDtype(float, 0),
        pd.SparseDtype(float, np.nan),
        pd.SparseDtype(int, 1),
    ],
)
def test_table_types_and_unchanged_arguments(dtype):
    arguments = TABLE.astype(dtype), METADATA.copy()
    before = copy.deepcopy(arguments)
    assert_clean(linda(*arguments, FORMULA))
    for given, original in zip(arguments, before):
        pd.testing.assert_frame_equal(given, original)


@pytest.mark.parametrize(
    "options", [{}, {"data_type": "proportions"}, {"zero_handling": "imputation"}]
)
def test_a_biom_table_with_stored_zeros_is_read_and_not_changed(options):
    biom = pytest.importorskip("biom")
    table = biom.Table(TABLE.to_numpy().T, list(TABLE.columns), list(TABLE.index))
    table.matrix_data.data[::7] = 0
    before = table.matrix_data.copy()
    frame = pd.DataFrame(before.toarray().T, *TABLE.axes)
    assert_same_numbers(*(linda(given, METADATA, "group", **options) for given in (table, frame)))
    assert table.matrix_data.data.tolist() == before.data.tolist()


def test_integer_ids_match_their_text():
    table = pd.DataFrame(TABLE.to_numpy())
    for index in [range(48), [str(i) for i in range(48)], np.arange(48.0)]:
        result = linda(table, METADATA.set_axis(index), FORMULA)
        assert list(result.features.index[:2]) == ["0", "1"]
        assert_clean(result)


@pytest.mark.parametrize(
    ("dtype", "gap"), [(object, None), (object, " "), ("string", pd.NA), ("category", np.nan)]
)
def test_samples_with_missing_values_are_dropped_and_listed(dtype, gap):
    metadata = METADATA.astype({"sex": dtype, "age": "Float64"})
    lost = [*metadata.index[metadata["group"] == "a"], "s5"]
    metadata.loc[lost[:-1], "age"] = pd.NA
    metadata.loc["s5", "sex"] = gap
    metadata.loc["s6", "batch"] = None  # not in the formula
    result = linda(TABLE, metadata, "group + age + sex")
    assert_same_numbers(result, linda(TABLE.drop(lost), METADATA, "group + age + sex"))
    assert set(result.samples.index[~result.samples["used"]]) == set(lost)
    assert result.samples["reason"]["s5"] == 'a missing value in "sex"'
    assert '16 of 16 from "a" and 1 of 16 from "b"' in warning(result, "samples-left-out")
    assert 'group = "a"' in warning(result, "level-vanished")
    assert 'reference level is "b"' in warning(result, "level-vanished")


def test_empty_and_shallow_samples_are_dropped_and_listed():
    table = TABLE.assign(rare=0, once=0)
    table.iloc[:4] = 0
    table.loc["s1", "f0"] = 10
    table.loc[["s2", "s9"], "rare"] = 500
    table.loc["s3", "once"] = 500
    result = linda(table, METADATA, "group", min_depth=100, min_prevalence=0.04)
    assert list(result.samples["reason"][:5]) == [
        "no reads",
        "a depth below min_depth (100)",
        "",
        "no reads left after feature filtering",
        "",
    ]
    assert list(result.samples["depth"]) == list(table.sum(axis=1))
    result = linda(table, METADATA, "group", min_prevalence=0)
    assert result.samples["reason"]["s3"] == "no reads left after winsorization"
    assert result.features["reason"]["once"] == "no reads left after winsorization"
    assert "1 rare feature" in warning(result, "features-emptied")


def test_a_feature_with_no_reads_is_untested_and_changes_nothing():
    result = linda(TABLE.assign(none=0), METADATA, FORMULA, min_prevalence=0)
    assert result.features["reason"]["none"] == "no reads in the samples used"
    assert_clean(result)


@pytest.mark.parametrize("formula", ["group", FORMULA])
def test_a_rarefied_table_gets_the_pseudocount(formula):
    rng = np.random.default_rng(0)
    rows = [rng.multivariate_hypergeometric(row, 1500) for row in TABLE.to_numpy()]
    table, options = pd.DataFrame(rows, *TABLE.axes), {"winsor_quantile": 1, "min_prevalence": 0}
    result = linda(table, METADATA, formula, **options)
    assert "same depth" in result.preparation.zero_handling_reason
    assert_same_numbers(
        result, linda(table, METADATA, formula, zero_handling="pseudocount", **options)
    )
    # Groups rarefied to different depths leave no noise to test the depth against.
    table[METADATA["group"] == "b"] *= 2
    assert linda(table, METADATA, formula, **options).preparation.zero_handling == "imputation"


def test_a_table_with_no_zeros_is_left_alone():
    result = linda(TABLE + 1, METADATA, "sex", winsor_quantile=1)
    logs = np.log2(TABLE + 1)
    means = logs.sub(logs.mean(axis=1), axis=0).groupby(METADATA["sex"]).mean()
    assert result.preparation.zero_handling == "none"
    assert_allclose(result.coefficients["log2fc_uncorrected"], means.loc["m"] - means.loc["f"])


@pytest.mark.parametrize("total", [1, 100, 12345.6])
def test_fractions_are_proportions_whatever_their_total(total):
    result = linda(TABLE.div(TABLE.sum(axis=1), axis=0) * total, METADATA, "group")
    assert "proportions, because it has fractional values" in result.preparation.data_type_reason
    assert_same_numbers(result, linda(TABLE, METADATA, "group", data_type="proportions"))


def test_proportions_are_capped_as_shares_of_the_whole_sample():
    shares = (TABLE + 1).assign(rare=500 * (np.arange(48) < 3))
    shares = shares.div(shares.sum(axis=1), axis=0)
    logs = np.log2(shares.clip(upper=shares.quantile(0.8), axis=1).drop(columns="rare"))
    means = logs.sub(logs.mean(axis=1), axis=0).groupby(METADATA["sex"]).mean()
    result = linda(shares, METADATA, "sex", winsor_quantile=0.8)
    assert_allclose(result.coefficients["log2fc_uncorrected"], means.loc["m"] - means.loc["f"])


def test_a_feature_absent_from_a_group_is_tested_and_flagged():
    table = TABLE + 1
    table.loc[METADATA["group"] != "b", "f7"] = 0
    table.loc[METADATA["sex"] == "m", ["f7", "f8"]] = 0
    features = linda(table, METADATA, "group + sex").features
    assert features["tested"].all()
    assert features["absent_in"][features["absent_in"] != ""].to_dict() == {
        "f7": "group::a; group::c; sex::m",
        "f8": "sex::m",
    }


def with_feature(clr):
    """A table without zeros, and one more feature whose CLR is as given."""
    logs = np.log2(TABLE + 1)
    return (TABLE + 1).assign(odd=2 ** (logs.mean(axis=1) + clr * (1 + 1 / logs.shape[1])))


@pytest.mark.parametrize(
    ("clr", "formula", "reason"),
    [
        (0, "group", "no variation"),
        (0, FORMULA, "no variation"),
        (METADATA["group"] == "b", "group", "no variation"),
        (METADATA["subject"].str[1:].astype(int) % 5, FORMULA, "failed mixed fit"),
    ],
)
def test_a_feature_that_cannot_be_fitted_is_listed_and_left_out(clr, formula, reason):
    result = linda(
        with_feature(clr), METADATA, formula, winsor_quantile=1, p_adjust_method="bonferroni"
    )
    assert reason in result.features["reason"]["odd"]
    assert reason in warning(result, "features-not-fitted")
    rows = rows_of(result, "group::b")
    assert list(rows.index) == list(TABLE.columns)
    assert_allclose(rows["q_value"], np.minimum(rows["p_value"] * 60, 1))


def test_a_fit_that_does_not_converge_is_listed_and_left_out(monkeypatch):
    monkeypatch.setattr(search, "_MAX_STEPS", 1)
    result = linda(TABLE, METADATA, FORMULA)
    failed = result.features[~result.features["converged"].to_numpy(bool)]
    assert set(failed["reason"]) == {"a mixed fit that did not converge"}
    assert not result.coefficients["feature_id"].isin(failed.index).any()
