"""Input that earns a warning or a refusal, and what the message must name."""

import re

import numpy as np
import pandas as pd
import pytest

from q2_linda import LindaError, LindaWarning, linda
from tests.engine.support import codes, small_study, warning

TABLE, METADATA = small_study()
IN_B = METADATA["group"] == "b"
PLACE = np.arange(len(METADATA))
UNRELATED = {"subject": 0, "group": 0}  # leaves no column that shows the repeated subjects


def run(formula="group", table=TABLE, columns=None, **options):
    return linda(table, METADATA.assign(**columns or {}), formula, **options)


def table_with(value):
    table = TABLE.astype(type(value))
    table.loc["s4", "f9"] = value
    return table


def scaled(factors):
    return TABLE.mul(factors, axis=0).round()


def test_a_sound_study_has_no_warning():
    assert codes(run("group + age + (1 | subject)")) == set()
    assert codes(run("sex / age", columns=UNRELATED)) == set()
    for total in (1, 100, 1e6):
        assert codes(run("sex", TABLE.div(TABLE.sum(axis=1) / total, axis=0), UNRELATED)) == set()
    assert "constant-slope" not in codes(run("sex + (age | subject)"))


def test_caveats_are_raised_at_the_callers_line_and_shown_in_the_summary():
    with pytest.warns(LindaWarning, match="Only 20 features") as caught:
        result = run(table=TABLE.iloc[:, 20:40])
    assert caught[0].filename == __file__
    assert "20 of 20 features tested" in repr(result)
    assert "Warning: Only 20 features" in repr(result)


