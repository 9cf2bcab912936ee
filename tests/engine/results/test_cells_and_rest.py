"""The cells of an interaction, and each group against the rest. Their weights are emmeans's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from q2_linda import LindaError, linda
from q2_linda.engine.checks import doubts
from q2_linda.engine.inference.presence import depth
from tests.engine.support import assert_same_numbers, codes, rows_of, small_study, warning

TABLE, METADATA = small_study()
METADATA["cell"] = METADATA["group"] + ":" + METADATA["sex"]
METADATA["load"] = np.random.default_rng(0).lognormal(20, 0.5, len(METADATA))
GROUP, CELL = METADATA["group"], METADATA["cell"]
LINEAGES = pd.Series([f"k__B; p__P{i % 6}; c__C{i % 30}" for i in range(60)], TABLE.columns)
SETTINGS = [{}, {"total_load": "load"}, {"reference_features": ["f20", "f21"]}, {"rank": "all"}]


def checked(formula, table=TABLE, options=None, **question):
    options = {"zero_handling": "pseudocount", **(options or {})}
    taxonomy = LINEAGES if "rank" in options else None
    # Unless the formula has the subjects, their column would rightly cast doubt on everything.
    metadata = METADATA if "subject" in formula else METADATA.drop(columns="subject")
    result = linda(table, metadata, formula, taxonomy=taxonomy, **options)
    return result.contrast(**question).check(table, metadata, taxonomy)


@pytest.mark.parametrize("options", SETTINGS[:3])
@pytest.mark.parametrize("random", ["", " + (1 | subject)"])
def test_cells_equal_the_groups_of_one_combined_column(options, random, monkeypatch):
    # Presence is thinned along the terms compared, and the two formulas have other terms.
    monkeypatch.setattr(depth, "_along", lambda *_: None)
    cells = checked(f"group * sex{random}", options=options, column="group:sex")
    order = ["a:f", "b:f", "c:f", "a:m", "b:m", "c:m"]
    combined = checked(f"cell{random}", options=options, column="cell", order=order)
    assert len(cells.comparisons) == 15 and "averaged-over" not in codes(cells)
    for ours, wanted in zip(cells.descriptions, combined.descriptions):
        assert ours == wanted.replace("cell::", "group:sex::")
        assert_same_numbers(rows_of(cells, ours), rows_of(combined, wanted), tolerance=1e-5)
    assert cells.presence["feature_id"].equals(combined.presence["feature_id"])
    assert_allclose(cells.presence["p_value"], combined.presence["p_value"], atol=1e-3)


def test_the_rest_is_the_mean_of_the_other_groups_whatever_their_sizes():
    table, metadata = TABLE[5:] + 1, METADATA[5:]
    result = linda(table, metadata, "group", total_load="load", winsor_quantile=1)
    amounts = table.mul(metadata["load"] / table.sum(axis=1), axis=0)
    means = np.log2(amounts).groupby(metadata["group"]).mean()
    rest = result.contrast("group", "rest")
    assert list(rest.descriptions) == [f"group::{level} vs the rest" for level in "abc"]
    for level in "abc":
        wanted = means.loc[level] - means.drop(level).mean()
        assert_allclose(rows_of(rest, f"group::{level} vs the rest")["log2fc"], wanted)
    of_two = result.contrast("group", "rest", order=["c", "a"])
    assert_same_numbers(rows_of(of_two, "group::c vs the rest"), rows_of(result, "group::c"))


@pytest.mark.parametrize("options", SETTINGS)
@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize(
    ("question", "name"),
    [
        ({"column": "group", "kind": "rest"}, "group::b vs the rest"),
        ({"column": "group", "kind": "rest", "within": "sex"}, "group::b vs the rest | sex::m"),
        ({"column": "group:sex", "order": ["a:f", "b:m"]}, "group:sex::b:m vs a:f"),
        ({"column": "sex:group", "kind": "rest"}, "sex:group::m:b vs the rest"),
    ],
)
def test_a_planted_rise_is_solid_on_every_scale(question, name, inference, options):
    table = TABLE.copy()
    table[["f0", "f30"]] = table[["f10", "f40"]].add(5).mul(np.where(GROUP == "b", 60, 1), axis=0)
    result = checked("group * sex", table, {**options, "inference": inference}, **question)
    row = rows_of(result, name).loc["k__B;p__P0;c__C0" if "rank" in options else "f0"]
    assert row["log2fc"] > 3 and row["q_value"] < 0.05 and row["support"] == "solid"


def test_absence_counts_only_if_a_whole_side_has_no_reads(monkeypatch):
    monkeypatch.setattr(doubts, "found_by_presence", lambda tests, claims: claims.margin < 0)
    monkeypatch.setattr(doubts, "presence_could_confirm", lambda *_: True)
    reads = np.where(GROUP == "b", 900, 5) + np.arange(48) % 5
    lacking = {"a": GROUP == "a", "a, c": GROUP != "b", "a:f": CELL == "a:f", "a:m": CELL == "a:m"}
    table = TABLE.assign(**{name: reads * ~where for name, where in lacking.items()})

    def absent(name, **question):
        rows = rows_of(checked("group * sex", table, **question), name).loc[list(lacking)]
        assert (rows["p_value"] < 0.05).all()
        return list(rows.index[rows["doubts"].str.contains("absent-group")])

    assert absent("group::b vs the rest", column="group", kind="rest") == ["a, c"]
    assert absent("group::a vs the rest", column="group", kind="rest") == ["a", "a, c"]
    assert absent("group:sex::b:m vs a:f", column="group:sex") == ["a", "a, c", "a:f"]


def test_more_in_a_side_with_no_reads_is_called_out():
    # Group b is far deeper, so the pseudocount is a much larger share of the others' samples.
    table = TABLE.mul(np.where(GROUP == "b", 2000, 1), axis=0).assign(ghost=1 * (GROUP == "c"))
    result = linda(table, METADATA, "group * sex", zero_handling="pseudocount")
    message = warning(result.contrast("group", "rest"), "direction-from-zeros")
    assert 'for "group::a vs the rest" ("ghost"). ' in message
    cells = result.contrast("group:sex", order=["a:f", "b:m"])
    assert '"group:sex::b:m vs a:f" ("ghost")' in warning(cells, "direction-from-zeros")


def test_sentences():
    result = linda(TABLE, METADATA, "group * sex + sex * visit + age")
    (cells,) = result.contrast("group:sex", order=["a:f", "b:m"]).comparisons
    assert cells.description.startswith(
        'Log2 fold change in abundance in group:sex "b:m" relative to "a:f", averaged over the '
        "levels of visit with equal weights, with age held fixed; a positive value means more in "
        "group = b + sex = m."
    )
    rest = result.contrast("visit", "rest", within="sex").comparisons[0]
    assert (rest.positive, rest.negative) == ("more in day1", "more in the rest")
    assert '("day6", "day11" and "day20", with equal weights), where sex is "f"' in rest.description


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["group:visit"], r'no interaction of "group" and "visit".*"group \* visit"'),
        (["group:age"], '"age" is numeric'),
        (["group:sx"], 'Did you mean "sex"'),
        ([":"], "not a fixed effect"),
        (["group:sex", "trend"], "name the other in within"),
        (["group:sex", "pairwise", "sex"], 'other than "sex"'),
        (["group:sex", "pairwise", "visit"], r'"group \* sex \* visit"'),
        (["group:sex", "rest", None, ["a:f", "b"]], 'not a level of "group:sex"'),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(LindaError, match=message):
        linda(TABLE, METADATA, "group * sex + visit + age").contrast(*arguments)


def test_colons_in_names():
    metadata = METADATA.assign(
        **{"group:sex": METADATA["batch"]},
        left=np.where(GROUP == "a", "x", "x:y"),
        right=np.where(METADATA["sex"] == "m", "y:z", "z"),
    )
    result = linda(TABLE, metadata, "`group:sex` + left * right")
    assert result.contrast("group:sex").comparisons[0].name == "group:sex::run1 vs run0"
    with pytest.raises(LindaError, match="levels hold a colon"):
        result.contrast("left:right")
