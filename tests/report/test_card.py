"""A feature's card: its drawn points, read back against their axes, are its data."""

import numpy as np
import pandas as pd
import pytest

from q2_linda.report import sample_data, write_report
from q2_linda.report.figures.style import DOWN, GREY, GROUPS, UP
from tests.report import inputs
from tests.report.browsing import (
    cells,
    choose,
    open_card,
    point_at,
    shown_figure,
    volcano_place,
)
from tests.report.reading import Svg, as_number, distance_to
from tests.report.test_browser import TITLES

CLOSE = 0.05  # points: coordinates are written with two decimals
PLAIN = {"winsor_quantile": 1, "zero_handling": "pseudocount", "standardize": False}


def plot(frame, mode="corrected"):
    frame.check(f"[name=mode][value={mode}]")
    return shown_figure(frame, "samples")


def samples(svg, color=None, **style):
    """The dots but those of the key."""
    dots = svg.dots(color, **style)
    return dots[dots[:, 1] < 160]


def polylines(svg, **attributes):
    paths = (p.get("d") for p in svg.all("path") if attributes.items() <= p.attrib.items())
    lines = [line.replace("L", " ").split() for line in "".join(paths).split("M")[1:]]
    return [np.array(line, dtype=float).reshape(-1, 2) for line in lines]


def naive_corrected(study, design):
    """The CLR less the bias of each column of the design."""
    logs = np.log2(study.table + 0.5)
    biases = [comparison.bias for comparison in study.result.comparisons]
    return logs.sub(logs.mean(axis=1) + design @ biases, axis=0)


@pytest.fixture
def report_of(visit, reports, request):
    def opened(study):
        folder = reports / request.node.originalname / request.node.name.strip("]").split("[")[-1]
        write_report(folder, study.result, **study.extras)
        return visit(folder)

    return opened


def test_groups_show_corrected_values_shares_and_residuals(report_of):
    table, metadata, taxonomy = inputs.simulate(levels=("a-site", "b-site", "c-site"))
    study, feature = inputs.fit(table, metadata, taxonomy, **PLAIN), "f119"
    site, reads = metadata["site"], table[feature]
    values = naive_corrected(study, pd.get_dummies(site).iloc[:, 1:].to_numpy(float))[feature]
    frame = report_of(study)
    open_card(frame, feature)

    svg = plot(frame)
    assert 0 < (reads == 0).sum() < len(reads)
    for level, color in (("a-site", DOWN), ("b-site", UP), ("c-site", GREY)):
        for style, seen in (({"fill": color}, True), ({"stroke": color}, False)):
            dots, expected = samples(svg, **style), values[(site == level) & ((reads > 0) == seen)]
            assert sorted(dots[:, 1]) == pytest.approx(sorted(svg.y(expected)), abs=CLOSE)
            assert np.abs(dots[:, 0] - svg.label(level).x).max() < 30
    highest = samples(svg)[samples(svg)[:, 1].argmin()]
    note = point_at(frame, "samples", svg, *highest)
    assert note.startswith(f"Sample {values.idxmax()}\nsite: {site[values.idxmax()]}\n")
    assert f"({reads[values.idxmax()]:,} of {table.loc[values.idxmax()].sum():,} reads)" in note
    seen = (reads > 0).groupby(site).sum()
    assert cells(frame, "#card .detection") == [
        [level, f"{n} of 12 ({n / 12:.0%})"] for level, n in seen.items()
    ]

    svg = plot(frame, "residuals")
    fitted = values.groupby(site).transform("mean")
    assert len(samples(svg)) == len(values)
    for x, y in zip(svg.x(fitted), svg.y(values - fitted)):
        assert distance_to(samples(svg), x, y) < 2 * CLOSE


def test_shares_are_of_the_table_as_given(visit, sites):
    """Before winsorization, and out of all reads, also those of features that were not tested."""
    table, frame = inputs.sites().table.drop("s35"), visit(sites)
    shares = 100 * table["f119"] / table.sum(axis=1)
    open_card(frame, "f119")
    svg = plot(frame, "shares")
    ticks = svg.labels[svg.labels["text"].str.endswith("%")]
    axis = np.polyfit(np.log10(ticks["text"].str[:-1].map(as_number)), ticks["y"] - 2.5, 1)
    expected = [*np.polyval(axis, np.log10(shares[shares > 0]))]
    expected += [svg.label("0").y - 2.5] * (shares == 0).sum()
    assert sorted(samples(svg)[:, 1]) == pytest.approx(sorted(expected), abs=CLOSE)
    assert "Genus29 (f119)" in svg.texts


