"""Comparisons and joint tests from the stored fit, and the sentences that describe them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from q2_linda import LindaError, LindaWarning, linda
from q2_linda.engine.design.contrasts import plan_contrast
from q2_linda.engine.results.abundances import corrected_abundances
from tests.engine.support import (
    assert_same_numbers,
    codes,
    from_r,
    model_of,
    rows_of,
    small_study,
    warning,
)

TABLE, METADATA = small_study()
RANDOM = ["", " + (1 | subject)", " + (age | subject) + (1 | batch)"]
RELATIVE = " Effects are relative to the typical feature."


def run(formula, **options):
    return linda(TABLE, METADATA, formula, zero_handling="pseudocount", **options)


@pytest.mark.parametrize("random", RANDOM)
def test_pairwise_equals_the_refit_with_that_reference(random):
    formula = f"group * age{random}"
    pairs = run(formula).contrast("group")
    assert list(pairs.descriptions) == ["group::b vs a", "group::c vs a", "group::c vs b"]
    for level, reference in ["ba", "ca", "cb"]:
        refit = run(formula, reference_levels=[f"group::{reference}"])
        ours = rows_of(pairs, f"group::{level} vs {reference}")
        assert_same_numbers(ours, rows_of(refit, f"group::{level}"))


@pytest.mark.parametrize("random", RANDOM[:2])
def test_within_equals_the_refit_with_both_references(random):
    formula = f"group * visit{random}"
    within = run(formula).contrast("group", within="visit")
    refit = run(formula, reference_levels=["group::b", "visit::day11"])
    assert len(within.comparisons) == 12
    assert_same_numbers(rows_of(within, "group::c vs b | visit::day11"), rows_of(refit, "group::c"))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("pairwise", ("a", "pairwise", None, None)),
        ("within", ("a", "pairwise", "b", None)),
        ("trend", ("k", "trend", "a", [1, 2.0, "3"])),
        ("cells", ("a:b", "pairwise", None, None)),
        ("cells within", ("b * factor(k)", "pairwise", "a", None)),
        ("rest", ("a", "rest", None, None)),
        ("rest within", ("a", "rest", "b", None)),
        ("rest of cells", ("`b`:a", "rest", None, None)),
    ],
)
def test_weights_are_those_of_emmeans(name, arguments):
    designs = from_r("designs")
    design = model_of(pd.DataFrame(designs["data"]), "a * b * factor(k) + a:x + x").design
    weights = [comparison.weights for comparison in plan_contrast(design, *arguments)[0]]
    assert_allclose(weights, designs["weights"][name], atol=1e-9)


def test_averaging_is_reported_and_does_not_depend_on_references():
    first = run("group * sex + age").contrast("group")
    second = run("group * sex + age", reference_levels=["sex::m"]).contrast("group")
    assert_same_numbers(first, second)
    assert '"sex"' in warning(first, "averaged-over")
    assert "averaged-over" not in codes(first.contrast("group", within="sex"))
    assert first.descriptions["group::b vs a"] == (
        'Log2 fold change in abundance in group "b" relative to "a", averaged over the levels of '
        "sex with equal weights, with age held fixed; a positive value means more in group = b."
        + RELATIVE
    )


def test_trend_is_the_slope_over_the_steps_in_a_balanced_design():
    trend = run("visit", reference_levels=["visit::day11"]).contrast("visit", "trend")
    steps = METADATA.assign(step=np.arange(len(METADATA)) % 4)
    slope = linda(TABLE, steps, "step", zero_handling="pseudocount", standardize=False)
    assert_allclose(trend.coefficients["log2fc"], slope.coefficients["log2fc"], atol=1e-6)
    assert "trend-order" not in codes(trend)
    backwards = trend.contrast("visit", "trend", order=["day20", "day11", "day6", "day1"])
    assert_allclose(backwards.coefficients["log2fc"], -trend.coefficients["log2fc"], atol=1e-6)
    assert '"a", "b" and "c"' in warning(run("group").contrast("group", "trend"), "trend-order")


def test_a_trend_over_hyphenated_numbers_states_its_order():
    days = METADATA.assign(visit=METADATA["visit"].str.replace("day", "day-"))
    trend = linda(TABLE, days, "visit").contrast("visit", "trend")
    assert '"day-1", "day-6", "day-11" and "day-20"' in warning(trend, "trend-order")


def test_a_joint_test_of_nearly_collinear_estimates_warns():
    years = METADATA.assign(age=2015 + np.arange(48) % 6)
    weights = pd.DataFrame(np.eye(2), columns=["sex::m", "sex::m & age"])
    result = linda(TABLE, years, "sex * age", standardize=False)
    with pytest.warns(LindaWarning, match="Turn standardize on"):
        result.test(weights)


def test_order_chooses_the_pairs_and_their_direction():
    chosen = run("group").contrast("group", order=["b", "a"])
    assert list(chosen.descriptions) == ["group::a vs b"]
    assert (rows_of(chosen, "group::a vs b")["log2fc"][:5] < -1).all()


@pytest.mark.parametrize("order", [["gut", "left", "palm"], ["gut", "left"]])
def test_only_a_level_split_at_its_space_gets_a_hint_to_quote_it(order):
    sites = METADATA["group"].map({"a": "gut", "b": "left palm", "c": "tongue"})
    with pytest.raises(LindaError) as caught:
        linda(TABLE, METADATA.assign(site=sites), "site").contrast("site", order=order)
    assert ('has a space: "left palm"' in str(caught.value)) == ("palm" in order)


def test_q_values_within_and_across_comparisons():
    def benjamini_hochberg(p):
        scaled = p * len(p) / stats.rankdata(p, "max")
        return [min(1, scaled[p >= value].min()) for value in p]

    table = run("group").contrast("group").coefficients
    assert_allclose(table["q_value_overall"], benjamini_hochberg(table["p_value"]))
    for _, rows in table.groupby("coefficient"):
        assert_allclose(rows["q_value"], benjamini_hochberg(rows["p_value"]))


@pytest.mark.parametrize("random", RANDOM)
def test_weights_reproduce_the_global_and_the_t_tests(random):
    result = run(f"group + age{random}")
    assert set(result.global_tests["term"]) == {"group"}
    weights = pd.DataFrame({"group::c": [0, 1], "group::b": [1, 0]})
    pd.testing.assert_frame_equal(result.test(weights), result.global_tests.drop(columns="term"))
    pd.testing.assert_frame_equal(
        result.test(pd.concat([weights, weights * 2])), result.test(weights)
    )
    single, t = result.test(pd.DataFrame({"age": [-3]})), rows_of(result, "age")
    assert_allclose(single["statistic"], t["statistic"] ** 2)
    assert_allclose(single[["df_den", "p_value"]], t[["df", "p_value"]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"column": "grop"}, 'Did you mean "group"'),
        ({"column": "subject"}, "not a fixed effect"),
        ({"column": "age"}, r"factor\(age\)"),
        ({"column": "group", "kind": "all"}, '"pairwise", "trend" or "rest"'),
        ({"column": "group", "within": "visit"}, r'"group \* visit"'),
        ({"column": "group", "within": "group"}, "other than"),
        ({"column": "visit", "order": ["day1", "day7"]}, '"day7", which is not a level'),
        ({"column": "visit", "order": ["day1", "day1"]}, "twice"),
        ({"column": "visit", "order": ["day1"]}, "two or more"),
        ({"column": "visit", "order": "day1,day6"}, "must be a list"),
        ({"column": "sex"}, "only through an interaction"),
    ],
)
def test_bad_contrasts(arguments, message):
    with pytest.raises(LindaError, match=message):
        run("group + visit + age + sex:age + (1 | subject)").contrast(**arguments)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.eye(2), "must be a pandas DataFrame"),
        (pd.DataFrame({"group::B": [1]}), 'Did you mean "group::b"'),
        (pd.DataFrame({"group::b": [0]}), "nothing to test"),
        (pd.DataFrame({"group::b": [1, np.nan]}), "must be a number"),
        (pd.DataFrame({"group::b": ["one"]}), "must be a number"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(LindaError, match=message):
        run("group").test(weights)


def test_sentences():
    sd, mean = f"{METADATA['age'].std():.4g}", f"{METADATA['age'].mean():.4g}"
    sentences = run("visit * age + sex + (1 | subject)").descriptions
    held = "with sex held fixed and with random effects for subject; a positive value means"
    assert sentences["visit::day6"] == (
        'Log2 fold change in abundance in visit "day6" relative to "day1", where age is at its '
        f"mean ({mean}), {held} more in day6." + RELATIVE
    )
    assert sentences["age"] == (
        f'Log2 fold change in abundance per standard deviation ({sd}) of age, where visit is "day1"'
        f", {held} more as age rises." + RELATIVE
    )
    assert sentences["visit::day6 & age"] == (
        'How the log2 fold change in visit "day6" relative to "day1" changes per standard '
        f"deviation ({sd}) of age, {held} the day6 vs day1 effect is higher as age rises."
        + RELATIVE
    )
    assert run("visit / age", standardize=False).descriptions["visit::day6 & age"] == (
        'Log2 fold change in abundance per unit of age, where visit is "day6"; a positive value '
        "means more as age rises." + RELATIVE
    )


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_corrected_abundances_show_the_reported_effect(inference):
    result = run("group", inference=inference)
    shown = corrected_abundances(result, TABLE[::-1], METADATA, ["f3", "f40"])
    means = shown.corrected.groupby(shown.covariates["group"].astype(str)).mean()
    assert_allclose(
        means.loc["b"] - means.loc["a"], rows_of(result, "group::b")["log2fc"][["f3", "f40"]]
    )
    swapped = METADATA.assign(group=METADATA["group"].to_numpy()[::-1])
    copy = {"s0": "new"}
    for table, metadata, difference in [
        (TABLE, swapped, 'metadata has other values in "group"'),
        (TABLE * 2, METADATA, 'another total for "s0"'),
        (TABLE[1:], METADATA, 'used "s0", now missing'),
        (TABLE.rename(columns={"f5": "x"}), METADATA, 'tested "f5", now missing'),
        (*(pd.concat([f, f[:1].rename(copy)]) for f in (TABLE, METADATA)), 'did not use "new"'),
    ]:
        with pytest.raises(LindaError, match=f"not the one.*{difference}"):
            corrected_abundances(result, table, metadata, ["f3"])
