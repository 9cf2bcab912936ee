"""What axes say that they measure, and the figures of a load or of reference features."""

import re

import numpy as np
import pandas as pd
import pytest

from q2_linda.report import write_report
from q2_linda.report.figures.style import UP
from tests.report import inputs
from tests.report.reading import Svg, as_number, figures
from tests.report.test_figures import CLOSE, assert_text_is_legible

REFERENCES = ("f100", "f101")


def written(folder, study):
    write_report(folder, study.result, **study.extras)
    assert_text_is_legible(folder)
    return lambda stem: Svg(folder, stem)


def words(svg):
    return " ".join(svg.texts)


@pytest.mark.parametrize(
    ("options", "said", "crosses"),
    [
        ({}, "relative to the typical feature", True),
        ({"total_load": "cells"}, "in absolute abundance", False),
        ({"reference_features": REFERENCES}, "relative to the references", False),
    ],
)
def test_every_axis_of_effects_says_what_they_are_relative_to(tmp_path, options, said, crosses):
    figure = written(tmp_path, inputs.measured(**options))
    for stem in (
        "comparison-1-effects",
        "comparison-1-volcano",
        "comparison-1-tree",
        "study-heat-map",
    ):
        assert said in words(figure(stem)), stem
    assert ("Uncorrected" in figure("comparison-1-effects").texts) == crosses
    assert ("Bias-corrected" in words(figure("comparison-1-abundances"))) == crosses
    assert ("study-scale-1" in figures(tmp_path)) != crosses


def test_the_load_is_drawn_against_the_design_with_the_error_of_the_mode(tmp_path):
    study = inputs.measured(total_load="cells")
    figure = written(tmp_path, study)
    svg = figure("study-scale-1")
    ticks = svg.labels[svg.labels["text"].str.contains("10¹⁰")]
    loads = [1e10 * float(re.sub("×?10¹⁰", "", text) or 1) for text in ticks["text"]]
    scale, dots = np.polyfit(np.log(loads), ticks["x"], 1), svg.dots()
    for level, cells in study.metadata.groupby("site")["cells"]:
        row = dots[np.abs(dots[:, 1] + 2.5 - svg.label(f"{level} (n = 18)").y) < 20]
        expected = np.polyval(scale, np.log(np.sort(cells)))
        assert np.sort(row[:, 0]) == pytest.approx(expected, abs=0.1)

    gap = (inputs.measured().rows("site::b")["log2fc"] - study.rows("site::b")["log2fc"]).median()
    assert gap < -0.5
    svg = figure("study-scale-0")
    printed = svg.texts[svg.texts.index("site: b against a") + 1]
    assert as_number(printed) == pytest.approx(gap, abs=0.1)
    svg.labels = svg.labels[svg.labels["size"] == 7]
    bar = re.match(r"M(\S+) \S+?h([\d.]+)", svg.all("path")[0].get("d"))
    assert float(bar[1]) == pytest.approx(svg.x(as_number(printed)), abs=0.3)
    svg = figure("comparison-1-estimates")
    assert svg.lines(stroke=UP)[0, 0] == pytest.approx(svg.x(-as_number(printed)), abs=0.3)


def test_the_references_are_drawn_as_their_share_of_each_sample(tmp_path):
    study = inputs.measured(reference_features=REFERENCES)
    svg = written(tmp_path, study)("study-scale-1")
    ticks = svg.labels[svg.labels["text"].str.endswith("%")]
    scale = np.polyfit(np.log(ticks["text"].str.rstrip("%").astype(float)), ticks["x"], 1)
    shares = 100 * study.table[list(REFERENCES)].sum(axis=1) / study.table.sum(axis=1)
    expected = np.polyval(scale, np.log(np.sort(shares)))
    assert np.sort(svg.dots()[:, 0]) == pytest.approx(expected, abs=CLOSE)


def test_one_feature_and_a_load_are_enough(tmp_path):
    _, table, metadata, taxonomy = inputs.measured()
    study = inputs.fit(table.iloc[:, :1], metadata, taxonomy, total_load="cells")
    assert "Genus0 (f000)" in written(tmp_path, study)("comparison-1-effects").texts


@pytest.mark.parametrize(
    ("formula", "standardize", "effect", "along"),
    [
        ("days(date)", False, "change per day,", "date, in days since 3 January 2021"),
        ("days(date)", True, "per SD (73.7 days)", "date, in days since 3 January 2021"),
        ("log2(age)", False, "per unit of log2(age)", "log2(age)"),
        ("scale(age)", False, ") of age,", "age"),
        ("poly(age, 2)", True, "per unit of this term", "age"),
    ],
)
def test_the_axes_of_formula_functions(tmp_path, formula, standardize, effect, along):
    table, metadata, taxonomy = inputs.simulate()
    metadata["date"] = pd.date_range("2021-01-03", periods=36, freq="7D").strftime("%Y-%m-%d")
    figure = written(
        tmp_path, inputs.fit(table, metadata, taxonomy, formula, standardize=standardize)
    )
    assert effect in words(figure("comparison-1-effects"))
    assert along in figure("comparison-1-abundances").texts
    assert along in figure("study-depth-1").texts