SHIFTS = np.outer(IN_B, np.linspace(-6, 6, 60))
AGES = METADATA["age"].round().astype(int) // 10
CAVEATS = {
    "few-features": ({"table": TABLE.iloc[:, :49]}, ["Only 49 features", '"calibrated"']),
    "many-discoveries": ({"table": ((TABLE + 1) * 2**SHIFTS).round()}, ['"group::b"', "third"]),
    "small-group": ({"columns": {"group": PLACE < 3}}, ['"True" has 3 samples']),
    "unequal-groups": ({"columns": {"group": PLACE < 8}}, ['"False" has 40', '"calibrated"']),
    "depth-confounded": ({"table": scaled(1 + 4 * IN_B)}, ['"group::b"', '"calibrated"']),
    "shallow-samples": (
        {"table": scaled(np.where(PLACE < 2, 0.05, 1))},
        ["2 shallow", "min_depth"],
    ),
    "may-be-amounts": (
        {"table": TABLE.div(TABLE.sum(axis=1) / np.where(IN_B, 8, 90), axis=0)},
        ["from about 8 to 90", '"absolute"'],
    ),
    "few-clusters": (
        {"formula": "sex + (1 | cage)", "columns": {"cage": PLACE // 12}},
        ['"cage"', "only 4 groups", "says little"],
    ),
    "many-singular-fits": ({"formula": "sex + (1 | batch)"}, ["only 6 groups of", "too small"]),
    "same-grouping": ({"formula": "group + (1 | subject/sex)"}, ['"subject:sex"']),
    "decimal-groups": (
        {"formula": "sex + (1 | subject)", "columns": {"subject": 1 + PLACE // 4 / 10}},
        ['"subject"', "1.1 and 1.10"],
    ),
    "constant-slope": ({"formula": "sex + (sex | subject)"}, ["(1 | subject)"]),
    "centred-interaction": ({"formula": "age + age:sex"}, ['not "sex"', "age is at its mean"]),
    "low-degrees-of-freedom": (
        {"formula": "group + age + (1 | subject)", "columns": {"subject": np.maximum(PLACE, 1)}},
        ["less than one degree"],
    ),
    "unstable-joint-test": (
        {"columns": {"group": np.where(PLACE == 0, "a", np.where(PLACE % 2, "b", "c"))}},
        ['joint test of "group"', "largest group as the reference"],
    ),
    "few-numeric-values": ({"columns": {"group": PLACE % 3}}, ["0, 1 and 2", "factor(group)"]),
    "similar-levels": (
        {"columns": {"group": np.array(["Gut", "gut", "g ut", "skin"])[PLACE % 4]}},
        ['"Gut", "g ut" and "gut"'],
    ),
    "numbers-as-categories": (
        {"columns": {"group": AGES.astype(str).where(PLACE > 4, "ND")}},
        ['"ND"', "leave missing cells empty"],
    ),
    "numbers-as-categories, comma": (
        {"columns": {"group": AGES.astype(str) + ",500"}},
        ['"2,500" could be 2500 or 2.5', "decimals with a point"],
    ),
    "numbers-as-categories, percent": ({"columns": {"group": AGES.astype(str) + "%"}}, ['"2%"']),
    "missing-as-level": (
        {"columns": {"group": METADATA["sex"].where(PLACE > 5, "not provided")}},
        ['"not provided"'],
    ),
    "nearly-counts": ({"table": table_with(2.5)}, ["Only 1 of", 'data_type to "counts"']),
    "log-like-values": ({"table": np.log2(TABLE + 1)}, ["logarithms", "raw counts"]),
    "fractional-counts": ({"table": TABLE / 3, "data_type": "counts"}, ["rounded them"]),
}


@pytest.mark.parametrize("name", CAVEATS)
def test_warnings(name):
    arguments, phrases = CAVEATS[name]
    message = warning(run(**arguments), name.split(",")[0])
    assert [phrase for phrase in phrases if phrase not in message] == [], message


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_calibrated_inference_is_not_called_a_cure_where_it_is_none(inference):
    def says(code, **arguments):
        return warning(run(inference=inference, **arguments), code)

    cured = "note-" if inference == "calibrated" else ""
    assert "guards against" in says(f"{cured}few-features", table=TABLE.iloc[:, :20])
    assert "only lessens" in says("few-features", table=TABLE.iloc[:, :10])
    deep = scaled(1 + 4 * IN_B)
    assert "guards against" in says(f"{cured}depth-confounded", table=deep)
    assert "only lessens" in says("depth-confounded", table=deep / 3, data_type="counts")


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize(("changed", "wanted"), [(0.2, set()), (0.55, {"many-changes"})])
def test_many_changes_are_noticed_when_few_are_significant(changed, wanted, inference):
    rng = np.random.default_rng(0)
    shifts = rng.choice([-1.5, 1.5], 1000) * (np.arange(1000) < 1000 * changed)
    logs = rng.normal(8, 1, (len(METADATA), 1000)) + np.outer(METADATA["sex"] == "m", shifts)
    table = pd.DataFrame(np.rint(2**logs), METADATA.index)
    result = run("sex", table, inference=inference, alpha=1e-9)
    assert codes(result) & {"many-changes", "many-discoveries"} == wanted
    if wanted:
        share = int(re.search(r"about (\d+)%", warning(result, "many-changes"))[1]) / 100
        assert share == pytest.approx(changed, abs=0.1)


SHALLOW_B = {"table": scaled(np.where(IN_B, 0.1, 1)), "min_depth": 1000}
NUMBERED = TABLE.set_axis([f"{i:03}" for i in PLACE])
REFUSALS = {
    "unknown column": ({"formula": "grup"}, ['Did you mean "group"']),
    "unknown level": ({"formula": "visit", "reference_levels": ["visit::Day 6"]}, ['mean "day6"']),
    "unknown reference column": ({"reference_levels": ["grup::a"]}, ['Did you mean "group"']),
    "numeric reference": ({"formula": "age", "reference_levels": ["age::3"]}, ["factor(age)"]),
    "malformed reference": ({"reference_levels": ["group:a"]}, ["column::level"]),
    "two references": ({"reference_levels": ["group::a", "group::b"]}, ["two reference levels"]),
    "sample not in metadata": ({"table": TABLE.rename({"s3": "x"})}, ['"x"', "filter-samples"]),
    "sample spelt otherwise": ({"table": TABLE.rename({"s3": "S_3"})}, ['"s3" where', '"S_3"']),
    "IDs in a column": ({"table": NUMBERED, "columns": {"no": NUMBERED.index}}, ['column "no"']),
    "transposed": ({"table": TABLE.T}, ["looks transposed"]),
    "repeated feature": ({"table": TABLE.rename(columns={"f2": "f1"})}, ['feature ID "f1"']),
    "one level": ({"columns": {"group": "a"}}, ['"group" has only one level, "a"']),
    "one level left": (
        {**SHALLOW_B, "columns": {"group": IN_B}},
        ["one level", "min_depth (1000)"],
    ),
    "reference lost": (
        {**SHALLOW_B, "reference_levels": ["group::b"]},
        ['"b" of "group" has no samples left', "16 for a depth below min_depth"],
    ),
    "constant number": ({"formula": "age", "columns": {"age": 0.3}}, ["same value, 0.3"]),
    "infinite number": (
        {"formula": "age", "columns": {"age": np.where(PLACE == 2, np.inf, PLACE)}},
        ['"age" is infinite', '"s2"'],
    ),
    "log of zero": ({"formula": "log(age)", "columns": {"age": PLACE}}, ['"s0"', "log1p(age)"]),
    "log of less": ({"formula": "log2(age)", "columns": {"age": PLACE - 1}}, ["shifted copy"]),
    "unquoted level": ({"reference_levels": ["group::left", "palm"]}, ['"palm"', "put quotes"]),
    "log of text": ({"formula": "log(sex)"}, ['"sex" is categorical']),
    "times": ({"columns": {"group": pd.date_range("2020", periods=48).time}}, ["times of day"]),
    "empty column": ({"columns": {"group": np.nan}}, ['48 for a missing value in "group"']),
    "confounded": (
        {"formula": "group + age + site", "columns": {"site": IN_B}},
        ['"site" is collinear (confounded) with "group":'],
    ),
    "subject as a fixed term": ({"formula": "group + subject"}, ["collinear", "(1 | subject)"]),
    "interaction alone": ({"formula": "group:sex"}, ['"group * sex"']),
    "empty cell": (
        {"formula": "group * sex", "columns": {"sex": METADATA["sex"].where(~IN_B, "f")}},
        ["empty cell", 'group = "b" and sex = "m"'],
    ),
    "ID-like factor": ({"columns": {"group": METADATA.index}}, ['"group"', "no replicates"]),
    "numbers with a word": (
        {"columns": {"group": ["low", *map(str, range(47))]}},
        ["no replicates", 'because of "low"'],
    ),
    "no residual df": ({"formula": "subject * visit"}, ["48 coefficients", "no replicates"]),
    "a group for each sample": (
        {"formula": "sex + (1 | subject:visit)"},
        ["No group has a second"],
    ),
    "too many slopes": ({"formula": "sex + (visit | subject)"}, ["simpler (1 | subject)"]),
    "too many variances": (
        {"formula": "visit + (1 | subject)", "table": TABLE[:5]},
        ["2 variances", "too few replicates"],
    ),
    "one group": (
        {"formula": "sex + (1 | batch)", "columns": {"batch": 7}},
        ['"batch" has only one level, "7"', "Take (1 | batch) out"],
    ),
    "one cage for each treatment": (
        {"formula": "group + (1 | cage)", "columns": {"cage": METADATA["group"] + "1"}},
        ['each group of "cage"', "more than one group"],
    ),
    "intercept twice": ({"formula": "sex + (1 | subject) + (age | subject)"}, ["(0 + x | g)"]),
    "negative": ({"table": table_with(-1.5)}, ['"f9" in sample "s4"', "raw counts", "not CLR"]),
    "infinite": ({"table": table_with(np.inf)}, ["infinite", "raw counts or proportions"]),
    "NaN": ({"table": table_with(np.nan)}, ["NaN", '"f9"', "Write 0"]),
    "NA": ({"table": table_with(np.nan).astype("Float64")}, ["NaN", '"f9"']),
    "text in the table": ({"table": TABLE.assign(taxonomy="k__Bacteria")}, ['"taxonomy"']),
    "not a table": ({"table": TABLE.to_numpy()}, ["not ndarray"]),
    "empty table": ({"table": TABLE[:0]}, ["no samples"]),
    "proportions as counts": ({"table": TABLE / 1e5, "data_type": "counts"}, ["are proportions"]),
    "no sample left": ({"min_depth": 1e6}, ["48 samples, and 0 remain", "Lower min_depth"]),
    "depth of proportions": ({"table": TABLE / 1e5, "min_depth": 1000}, ["have no depth"]),
    "no feature left": (
        {"table": TABLE.assign(none=0), "min_mean_abundance": 0.9},
        ["61 features, and 0 remain", "60 for a mean proportion", "1 for no reads"],
    ),
    "two features": ({"table": TABLE.iloc[:, :2]}, ["at least 3", "has 2 features"]),
    "percentage": ({"min_prevalence": 10}, ["min_prevalence is 10", "0.1 for 10%"]),
    "NaN option": ({"alpha": np.nan}, ["alpha is nan"]),
    "unknown choice": ({"p_adjust_method": "fdr"}, ['"BH"']),
    "text for a switch": ({"standardize": "False"}, ["True or False"]),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals(name):
    arguments, phrases = REFUSALS[name]
    with pytest.raises(LindaError) as caught:
        run(**arguments)
    assert [phrase for phrase in phrases if phrase not in str(caught.value)] == [], caught.value


@pytest.mark.parametrize(
    ("metadata", "message"),
    [
        (pd.concat([METADATA, METADATA[2:3]]), 'more than one row for sample "s2"'),
        (METADATA.rename(columns={"sex": "group"}), 'several columns named "group"'),
        (METADATA["group"], r"to_frame\(\)"),
    ],
)
def test_malformed_metadata(metadata, message):
    with pytest.raises(LindaError, match=message):
        linda(TABLE, metadata, "group")


@pytest.mark.parametrize(
    ("formula", "pair", "warned"),
    [
        ("age + pair", PLACE // 2, False),
        ("age + pair", (PLACE - 1) // 4, False),
        ("age + pair", np.minimum(PLACE // 2, 20), True),
        ("pair", PLACE // 2, True),
    ],
)
def test_subjects_that_all_have_few_samples_are_no_small_groups(formula, pair, warned):
    found = codes(run(formula, columns={"pair": [f"p{k}" for k in pair]}))
    assert bool(found & {"small-group", "unequal-groups"}) == warned
