"""Metadata cells as people write them give the result of the clean column, and a note."""

import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from q2_linda import LindaError, linda
from tests.engine.support import NUMBERS, codes, model_of, small_study, warning

TABLE, METADATA = small_study()
PLACE = np.arange(48)
GAP = PLACE % 9 == 0
AGE = METADATA["age"]
DAYS = PLACE * 5 % 47
DATES = pd.Timestamp("2023-11-13") + pd.to_timedelta(DAYS, "D")


def fit(column, formula="x", **options):
    return linda(TABLE, METADATA.assign(x=column), formula, standardize=False, **options)


def assert_same(left, right):
    assert_allclose(left.coefficients[NUMBERS], right.coefficients[NUMBERS], atol=1e-7)


@pytest.mark.parametrize(
    "word",
    [
        *["NA", "na", "n/a", "#N/A", "N.A.", "NaN", "null", "-", ".", "?", "#DIV/0!", "Unknown"],
        *["not applicable", "Missing: Not provided", "not_collected", "restricted access"],
    ],
)
def test_a_word_for_missing_among_numbers_is_an_empty_cell(word):
    result = fit(AGE.astype(str).mask(GAP, word))
    assert_same(result, fit(AGE.mask(GAP)))
    assert list(result.samples["used"]) == list(~GAP)
    assert f'"{word}" was taken for a missing value in 6' in warning(result, "note-missing-words")


def test_numbers_may_be_a_minority_and_need_not_be_text():
    column = AGE.astype(object).mask(PLACE % 3 > 0, "not applicable")
    assert_same(fit(column), fit(AGE.mask(PLACE % 3 > 0)))


def test_a_few_whole_numbers_stay_a_factor_unless_a_function_needs_numbers():
    column = np.where(GAP, "NA", (PLACE % 2 * 10).astype(str))
    result = fit(column)
    assert list(result.descriptions) == ["x::10", "x::NA"]
    assert "write I(x)" in warning(result, "numbers-as-categories")
    assert_same(fit(column, "I(x)"), fit(np.where(GAP, np.nan, PLACE % 2 * 10)))


@pytest.mark.parametrize("word", ["none", "ND", "<5"])
def test_a_word_that_may_mean_nought_is_not_missing(word):
    result = fit(np.where(GAP, word, (PLACE % 8).astype(str)))
    assert result.samples["used"].all()
    assert f'"{word}"' in warning(result, "numbers-as-categories")


@pytest.mark.parametrize(
    ("formula", "options"),
    [("factor(x)", {}), ("x", {"reading": "literal"}), ("x", {"reference_levels": ["x::0,5"]})],
)
def test_reading_as_numbers_can_be_overridden(formula, options):
    result = fit(np.array(["0,5", "1,5", "NA"])[PLACE % 3], formula, **options)
    assert list(result.descriptions) == ["x::1,5", "x::NA"]


