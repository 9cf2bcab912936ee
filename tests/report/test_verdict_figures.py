"""The figures of a checked result, read back from their SVG files against their printed axes."""

import numpy as np
import pytest

from q2_linda.report import write_report
from q2_linda.report.drawing.marks import INK
from q2_linda.report.figures.style import DOWN, GREEN, GREY, PURPLE, UP
from tests.report import inputs
from tests.report.reading import Svg, distance_to
from tests.report.test_figures import CLOSE, GUT, assert_text_is_legible


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, study = tmp_path_factory.mktemp("checked"), inputs.checked()
    write_report(folder, study.result, **study.extras)
    return folder


@pytest.fixture
def rows():
    rows = inputs.checked().rows(GUT)
    return rows.assign(found=rows["q_value"] <= 0.05, fragile=rows["support"] == "fragile")


@pytest.fixture
def presence():
    table = inputs.checked().result.presence
    return table[table["coefficient"] == GUT].set_index("feature_id")


def label_of(feature):
    return f"Gen{int(feature[1:])} ({feature})"


def test_fragile_discoveries_are_open_and_solid_ones_filled(folder, rows):
    effects, volcano = (Svg(folder, f"comparison-1-{kind}") for kind in ("effects", "volcano"))
    found = rows[rows["found"]]
    assert 0 < found["fragile"].sum() < len(found)
    for feature, row in found.iterrows():
        style = {"stroke" if row["fragile"] else "fill": UP if row["log2fc"] > 0 else DOWN}
        place = effects.x(row["log2fc"]), effects.label(label_of(feature)).y - 2.5
        assert distance_to(effects.dots(**style), *place) < CLOSE
        place = volcano.x(row["log2fc"]), volcano.y(-np.log10(row["q_value"]))
        assert distance_to(volcano.dots(**style), *place) < CLOSE
    assert not len(volcano.dots(stroke=GREY))
    fragile = found["fragile"].sum()
    assert {f"Solid ({len(found) - fragile})", f"Fragile ({fragile})"} <= set(effects.texts)


def test_presence_has_its_own_effects(folder, presence):
    svg = Svg(folder, "comparison-1-presence-effects")
    found = presence[presence["q_value"] <= 0.05].sort_values("log2_odds_ratio", ascending=False)
    assert len(found) >= 5
    assert {text for text in svg.texts if text.startswith("Gen")} == set(map(label_of, found.index))
    for feature, row in found.iterrows():
        y, color = svg.label(label_of(feature)).y - 2.5, UP if row["log2_odds_ratio"] > 0 else DOWN
        assert distance_to(svg.dots(color), svg.x(row["log2_odds_ratio"]), y) < CLOSE
        (line,) = (line for line in svg.lines(stroke=color) if abs(line[1] - y) < CLOSE)
        assert line[::2] == pytest.approx(svg.x([row["ci_lower"], row["ci_upper"]]), abs=CLOSE)
    assert "Log₂ odds ratio of detection" in svg.texts
    assert not any("fold change" in text or "corrected" in text for text in svg.texts)


def test_presence_is_set_against_abundance(folder, rows, presence):
    svg = Svg(folder, "comparison-1-presence-abundance")
    colors = {(False, False): GREY, (True, False): PURPLE, (False, True): GREEN, (True, True): INK}
    for feature, row in presence.iterrows():
        color = colors[rows["found"][feature], row["q_value"] <= 0.05]
        place = svg.x(rows["log2fc"][feature]), svg.y(row["log2_odds_ratio"])
        assert distance_to(svg.dots(color), *place) < CLOSE
    above_the_key = svg.dots()[:, 1] < svg.label("more in gut").y
    assert above_the_key.sum() == len(presence) < len(rows)


def test_the_curve_of_solid_discoveries_ends_at_their_number(folder, rows):
    svg = Svg(folder, "comparison-1-discoveries")
    curve = next(path for path in svg.all("path") if path.get("stroke") == GREEN)
    solid = ((rows["q_value"] <= 0.25) & ~rows["fragile"]).sum()
    assert float(curve.get("d").split()[-1]) == pytest.approx(svg.y(solid), abs=CLOSE)


def test_no_text_overlaps_or_is_cut_off(folder):
    assert_text_is_legible(folder)
