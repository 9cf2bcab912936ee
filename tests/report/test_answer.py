"""The first screen and the export for a paper, against the result's own table."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from q2_linda import plot
from q2_linda.report import write_report
from q2_linda.report.answer import fold
from q2_linda.report.figures.style import DOWN, GREY, UP
from q2_linda.report.titles import wording
from q2_linda.storage import load
from tests.report import inputs
from tests.report.browsing import cells, choose, listed, open_card, save, set_view, shown_figure
from tests.report.reading import Svg, figures, page_text, read_tsv
from tests.report.test_figures import GUT
from tests.report.test_plot import axes

FIXTURES = Path(__file__).parents[1] / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore::q2_linda.LindaWarning")


def solid_of(study, name=GUT):
    return study.rows(name).query("q_value <= 0.05 and support == 'solid'").sort_values("p_value")


def named(svg):
    return [text[-5:-1] for text in svg.texts if text.startswith("Gen")]


@pytest.fixture(scope="module")
def mice():
    table, metadata, taxonomy = inputs.simulate(levels=("healthy", "Parkinson's"))
    metadata = metadata.rename(columns={"site": "stool_donor"})
    metadata["day"] = np.where(metadata["visit"] == "late", 14, 7)
    reference = {"stool_donor": "healthy"}
    return lambda formula, **options: (
        inputs.fit(table, metadata, taxonomy, formula, reference_levels=reference, **options).result
    )


def titles(result):
    return [wording(result, comparison).title for comparison in result.comparisons]


def test_titles_name_the_reference_and_where_a_comparison_holds(mice):
    result = mice("stool_donor * factor(day)")
    assert titles(result) == [
        "stool donor: Parkinson's against healthy, day 7",
        "day: 14 against 7, healthy",
        "stool donor: how Parkinson's against healthy changes from day 7 to day 14",
    ]
    assert titles(result.contrast("stool_donor", within="day")) == [
        f"stool donor: Parkinson's against healthy, day {day}" for day in (7, 14)
    ]
    assert titles(result.contrast("day")) == ["day: 14 against 7"]
    assert titles(result.contrast("day", "trend")) == ["day: trend from 7 to 14"]
    assert titles(mice("stool_donor * age", standardize=False))[:2] == [
        "stool donor: Parkinson's against healthy, at age 0",
        "change per unit of age, healthy",
    ]


@pytest.mark.parametrize(
    ("column", "kind", "title", "sizes"),
    [
        ("site", "rest", "site: gut against the rest", (12, 24, 0)),
        ("site:visit", "pairwise", "site and visit: palm + early against gut + early", (6, 6, 24)),
    ],
)
def test_the_rest_and_cells_are_counted_and_coloured_by_side(tmp_path, column, kind, title, sizes):
    study = inputs.fit(*inputs.simulate(), "site * visit")
    result = study.result.contrast(column, kind)
    write_report(tmp_path, result, **study.extras)
    assert titles(result)[0] == title
    first, second = title.split(": ")[1].split(" against ")
    assert f"{first} ({sizes[0]} samples) with {second} ({sizes[1]} samples)" in page_text(tmp_path)
    svg = Svg(tmp_path, "comparison-1-abundances")
    assert tuple(len(svg.dots(color)) // 6 for color in (UP, DOWN, GREY)) == sizes


def test_an_interaction_with_a_number_states_its_unit(mice, tmp_path):
    result = mice("stool_donor * age")
    assert titles(result)[0].endswith("at mean age")
    write_report(tmp_path, result)
    assert "Log₂ fold change per SD (" in " ".join(Svg(tmp_path, "comparison-3-effects").texts)
    assert "fold change per" not in " ".join(Svg(tmp_path, "comparison-1-effects").texts)


def test_the_first_screen_says_what_to_report(visit, checked):
    study, frame = inputs.checked(), visit(checked, width=1400, height=700)
    said, solid = frame.inner_text(".said:visible"), solid_of(study)
    assert "compares gut (18 samples) with tongue (18 samples), allowing for age" in said
    assert f"Of 120 features tested, {len(solid)} are solid discoveries at q ≤ 0.05" in said
    for level, rows in (("gut", solid.query("log2fc > 0")), ("tongue", solid.query("log2fc < 0"))):
        (line,) = (line for line in said.splitlines() if f"more abundant in {level}" in line)
        assert line.startswith(f"{len(rows)} more") and line.endswith(f"{len(rows) - 3} others.")
        assert re.findall(r"\((f\d+)\)", line) == list(rows.index[:3])
        size = float(re.search(r"([\d.]+)-fold", line)[1])
        assert size == pytest.approx(2 ** abs(rows["log2fc"].iloc[0]), rel=0.05)
    fragile = (study.rows(GUT)["q_value"] <= 0.05).sum() - len(solid)
    assert f"Another {fragile} pass the threshold but are fragile" in said
    box = frame.locator(".answer:visible").bounding_box()
    assert box["y"] + box["height"] < 700
    choose(frame, 1)
    assert "follows abundance along age" in frame.inner_text(".said:visible")


def test_without_a_discovery_or_a_check_the_page_says_what_that_means(nothing_changed, checked):
    text, rows = page_text(nothing_changed), inputs.nothing_changed().rows("site::later")
    assert "none is a discovery" in text and "not that there is none" in text
    margin = float(re.search(r"uncertain by ([\d.]+)-fold", text)[1])
    assert margin == pytest.approx(2 ** (rows["ci_upper"] - rows["log2fc"]).median(), rel=0.05)
    assert "have not been checked" in text and "qiime linda check" in text
    assert "have not been checked" not in page_text(checked)
    assert not (nothing_changed / "solid-discoveries.tsv").exists()
    assert "Not checked" in inputs.nothing_changed().result._repr_html_()


@pytest.mark.parametrize(
    ("log2fc", "words"),
    [(1, "2-fold"), (-3.4, "11-fold"), (0.006, "1.0042-fold"), (5e3, "5e+03 log₂ units")],
)
def test_a_fold_keeps_two_digits_of_the_change(log2fc, words):
    assert fold(log2fc) == words


def test_the_export_holds_the_solid_discoveries_and_nothing_else(visit, checked):
    solid, frame = solid_of(inputs.checked()), visit(checked)
    frame.get_by_role("button", name="for your paper").click()
    svg = shown_figure(frame, "paper")
    assert named(svg) == list(solid.sort_values("log2fc", ascending=False).index)
    assert svg.texts[1].endswith("reference: tongue")
    caption = frame.inner_text("#caption")
    up = (solid["log2fc"] > 0).sum()
    assert f"more in gut: {up}; more in tongue: {len(solid) - up}" in caption
    assert "the reference is tongue" in caption and "relative to the typical feature" in caption
    frame.click("#copy")
    assert frame.evaluate("String(getSelection())").strip() == caption

    file = checked / "solid-discoveries.tsv"
    assert save(frame, frame.locator("#pane-paper p a").first) == (file.name, file.read_bytes())
    table = read_tsv(file).query("coefficient == @GUT").set_index("feature_id")
    assert table["log2fc"].to_dict() == solid["log2fc"].to_dict()
    assert (table["direction"] == "more in gut").equals(table["log2fc"] > 0)
    assert set(table["reference"]) == {"tongue"}
    assert set(table["unit"]) == {"Log₂ fold change, relative to the typical feature"}


def test_a_cut_keeps_the_rarer_direction_however_weak(visit, reports):
    study = inputs.checked()
    table = study.result.coefficients.copy()
    table.loc[:119, ["log2fc", "q_value", "p_value", "support"]] = -2.0, 1e-9, 1e-10, "solid"
    table.loc[:3, ["log2fc", "q_value", "p_value"]] = 1.0, 0.01, 0.001
    write_report(reports / "one-way", dataclasses.replace(study.result, coefficients=table))
    frame = visit(reports / "one-way")
    set_view(frame, alpha=0.02)
    stored = (Svg(reports / "one-way", f"comparison-1-{kind}") for kind in ("effects", "paper"))
    for svg in (*stored, shown_figure(frame, "effects")):
        assert len(svg.dots(UP)) == 4 and 20 < len(svg.dots(DOWN)) < 116


def test_the_full_results_say_that_only_a_discovery_has_a_verdict(checked):
    table = read_tsv(checked / "results.tsv")
    found = table["q_value"] <= 0.05
    assert list(table["verdict"][found]) == [f"{s} discovery" for s in table["support"][found]]
    assert table["verdict"][~found].str.startswith("not a discovery").all()


def test_an_effect_near_the_limit_is_marked_wherever_it_is_shown(visit, reports):
    study, folder = inputs.checked(), reports / "near-limit"
    solid, features = solid_of(study), study.result.features.copy()
    near = [solid.query("log2fc > 0").index[0], solid.query("log2fc < 0").index[0]]
    features["near_limit"] = features.index.isin(near)
    result = dataclasses.replace(study.result, features=features)
    write_report(folder, result, **study.extras)
    frame = visit(folder)
    assert frame.inner_text(".said:visible").count("(at least ") == 2
    marked = [i for i, row in zip(listed(frame), cells(frame)) if "at least" in row[0]]
    assert set(marked) == set(near)
    table = read_tsv(folder / "solid-discoveries.tsv")
    assert set(table["feature_id"][table["note"] == "at least this large"]) == set(near)
    for kind in ("effects", "volcano", "paper", "tree"):
        assert "At least this large" in figures(folder)[f"comparison-1-{kind}"]["svg"]
    assert "At least this large" in figures(folder)["study-heat-map"]["svg"]
    assert figures(folder)["comparison-1-abundances"]["svg"].count("or beyond") == 2
    assert result._repr_html_().count("at least this large") >= 1

    set_view(frame, alpha=0.04)
    for svg in (Svg(folder, "comparison-1-effects"), shown_figure(frame, "effects")):
        for feature, name, end in zip(near, ("up", "down"), ("ci_upper", "ci_lower")):
            ((start, _, tip, y),) = svg.lines(**{"class": f"{name}-arrow"})
            assert y == pytest.approx(svg.label(f"Gen{int(feature[1:])} ({feature})").y - 2.5)
            assert abs(tip - svg.x(solid[end][feature])) < 2.5 and (tip > start) == (name == "up")
    open_card(frame, near[0])
    assert "at least this large" in frame.inner_text("#card .about")
    ax = plot.effects(result, GUT, ax=axes())
    heads = [c.get_offsets()[0, 0] for c in ax.collections if c.get_gid() == "at-least"]
    assert heads == [solid["ci_lower"][near[1]], solid["ci_upper"][near[0]]]


@pytest.fixture(scope="module")
def caged():
    """Three diets of three cages each, whose six mice are alike."""
    table, metadata, taxonomy = inputs.simulate(n_samples=54)
    cage = np.arange(54) % 9
    metadata = metadata.assign(cage=[f"secret{k}" for k in cage]).drop(columns="subject")
    table = (table * 2 ** np.random.default_rng(1).normal(0, 1, (9, 120))[cage]).round()
    return table, metadata, taxonomy


def test_the_answer_counts_the_true_replicates(caged, tmp_path):
    study = inputs.fit(*caged, "site + (1 | cage)")
    write_report(tmp_path, study.result, **study.extras)
    text = page_text(tmp_path)
    assert 'Design found: 54 samples and 9 of "cage". "site" varies from one "cage" to' in text
    assert "(18 samples), allowing for cage. The true replicates are " in text
    assert "3 against 3 units of “cage”." in text
    write_report(tmp_path, study.result)
    assert "the study’s 9 units of “cage”." in page_text(tmp_path)


def test_an_ignored_cage_is_named_with_the_formula_to_paste_but_not_its_values(caged, tmp_path):
    study = inputs.fit(*caged, "site")
    write_report(tmp_path, study.result.check(*caged[:2]), **study.extras)
    assert "units of “cage”, which the formula ignores" in page_text(tmp_path)
    assert "formula: <code>site + (1 | cage)</code>" in (tmp_path / "index.html").read_text()
    assert not any(b"secret" in file.read_bytes() for file in tmp_path.rglob("*.*"))


def test_another_explanation_is_named_in_the_table_the_card_and_the_export(visit, reports):
    study = inputs.checked()
    table, best = study.result.coefficients.copy(), solid_of(study).index[0]
    table["explained_by"] = np.where(table["feature_id"] == best, "batch;run", "")
    write_report(reports / "explained", dataclasses.replace(study.result, coefficients=table))
    frame = visit(reports / "explained")
    assert ["batch, run" in row[0] for row in cells(frame)] == [True] + [False] * 14
    open_card(frame, best)
    assert "allows for batch or run" in frame.inner_text("#card .about")
    exported = read_tsv(reports / "explained" / "solid-discoveries.tsv").set_index("feature_id")
    assert exported["explained_by"][best] == "batch;run"


@pytest.mark.parametrize("saved", sorted(FIXTURES.glob("format-[12]/*")), ids=lambda p: p.name)
def test_a_result_of_an_earlier_release_gets_an_answer(visit, reports, saved):
    folder = reports / f"{saved.parent.name}-{saved.name}"
    write_report(folder, load(saved))
    frame = visit(folder)
    assert " tested, " in frame.inner_text(".outcome:visible")
    set_view(frame, alpha=0.5)
    open_card(frame, "")
    assert "log₂ fold change" in frame.inner_text("#card .about")


def test_a_feature_without_a_test_of_presence_is_given_its_own_reason(visit, reports):
    study = inputs.checked()
    table = study.result.coefficients.copy()
    assert table["no_presence_test"][0] == "nearly-always-seen"
    table.loc[1, "no_presence_test"] = "not-converged"
    write_report(reports / "untested", dataclasses.replace(study.result, coefficients=table))
    frame = visit(reports / "untested")
    for feature, reason in (("f000", "seen in nearly all"), ("f001", "did not converge")):
        open_card(frame, feature)
        assert reason in frame.inner_text("#card .about")
        frame.page.keyboard.press("Escape")
        assert frame.locator(f"#table [title*='{reason}']").count() == 1


def test_two_genera_of_one_name_are_told_apart_in_the_tables(tmp_path):
    table, metadata, _ = inputs.simulate(4, 0)
    table.columns = [f"k__B;f__{family}aceae;g__{genus}" for family, genus in zip("ABCD", "RRST")]
    write_report(tmp_path, inputs.fit(table, metadata, None).result)
    taxa = read_tsv(tmp_path / "results.tsv")["taxon"][:4]
    assert list(taxa) == ["R (Aaceae)", "R (Baceae)", "S", "T"]


def test_the_trees_title_and_key_count_the_same_things(tmp_path):
    study = inputs.lineages(60, 20, genera=30)
    write_report(tmp_path, study.result, taxonomy=study.taxonomy)
    texts = Svg(tmp_path, "comparison-1-tree").texts
    up, down, rest = (int(n) for n in re.findall(r"(?:more in|no disc)[^(]*\((\d+)\)", str(texts)))
    assert texts[1].startswith(f"{up + down} of {up + down + rest} features")
