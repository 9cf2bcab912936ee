"""Functions and further operators: R's design matrix, and results that can be read and stored."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from q2_linda import LindaError, linda
from q2_linda.report import write_report
from q2_linda.storage import load, save
from tests.engine.support import assert_same_numbers, from_r, model_of, rows_of, small_study

FIXTURE = from_r("functions")
DATA = pd.DataFrame(FIXTURE["data"])
TABLE, METADATA = small_study()


@pytest.mark.parametrize("formula", FIXTURE["matrices"])
def test_design_matrix_is_that_of_r(formula):
    assert_allclose(model_of(DATA, formula).matrix, FIXTURE["matrices"][formula], atol=1e-9)


def test_names_are_those_of_r():
    design = model_of(DATA, "C(k) + scale(log10(x)) + I(x**2) + b * poly(z, degree=2)").design
    assert [(c.term, c.name) for c in design.coefficients[2:]] == [
        ("factor(k)", "k::3"),
        ("scale(log10(x))", "scale(log10(x))"),
        ("I(x^2)", "I(x^2)"),
        ("b", "b::t"),
        ("poly(z, 2)", "poly(z, 2)1"),
        ("poly(z, 2)", "poly(z, 2)2"),
        ("b:poly(z, 2)", "b::t & poly(z, 2)1"),
        ("b:poly(z, 2)", "b::t & poly(z, 2)2"),
    ]


def test_a_column_may_have_the_name_of_a_function():
    data = DATA.rename(columns={"x": "days", "z": "C", "k": "a, 2", "year": "log2(x)"})
    design = model_of(data, "days + days(date) + C + poly(a, 2, 2) + log2(x)").design
    assert design.names[1:4] == ["days", "days(date)", "C"]
    assert [v.column for v in design.variables[3:]] == ["a, 2", "log2(x)"]


@pytest.mark.parametrize(
    ("term", "values"),
    [("I(age^2)", np.square), ("log10(age)", np.log10), ("sqrt(age)", np.sqrt)],
)
def test_a_function_comes_before_standardizing(term, values):
    by_hand = linda(TABLE, METADATA.assign(made=values(METADATA["age"])), "made")
    assert_same_numbers(rows_of(linda(TABLE, METADATA, term), term), rows_of(by_hand, "made"))


@pytest.mark.parametrize("random", ["", " + (1 | subject)"])
def test_three_ways_to_write_a_curve_test_the_same_bend(random):
    tests = [
        rows_of(result, list(result.descriptions)[-1])[["statistic", "df"]]
        for curve in ["age + I(age^2)", "poly(age, 2)", "poly(age, 2, raw = TRUE)"]
        for standardize in (True, False)
        for result in [linda(TABLE, METADATA, curve + random, standardize=standardize)]
    ]
    for other in tests[1:]:
        assert_allclose(other, tests[0], atol=1e-3)


def test_a_polynomial_is_tested_as_a_whole_and_is_per_standard_deviation():
    result = linda(TABLE, METADATA, "poly(age, 2)")
    assert set(result.global_tests["term"]) == {"poly(age, 2)"}
    slope = rows_of(linda(TABLE, METADATA, "age"), "age")["log2fc_uncorrected"]
    assert_allclose(rows_of(result, "poly(age, 2)1")["log2fc_uncorrected"], slope, atol=1e-10)


@pytest.mark.parametrize(
    ("formula", "name", "words", "positive"),
    [
        ("log2(age)", "log2(age)", "per unit of the base-2 log of age;", "as age rises"),
        ("scale(age)", "scale(age)", f"deviation ({METADATA['age'].std():.4g}) of age;", "as age"),
        ("sex * scale(age)", "sex::m", "where age is at its mean", "in sex = m"),
        ("age + I(age^2)", "age", "where age is 0", "as age rises"),
        ("age + I(age^2)", "I(age^2)", "of the square of age", "at both ends of age"),
        ("I(age^-1)", "I(age^-1)", "age to the power -1", "as I(age^-1) rises"),
        ("poly(age, 2)", "poly(age, 2)1", "linear term of a curve in age", "as age rises"),
        ("poly(age, 2)", "poly(age, 2)2", "quadratic term", "at both ends of age"),
        ("sex * poly(age, 2)", "sex::m", "curve of age is at its average", "in sex = m"),
        ("sex * poly(age, 2, raw=T)", "sex::m", "where age is 0", "in sex = m"),
    ],
)
def test_sentences(formula, name, words, positive):
    result = linda(TABLE, METADATA, formula, standardize=False)
    comparison = next(c for c in result.comparisons if c.name == name)
    assert words in comparison.description
    assert comparison.positive.startswith(f"more {positive}")


def test_a_stored_design_gives_the_same_contrasts(tmp_path):
    metadata = METADATA.assign(code=METADATA["group"].map({"a": 1, "b": 2, "c": 3}))
    formula = "as.factor(code) * poly(age, 2) + (1 | subject)"
    result = linda(TABLE, metadata, formula, reference_levels=["as.factor(code)::2"])
    save(result, tmp_path)
    stored = load(tmp_path)
    assert stored.design == result.design
    pairs = stored.contrast("as.factor(code)")
    assert_same_numbers(rows_of(pairs, "code::3 vs 2"), rows_of(result, "code::3"))
    with pytest.raises(LindaError, match=r"is numeric.*factor\(age\)"):
        stored.contrast("age")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("sqrt(z)", r'sqrt\(z\) needs values of 0 or more, but "z" is negative for sample'),
        ("log2(days(date))", r'"days\(date\)" is 0 or negative'),
        ("poly(k, 3)", 'more than 3 different values, but "k" has 3'),
        ("scale(a)", r'scale\(a\) needs numbers, but "a" is categorical'),
        ("I(x^0)", "the same in every sample"),
        ("I(year^40)", "too large"),
    ],
)
def test_values_that_a_function_cannot_take(formula, message):
    with pytest.raises(LindaError, match=message):
        model_of(DATA, formula)


def test_the_report_shows_a_curve_along_its_column(tmp_path):
    metadata = METADATA.assign(date=DATA["date"][np.arange(48) % 36].to_numpy())
    result = linda(TABLE, metadata, "group * poly(age, 2) + scale(days(date))")
    write_report(tmp_path, result, table=TABLE, metadata=metadata, alpha=1)
    page = "".join(
        path.read_text(errors="replace") for path in tmp_path.rglob("*") if path.is_file()
    )
    assert "Depth by age" in page and "Depth by days(date)" in page
    assert "Depth by poly" not in page
