"""The figures that the page fills in, read back against their own printed axes."""

import numpy as np
import pytest

from q2_linda.report.figures.style import DOWN, GREY, UP
from tests.report import inputs
from tests.report.browsing import set_view, shown_figure
from tests.report.reading import Svg, distance_to
from tests.report.test_figures import CLOSE, GUT


def named(svg):
    return [text[-5:-1] for text in svg.texts if text.startswith("Gen")]


@pytest.mark.parametrize(
    "view", [{"alpha": 0.6}, {"alpha": 0.002, "log2fc": 2.5}, {"taxon": "Phy1"}], ids=str
)
def test_the_effect_plot_and_the_volcano_follow_the_view(visit, checked, view):
    study, frame = inputs.checked(), visit(checked)
    set_view(frame, **view)
    rows = study.rows(GUT)
    rows = rows[study.taxonomy[rows.index].str.contains(view.get("taxon", ""))]
    alpha, size = view.get("alpha", 0.05), view.get("log2fc", 0)
    found = rows[(rows["q_value"] <= alpha) & (rows["log2fc"].abs() >= size)]
    effects, volcano = (shown_figure(frame, kind) for kind in ("effects", "volcano"))
    assert named(effects) == list(found.sort_values("log2fc", ascending=False).index) != []
    assert volcano.texts[1].startswith(f"{len(found)} of {len(rows)} features at q ≤ {alpha}")
    assert len(volcano.dots(GREY)) == len(rows) - len(found) + 1  # one is in the key
    assert volcano.lines(**{"class": "level"})[0, 1] == pytest.approx(
        volcano.y(-np.log10(alpha)), abs=CLOSE
    )
    assert set() < set(named(volcano)) <= set(found.index)
    for feature, row in found.iterrows():
        color = UP if row["log2fc"] > 0 else DOWN
        style = {"stroke" if row["support"] == "fragile" else "fill": color}
        y = effects.label(f"Gen{int(feature[1:])} ({feature})").y - 2.5
        assert distance_to(effects.dots(**style), effects.x(row["log2fc"]), y) < CLOSE
        (line,) = (line for line in effects.lines(stroke=color) if abs(line[1] - y) < CLOSE)
        assert line[::2] == pytest.approx(effects.x([row["ci_lower"], row["ci_upper"]]), abs=CLOSE)
        place = volcano.x(row["log2fc"]), volcano.y(-np.log10(row["q_value"]))
        assert distance_to(volcano.dots(**style), *place) < CLOSE


def test_presence_follows_the_level_but_not_the_fold_change(visit, checked):
    frame = visit(checked)
    set_view(frame, alpha=0.3, log2fc=50)
    frame.click("#tab-presence")
    found = inputs.checked().result.presence.query("coefficient == @GUT and q_value <= 0.3")
    assert set(named(shown_figure(frame, "presence-effects"))) == set(found["feature_id"])


def test_other_figures_say_that_they_are_those_of_the_run(visit, checked):
    frame = visit(checked)
    set_view(frame, alpha=0.3)
    frame.click("#tab-tree")
    assert "As in the run" in frame.inner_text("figure[data-kind=tree]")
    assert shown_figure(frame, "tree").texts == Svg(checked, "comparison-1-tree").texts


def test_a_taxon_without_features_says_so(visit, checked):
    frame = visit(checked)
    set_view(frame, taxon="<Nothing>")
    for kind in ("effects", "volcano"):
        assert "0 of 0 features at q ≤ 0.05, in <Nothing>" in shown_figure(frame, kind).texts


def test_hostile_labels_stay_text(visit, hostile):
    frame = visit(hostile)
    set_view(frame, alpha=1e-3)
    frame.select_option(
        "#comparison", label=max(frame.locator("#comparison option").all_inner_texts(), key=len)
    )
    frame.wait_for_selector("#sentence:has-text('onerror')")
    assert inputs.SCRIPT in shown_figure(frame, "effects").texts