@pytest.mark.parametrize("formula", ["age", "age + I(age^2)", "poly(age, 2)"], ids=list("abc"))
def test_a_number_has_a_scatter_with_the_fitted_line(report_of, formula):
    study = inputs.fit(*inputs.simulate(changed=0), formula, winsor_quantile=1)
    age = study.metadata["age"]
    values = study.result.corrected_abundances(study.table, study.metadata)["f003"]
    frame = report_of(study)
    open_card(frame, "f003")
    svg = plot(frame)
    assert len(samples(svg)) == len(age)
    assert all(distance_to(samples(svg), x, y) < CLOSE for x, y in zip(svg.x(age), svg.y(values)))
    (line,) = polylines(svg, **{"stroke-width": "1.60"})
    curve = np.polyfit(svg.x(age), svg.y(values), 1 if formula == "age" else 2)
    assert line[[0, -1], 0] == pytest.approx(svg.x([age.min(), age.max()]), abs=CLOSE)
    assert line[:, 1] == pytest.approx(np.polyval(curve, line[:, 0]), abs=CLOSE)


def repeated(formula, visits):
    table, metadata, taxonomy = inputs.simulate(levels=visits, n_samples=48)
    subject = np.arange(48) // len(visits)
    metadata["subject"] = [f"p{k}" for k in subject]
    metadata["arm"] = np.where(subject % 2, "drug", "control")
    metadata["week"] = np.arange(48) % len(visits) * 3.0
    return inputs.fit(table, metadata, taxonomy, formula, **PLAIN)


@pytest.mark.parametrize("formula", ["site + (1 | arm/subject)", "subject + site"], ids=list("ab"))
def test_a_paired_study_joins_each_subjects_samples(report_of, formula):
    study = repeated(formula, ("before", "later"))
    values = study.result.corrected_abundances(study.table, study.metadata)["f000"]
    frame = report_of(study)
    open_card(frame, "f000")
    svg = plot(frame)
    pairs = [line for line in polylines(svg, stroke=GREY) if line[0, 1] < 160]
    assert [*np.array(pairs)[:, :, 1].ravel()] == pytest.approx([*svg.y(values)], abs=CLOSE)
    assert all(distance_to(samples(svg), *end) < CLOSE for line in pairs for end in line)


def test_a_longitudinal_study_has_courses_and_the_reported_slopes(report_of):
    study = repeated("arm * week + (1 | subject)", ("one", "two", "three"))
    values = study.result.corrected_abundances(study.table, study.metadata)["f000"]
    frame = report_of(study)
    open_card(frame, "f000")
    svg = plot(frame)
    slope, change = (study.rows(name)["log2fc"]["f000"] for name in ("week", "arm::drug & week"))
    for arm, color, rise in (("control", GROUPS[0], slope), ("drug", GROUPS[1], slope + change)):
        courses = np.array(polylines(svg, stroke=color, **{"stroke-width": "0.50"}))
        expected = svg.y(values[study.metadata["arm"] == arm])
        assert [*courses[:, :, 1].ravel()] == pytest.approx([*expected], abs=CLOSE)
        (line,) = polylines(svg, stroke=color, **{"stroke-width": "1.60"})
        assert line[-1, 1] - line[0, 1] == pytest.approx(svg.y(6 * rise) - svg.y(0), abs=CLOSE)
    frame.select_option("#card .by", "arm")
    assert {"control", "drug", "Mean"} <= set(plot(frame).texts)


@pytest.mark.parametrize(
    "options",
    [{"inference": "calibrated"}, {"total_load": "cells"}, {"reference_features": ("f100",)}],
    ids=list("abc"),
)
def test_other_responses_are_drawn_as_they_were_fitted(report_of, options):
    study = inputs.measured(**options)
    values = study.result.corrected_abundances(study.table, study.metadata)["f119"]
    # The table may come in another order than that of the fit.
    frame = report_of(study._replace(table=study.table.iloc[::-1, ::-1]))
    open_card(frame, "f119")
    svg = plot(frame)
    assert sorted(samples(svg)[:, 1]) == pytest.approx(sorted(svg.y(values)), abs=CLOSE)


