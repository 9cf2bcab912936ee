"""Formulas: what they expand to, how names are matched, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from q2_linda import LindaError
from q2_linda.engine.formula.parser import parse_formula, term_label
from q2_linda.engine.limits import MAX_COEFFICIENTS, MAX_FORMULA_LENGTH, MAX_NESTING
from tests.engine.support import from_r, model_of

DESIGNS = from_r("designs")
DATA = pd.DataFrame(DESIGNS["data"])
COLUMNS = ["a", "b", "c", "x", "body", "body-site", "log", "1", "weight (kg)", "a:b", "it`s"]


def parsed(text, columns=COLUMNS):
    formula = parse_formula(text, columns)
    return [*map(term_label, formula.fixed), *(term.label for term in formula.random)]


@pytest.mark.parametrize("formula", DESIGNS["matrices"])
def test_design_matrix_is_that_of_r(formula):
    wanted = np.array(DESIGNS["matrices"][formula], dtype=float)
    if np.linalg.matrix_rank(wanted) < wanted.shape[1]:
        with pytest.raises(LindaError, match="collinear"):
            model_of(DATA, formula)
    else:
        assert_allclose(model_of(DATA, formula).matrix, wanted, atol=1e-9)


def test_coefficient_and_term_names():
    design = model_of(DATA, "a * log(x) + factor(k)", reference_levels="a::q").design
    assert [(c.term, c.name) for c in design.coefficients[1:]] == [
        ("a", "a::p"),
        ("a", "a::r"),
        ("log(x)", "log(x)"),
        ("factor(k)", "k::2"),
        ("factor(k)", "k::3"),
        ("a:log(x)", "a::p & log(x)"),
        ("a:log(x)", "a::r & log(x)"),
    ]


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("~ a+b", ["a", "b"]),
        ("\n a\t+\u00a0b ", ["a", "b"]),
        ("body-site*body", ["body-site", "body", "body-site:body"]),
        ("weight (kg) + log(weight (kg))", ["weight (kg)", "log(weight (kg))"]),
        ("log + log (log)", ["log", "log(log)"]),
        ("1 + `1` + `a:b` + `a`:`b` + `it`s`", ["1", "a:b", "it`s", "a:b"]),
        ("a + (1|b)", ["a", "(1 | b)"]),
        ("(x | b) + a", ["a", "(1 + x | b)"]),
        ("a + (0 + x | b) + (x-1 | c)", ["a", "(0 + x | b)", "(0 + x | c)"]),
        ("a + (x + a || b)", ["a", "(1 | b)", "(0 + x | b)", "(0 + a | b)"]),
        ("a + (1 | b/c/x)", ["a", "(1 | b)", "(1 | b:c)", "(1 | b:c:x)"]),
        ("a + (1 | b:c) + (1 | c:b) + (1 | factor(x))", ["a", "(1 | b:c)", "(1 | x)"]),
    ],
)
def test_terms(text, terms):
    assert parsed(text) == terms


def test_names_match_whatever_their_padding_or_accent_encoding():
    assert parsed("caf\u00e9 + age", ["cafe\u0301", "age "]) == ["cafe\u0301", "age "]


@pytest.mark.parametrize(
    ("text", "message", "place"),
    [
        ("y ~ a", 'left of "~"', 2),
        ("log(x) ~ a", 'left of "~"', 7),
        ("0 + a", "needs the intercept", 0),
        ("a - 1", "needs the intercept", 2),
        ("body-site-1", "needs the intercept", 9),
        ("a * b - x", "Removing a term", 6),
        ("(1 | a)", "no fixed term", 0),
        ("1", "no fixed term", 0),
        ("", "column name is needed", 0),
        ("a + ", "column name is needed", 4),
        ("a + (1 | b", "never closed", 4),
        ("a + `b", "never closed", 4),
        ("a + b)", "never opened", 5),
        ("a + 1 | b", "needs brackets", 6),
        ("a * (1 | b)", "joins columns only", 2),
        ("a + (1 | b + c)", "one grouping", 11),
        ("a + (0 | b)", "Write 1", 7),
        ("a + (1 | log(x))", "Only grouping columns", 7),
        ("a + exp(x)", '"exp" is an unknown function', 4),
        ("log(x + 1)", "one column name", 6),
        ("x^2", "as in I(age^2)", 1),
        ("(a + b)^x", "whole number", 8),
        ("x**2", "Powers", 1),
        ("a (1 | b)", '"+" is needed between "a" and the bracket', 0),
        ("a + strata(b)", "random term: (1 | b)", 4),
        ("a + offset(log(x))", "total_load", 4),
        ("relevel(a, ref = 'q')", "reference_levels", 0),
        ("relevel(factor(x), 2)", "reference_levels", 0),
        ("ordered(a)", '"trend"', 0),
        ("splines::ns(x, 3)", "poly(x, 2)", 0),
        ("ns(x, df = 3)", "poly(x, 2)", 0),
        ("factor(a, levels = c('q', 'p'))", "reference_levels", 8),
        ("C(a, Treatment('q'))", "reference_levels", 3),
        ("~ .", "Name those that you want", 2),
        ("a + . - x", "Name those that you want", 4),
        ("np.log(x)", "Write log(x)", 0),
        ("Log2(x)", "Write log2(x)", 0),
        ("log(x, 2)", "log2(x)", 5),
        ("I(x > 5)", "other arithmetic", 2),
        ("I(x / 10)", "other arithmetic", 4),
        ("I(2 * x)", "other arithmetic", 2),
        ("poly(x, c)", "and a degree", 6),
        ("poly(x, 11)", "limit is degree 10", 6),
        ("poly(y, 2)", 'no column "y"', 5),
        ("log(poly(x, 2))", "cannot go inside log()", 0),
        ("a + (1 | days(x))", "Only grouping columns", 7),
        ("aa %in% b", 'no column "aa"', 0),
        ("a*b-a", "Removing a term", 2),
        ("a + body-sight", 'no column "body-sight". Did you mean "body-site"', 4),
        ("a + Body_Site", 'Did you mean "body-site"', 4),
        ("a, b", "plus sign: a + b", 0),
        ("x + a:b", "Put backticks", 4),
    ],
)
def test_errors_point_at_the_place(text, message, place):
    with pytest.raises(LindaError) as caught:
        parse_formula(text, COLUMNS)
    *_, shown, mark = str(caught.value).split("\n")
    assert message in str(caught.value)
    assert (shown, mark) == (f"    {text}", f"    {' ' * place}^")


def test_nothing_is_evaluated(tmp_path):
    code = f"open({str(tmp_path / 'made')!r}, 'w')"
    with pytest.raises(LindaError, match="unknown function"):
        model_of(DATA, code)
    assert model_of(DATA.rename(columns={"x": code}), f"`{code}`").design.names[1] == code
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("v1 + " * MAX_FORMULA_LENGTH + "v2", MAX_FORMULA_LENGTH),
        ("log(" * 900 + "v1" + ")" * 900, MAX_NESTING),
        ("({})^9".format(" + ".join(f"v{i}" for i in range(60))), MAX_COEFFICIENTS),
        ("(" * 2000 + "v1" + ")" * 2000, MAX_NESTING),
        ("*".join(f"v{i}" for i in range(60)), MAX_COEFFICIENTS),
        ("v1 + ({0} || {0})".format(f"({'*'.join(f'v{i}' for i in range(9))})"), MAX_COEFFICIENTS),
    ],
    ids=["length", "calls", "powers", "nesting", "products", "random terms"],
)
def test_limits(text, limit):
    with pytest.raises(LindaError, match=f"limit (is|of) {limit:,}"):
        parse_formula(text, [f"v{i}" for i in range(60)])


def test_the_coefficient_limit_comes_before_the_matrix():
    data = pd.DataFrame({name: [f"v{i % 40}" for i in range(80)] for name in "abcdefg"})
    with pytest.raises(LindaError, match="163,840,000,000 coefficients, and the limit is 1,000"):
        model_of(data, "a*b*c*d*e*f*g")


PIECES = [*"abkxz01+*:/|()~-^` ", "||", "log(", "factor(", "(1|", "copy)", " + ", "é", "\0", "$"]
PIECES += ["I(", "poly(", "scale(", "days(", "sqrt(", ",", ", 2)", "^2", "%in%", "%", "."]
EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "b", "x", "z", "k", "factor(k)", "log(x)", "log(z)", "copy", "1", "0"])
    | st.sampled_from(["poly(x, 2)", "poly(k, 3)", "I(z^2)", "I(z^0.5)", "scale(x)", "(a + x)^2"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["{} + {}", "{}*{}", "{}:{}", "({})/({})", "x + ({} | {})", "({} || {})"]),
        inner,
        inner,
    ),
    max_leaves=6,
)


@settings(max_examples=700, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=8) | EXPRESSIONS
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_text_gives_a_model_or_a_linda_error(text):
    try:
        matrix = model_of(DATA, text).matrix
    except LindaError as error:
        assert len(str(error)) > 30
    else:
        assert np.linalg.matrix_rank(matrix) == matrix.shape[1] > 1