def test_samples_with_no_subject_number_are_not_one_subject():
    formula = "age + (1 | x)"
    result = fit(np.where(GAP, "NA", (PLACE // 4).astype(str)), formula)
    assert_same(result, fit(np.where(GAP, np.nan, PLACE // 4), formula))


@pytest.mark.parametrize(
    ("numbers", "marks"),
    [
        (AGE, ("", ",")),
        (AGE - 50, ("", ",")),
        (AGE * 77, (",", ".")),
        (AGE * 77, (".", ",")),
        (AGE * 77, ("\u202f", ",")),
        (AGE * 77, ("'", ".")),
    ],
)
def test_decimal_commas_and_thousands_marks(numbers, marks):
    spell = {ord(","): marks[0], ord("."): marks[1], ord("-"): "\u2212"}
    result = fit([f"{number:,.1f}".translate(spell) for number in numbers])
    assert_same(result, fit(numbers.round(1)))
    assert "factor(x)" in warning(result, "note-number-marks")


def test_full_width_digits():
    wide = {ord(plain): 0xFEE0 + ord(plain) for plain in ".0123456789"}
    assert_same(fit(AGE.astype(str).mask(GAP, AGE.astype(str).str.translate(wide))), fit(AGE))


def test_one_cell_can_settle_what_a_comma_means():
    cells = np.array(["1,250", "2,500", "750"], dtype=object)[PLACE % 3]
    assert '"1,250" could be 1250 or 1.25' in warning(fit(cells), "numbers-as-categories")
    for settling, numbers in [("1,000,000", [1e6, 2500, 750]), ("0,125", [0.125, 2.5, 750])]:
        cells[0] = settling
        assert list(model_of(METADATA.assign(x=cells), "x").matrix[:3, 1]) == numbers


@pytest.mark.parametrize(
    "word", ["Missing: Not provided", "not_provided", "restricted access", "Unspecified", "N/A"]
)
def test_a_missing_label_is_never_the_default_reference(word):
    column = np.where(GAP, word, np.array(["vegan", "western"])[PLACE % 2])
    result = fit(column)
    assert list(result.descriptions) == [f"x::{word}", "x::western"]
    assert word in warning(result, "missing-as-level")
    assert "#q2:missing" in warning(result, "missing-as-level")
    assert "x::vegan" in fit(column, reference_levels={"x": word}).descriptions


@pytest.mark.parametrize("level", ["none", "NA", "null"])
def test_some_words_can_be_real_levels(level):
    assert list(fit(np.array([level, "some"])[PLACE % 2]).descriptions) == ["x::some"]


@pytest.mark.parametrize(
    "spell",
    [
        lambda label: unicodedata.normalize("NFD", label),
        lambda label: label.replace(" ", "\u00a0"),
        "{}\u00a0".format,
        "\u200b{}".format,
    ],
)
def test_labels_that_look_the_same_are_one(spell):
    clean = METADATA.assign(sex="é " + METADATA["sex"], subject="é " + METADATA["subject"])
    mixed = clean.copy()
    for name in ("sex", "subject"):
        mixed.loc[GAP, name] = clean.loc[GAP, name].map(spell)
    results = [linda(TABLE, metadata, "sex + (1 | subject)") for metadata in (mixed, clean)]
    assert_same(*results)
    assert list(results[0].descriptions) == ["sex::é m"]
    assert '"subject"' in warning(results[0], "note-labels-merged")


def test_sample_ids_that_look_the_same_match():
    table = TABLE.rename(index="é {}".format)
    metadata = METADATA.rename(index="e\u0301\u00a0{} ".format)[::-1]
    assert_same(linda(table, metadata, "group"), linda(TABLE, METADATA, "group"))


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y"],
        *["%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%d%b%Y", "%Y-%m-%dT08:30:00Z", "%m/%d/%Y 1:05 PM"],
    ],
)
def test_days(spelling):
    result = fit(DATES.strftime(spelling), "days(x)")
    assert_same(result, fit(DAYS))
    assert "13 November 2023" in warning(result, "note-dates-as-days")
    assert "per unit of x in days" in result.descriptions["days(x)"]


def test_times_of_day_and_zones_count():
    cells = ["2024-02-28 12:00 AM", "2024-02-28T18:00", "2024-03-01T05:30:00+05:30"]
    model = model_of(METADATA.assign(x=np.array(cells)[PLACE % 3]), "days(x)")
    assert list(model.matrix[:3, 1]) == [0, 0.75, 2]


def test_days_with_gaps_and_as_qiime_reads_compact_dates():
    assert_same(
        fit(np.where(PLACE == 5, "not collected", DATES.strftime("%d.%m.%Y")), "days(x)"),
        fit(np.where(PLACE == 5, np.nan, DAYS)),
    )
    assert_same(fit(DATES.strftime("%Y%m%d").astype(float), "days(x)"), fit(DAYS))


@pytest.mark.parametrize("formula", ["x", "days(x)"])
@pytest.mark.parametrize(
    "column",
    [DATES, DATES.tz_localize("Europe/Oslo"), DATES.date, DATES.to_period("D"), DATES - DATES[0]],
)
def test_a_pandas_date_column_is_time(column, formula):
    column = pd.Series(column, METADATA.index).mask(PLACE == 5)
    assert_same(fit(column, formula), fit(np.where(PLACE == 5, np.nan, DAYS)))


def test_dates_as_groups():
    dates = DATES[PLACE % 2]
    assert list(fit(dates, "factor(x)").descriptions) == ["x::2023-11-18"]
    result = fit(dates.strftime("%d.%m.%Y"))
    assert list(result.descriptions) == ["x::18.11.2023"]
    assert "days(x)" in warning(result, "dates-as-categories")
    assert "numbers-as-categories" not in codes(result)


@pytest.mark.parametrize(
    ("cells", "formula", "message"),
    [
        (["01/02/2024", "03/04/2024"], "days(x)", "could be 1 February 2024 or 2 January 2024"),
        (["20-11-23", "21-11-23"], "days(x)", "could be 20 November 2023 or 23 November 2020"),
        (["13/02/2024", "02/14/2024"], "days(x)", "same order"),
        (["2024-02-30", "2024-02-01"], "days(x)", '"2024-02-30"'),
        (["2024-02", "2024-03"], "days(x)", "a day, a month and a year"),
        ([45250, 45251], "days(x)", "holds numbers"),
        (pd.date_range("2024-01-01", periods=48).strftime("%d.%m.%Y"), "x", r"write days\(x\)"),
    ],
)
def test_dates_that_are_refused(cells, formula, message):
    with pytest.raises(LindaError, match=message):
        fit(np.array(cells)[PLACE % len(cells)], formula)


@pytest.mark.parametrize(
    ("in_table", "in_metadata", "message"),
    [
        ("X{}", "{}", 'start with "X"'),
        ("out_{}.txt", "{}", 'start with "out_" and end in ".txt"'),
        ("{0}_{0}_L001", "{}", "endings such as"),
        ("{}", "10317.{}", 'metadata\'s IDs start with "10317."'),
        ("a{}a", "b{}b", "No ID matches"),
    ],
)
def test_what_all_sample_ids_share_is_pointed_out(in_table, in_metadata, message):
    with pytest.raises(LindaError, match=message) as caught:
        linda(TABLE.rename(index=in_table.format), METADATA.rename(index=in_metadata.format), "sex")
    assert "filter-samples" not in str(caught.value)


def test_a_few_samples_that_are_just_missing_can_be_filtered():
    with pytest.raises(LindaError, match="filter-samples"):
        linda(TABLE, METADATA.drop(["s10", "s11", "s12"]), "sex")


CELLS = st.lists(
    st.sampled_from(
        [*"0129 ,.-/:T+e'", "12", "31", "2023", "000", "Nov", "NA", "pm", "\u00a0", "²"]
    ),
    max_size=7,
).map("".join)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(CELLS, min_size=2, max_size=4), st.sampled_from(["x", "days(x)", "I(x)"]))
def test_any_cells_give_a_model_or_a_linda_error(cells, formula):
    try:
        matrix = model_of(METADATA.assign(x=np.array(cells)[PLACE % len(cells)]), formula).matrix
    except LindaError as error:
        assert len(str(error)) > 30
    else:
        assert np.linalg.matrix_rank(matrix) == matrix.shape[1] > 1