def test_a_trend_is_drawn_in_its_own_order(report_of):
    study, order = inputs.sites("site"), ["palm", "gut", "tongue"]
    frame = report_of(study._replace(result=study.result.contrast("site", "trend", order=order)))
    open_card(frame, "f000")
    svg = plot(frame)
    assert sorted(order, key=lambda level: svg.label(level).x) == order


def test_an_axis_names_its_column_once(report_of):
    frame = report_of(inputs.fit(*inputs.simulate(levels=("1", "2", "3")), "factor(site)"))
    open_card(frame, "f000")
    assert [text for text in plot(frame).texts if "site" in text] == ["site"]


def test_a_point_opens_the_card_without_scrolling_and_it_has_every_comparison(visit, sites):
    study, frame, svg = inputs.sites(), visit(sites), Svg(sites, "comparison-1-volcano")
    point_at(frame, "volcano", svg, *volcano_place(svg, study.rows("site::gut").loc["f002"]))
    scrolled = frame.evaluate("scrollY")
    frame.page.mouse.down()
    frame.page.mouse.up()
    frame.wait_for_selector("#card[aria-busy=false]")
    assert frame.evaluate("scrollY") == scrolled
    card, figure = (frame.locator(s).bounding_box() for s in ("#card", "[data-kind=volcano]"))
    assert card["y"] >= 0 and card["x"] + card["width"] < figure["x"]
    assert f"f002\n{study.taxonomy['f002']}" in frame.inner_text("#card .about")
    rows = cells(frame, "#card .effects")
    assert [title for title, *_ in rows] == list(TITLES.values())
    for name, (_, effect, _, q) in zip(TITLES, rows):
        row = study.rows(name).loc["f002"]
        assert as_number(effect.lstrip("▲▼ ")) == pytest.approx(row["log2fc"], abs=0.00501)
        assert as_number(q) == pytest.approx(row["q_value"], rel=0.005)
    frame.locator("#card .effects").get_by_text("of age").click()
    frame.wait_for_selector("#card .compared:has-text('of age')")
    frame.wait_for_selector("#card[aria-busy=false]")
    assert frame.input_value("#card .by") == "age"


def test_the_keyboard_opens_and_leaves_the_card(visit, sites):
    frame = visit(sites)
    name = frame.locator("#table tbody button").nth(2)
    name.press("Enter")
    frame.wait_for_selector("#card[aria-busy=false]:focus")
    for key in ("Tab", "Tab", "ArrowRight"):
        frame.page.keyboard.press(key)
    assert frame.get_attribute("#card figure a", "download").endswith("-shares.svg")
    frame.page.keyboard.press("Escape")
    assert frame.locator("#card").is_hidden()
    assert name.evaluate("name => name === document.activeElement")


def test_every_discovery_has_its_samples_however_large_the_study(report_of, monkeypatch):
    monkeypatch.setattr(sample_data, "MOST_CELLS", 10)
    monkeypatch.setattr(sample_data, "_CELLS_IN_A_PIECE", 100)
    study = inputs.lineages(120, 20)
    frame, rows = report_of(study), study.rows("site::b").sort_values("p_value")
    found = rows.index[rows["q_value"] <= 0.05]
    open_card(frame, found[-1])
    assert frame.locator("#card figure").is_visible()
    frame.page.keyboard.press("Escape")
    open_card(frame, rows.index[len(found)])
    assert frame.locator("#card figure").is_hidden()
    assert f"the samples of {len(found)} features" in frame.inner_text("#card")


def test_hostile_labels_stay_text_in_the_card(visit, hostile):
    frame = visit(hostile)
    choose(frame, 1)
    open_card(frame, "window.broken")
    assert frame.inner_text("#card .about b") == inputs.SCRIPT
    assert any(inputs.IMAGE in row[0] for row in cells(frame, "#card .detection"))
    svg = plot(frame)
    assert inputs.SCRIPT in svg.texts
    assert "<i>\n" in point_at(frame, "samples", svg, *samples(svg)[0])
    assert frame.evaluate("window.broken") is None
    assert frame.locator("body :is(script, u, i, img[src=x])").count() == 0
