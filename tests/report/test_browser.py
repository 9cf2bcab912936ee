"""The page in Chromium. The `visit` fixture fails a test on a console error or a stray request."""

import dataclasses
import shutil

import pytest

from q2_linda.engine.caveats import Caveat
from q2_linda.report import gallery, write_report
from tests.report import inputs
from tests.report.browsing import (
    cells,
    choose,
    listed,
    point_at,
    shown_figure,
    unfold,
    volcano_place,
)
from tests.report.reading import Svg, as_number, figures

GUT = "site::gut"
PALM = "site: palm against tongue"
TITLES = {GUT: "site: gut against tongue", "site::palm": PALM, "age": "change per SD (16) of age"}


def sort_by(frame, title, table="#table"):
    frame.locator(f"{table} thead").get_by_text(title, exact=True).click()


def test_choosing_a_coefficient_changes_the_sentence_figures_and_table(visit, sites):
    study, frame = inputs.sites(), visit(sites)
    for index, comparison in reversed(list(enumerate(study.result.comparisons))):
        choose(frame, index)
        assert frame.inner_text("#sentence") == comparison.description
        assert listed(frame) == list(study.rows(comparison.name)["p_value"].nsmallest(15).index)
        stored = Svg(sites, f"comparison-{index + 1}-effects")
        assert shown_figure(frame, "effects").texts == stored.texts


def test_a_row_of_the_summary_chooses_its_coefficient(visit, sites):
    frame = visit(sites)
    frame.click("#tab-across")
    frame.locator("#discoveries").get_by_role("button", name=PALM).press("Enter")
    frame.wait_for_selector("#sentence:has-text('palm')")
    assert frame.inner_text("#comparison :checked").startswith(PALM)


def test_every_row_of_the_table_has_its_own_numbers_and_marks(visit, sites):
    study, frame = inputs.sites(), visit(sites)
    frame.select_option("#table .page-size", "200")
    rows, features = study.rows(GUT), study.result.features
    assert sorted(listed(frame)) == sorted(rows.index)
    assert 0 < features["singular"].sum() < len(rows)
    for feature, (name, effect, interval, _, p, q, share) in zip(listed(frame), cells(frame)):
        row = rows.loc[feature]
        shown = list(map(as_number, [effect, *interval.split(" to ")]))
        assert shown == pytest.approx(list(row[["log2fc", "ci_lower", "ci_upper"]]), abs=0.00501)
        adjusted = pytest.approx(list(row[["p_value", "q_value"]]), rel=0.005, abs=0)
        assert [as_number(p), as_number(q)] == adjusted
        assert share == f"{features['prevalence'][feature]:.0%}"
        mark = "" if row["q_value"] > 0.05 else "▲" if row["log2fc"] > 0 else "▼"
        assert name.startswith(f"{mark}Genus{int(feature[1:]) % 30} ")
        assert ("singular" in name) == features["singular"][feature]
        assert ("absent" in name) == (feature == inputs.ABSENT)
    choose(frame, 1)  # palm against tongue does not rest on gut
    assert not any("absent" in name for name, *_ in cells(frame))


@pytest.mark.parametrize("framed", [False, True], ids=["file", "iframe"])
def test_hover_names_the_point_that_the_volcano_axes_put_there(visit, sites, framed):
    study, frame, svg = inputs.sites(), visit(sites, framed), Svg(sites, "comparison-1-volcano")
    for feature, row in study.rows(GUT).nsmallest(12, "p_value").iterrows():
        text = point_at(frame, "volcano", svg, *volcano_place(svg, row))
        assert f"\n{feature}\n" in text
        assert study.taxonomy[feature] in text
        assert f"{row['log2fc']:.2f}".replace("-", "−") in text
        assert ("more in gut" if row["log2fc"] > 0 else "more in tongue") in text
        assert ("No reads in gut" in text) == (feature == inputs.ABSENT)
    assert point_at(frame, "volcano", svg, svg.x(0), 40) == ""


def test_hover_is_right_where_the_points_are_an_image(visit, crowded):
    frame, svg = visit(crowded), Svg(crowded, "comparison-1-volcano")
    for feature, row in inputs.crowded().rows("site::b").nsmallest(3, "p_value").iterrows():
        assert f"\n{feature}\n" in point_at(frame, "volcano", svg, *volcano_place(svg, row))


def test_hover_names_the_row_of_the_effect_plot(visit, sites):
    frame, svg = visit(sites), Svg(sites, "comparison-1-effects")
    named = svg.labels[svg.labels["text"].str.startswith("Genus")]
    assert len(named) > 15
    for label in named.itertuples():
        assert f"\n{label.text[-5:-1]}\n" in point_at(frame, "effects", svg, 30, label.y - 2.5)


def test_hover_names_the_cell_of_the_heat_map(visit, sites):
    study, frame, svg = inputs.sites(), visit(sites), Svg(sites, "study-heat-map")
    frame.click("#tab-across")
    for name, title in TITLES.items():
        for feature in ("f001", "f002"):
            x, y = svg.label(title).x, svg.label(f"Genus{feature[-1]} ({feature})").y - 2.5
            text = point_at(frame, "heat-map", svg, x, y)
            effect = f"{study.rows(name)['log2fc'][feature]:+.2f}".replace("-", "−")
            assert f"\n{feature}\n" in text
            assert f"{title}\nlog₂FC {effect}" in text


def test_hover_names_the_sample_of_the_depth_plot(visit, sites):
    frame, svg = visit(sites), Svg(sites, "study-depth-1")
    unfold(frame, "data")
    depths = inputs.sites().result.samples["depth"]
    deepest = svg.dots()[svg.dots()[:, 0].argmax()]
    expected = f"Sample {depths.idxmax()}: {depths.max():,.0f} reads"
    assert point_at(frame, "depth-1", svg, *deepest) == expected


def test_the_plots_and_the_table_follow_each_other(visit, sites):
    rows, frame, svg = inputs.sites().rows(GUT), visit(sites), Svg(sites, "comparison-1-volcano")
    feature = rows["p_value"].nsmallest(18).index[-1]
    point_at(frame, "volcano", svg, *volcano_place(svg, rows.loc[feature]))
    frame.page.mouse.down()
    frame.page.mouse.up()
    assert frame.inner_text("#table .status") == "16–30 of 120"
    assert frame.inner_text("#table tr.selected .id") == feature
    assert feature in frame.inner_text("#card")
    assert frame.locator("figure[data-kind=effects] .selected rect").count() == 1

    frame.locator("#table tbody td").last.hover()
    ring = frame.locator("figure[data-kind=volcano] .hover circle")
    place = [float(ring.get_attribute(name)) for name in ("cx", "cy")]
    assert place == pytest.approx(volcano_place(svg, rows.loc[listed(frame)[-1]]), abs=0.05)

    choose(frame, 1)
    assert frame.inner_text("#card .compared") == PALM
    frame.get_by_label("Close").click()
    assert frame.locator("#card").is_hidden()
    assert frame.locator(".selected > :is(circle, rect), tr.selected").count() == 0


def test_search_filter_and_paging(visit, sites):
    rows, frame = inputs.sites().rows(GUT), visit(sites)
    frame.fill("#table [type=search]", "family1 GENUS29")
    assert sorted(listed(frame)) == ["f029", "f089"]
    assert frame.locator("figure[data-kind=volcano] .match circle").count() == 2
    frame.fill("#table [type=search]", "(.*")
    assert (listed(frame), frame.inner_text("#table .status")) == ([], "No feature matches.")

    frame.fill("#table [type=search]", "")
    frame.select_option("#table .only", "found")
    found = list(rows[rows["q_value"] <= 0.05].sort_values("p_value").index)
    assert 15 < len(found) <= 30
    frame.click("#table .next")
    assert listed(frame) == found[15:]
    frame.press("#table .next", "Enter")
    assert listed(frame) == found[15:]
    frame.click("#table .previous")
    assert listed(frame) == found[:15]


def test_sorting_is_by_value_and_survives_a_change_of_coefficient(visit, sites):
    study, frame = inputs.sites(), visit(sites)
    sort_by(frame, "log₂ fold change")
    assert listed(frame) == list(study.rows(GUT)["log2fc"].nlargest(15).index)
    sort_by(frame, "log₂ fold change")
    assert listed(frame) == list(study.rows(GUT)["log2fc"].nsmallest(15).index)
    choose(frame, 2)
    assert listed(frame) == list(study.rows("age")["log2fc"].nsmallest(15).index)
    assert frame.inner_text("#table [aria-sort=ascending]") == "log₂ fold change"
    sort_by(frame, "Feature")
    names = frame.locator("#table tbody button").all_text_contents()
    assert names[::4] == ["Genus0", "Genus1", "Genus2", "Genus3"]


def test_global_tests_have_their_own_table(visit, sites):
    frame = visit(sites)
    unfold(frame, "global")
    frame.wait_for_selector("#global-table[aria-busy=false]")
    tests = inputs.sites().result.global_tests.nsmallest(15, "p_value")
    assert listed(frame, "#global-table") == list(tests["feature_id"])
    shown = [as_number(row[1]) for row in cells(frame, "#global-table")]
    assert shown == pytest.approx(list(tests["statistic"]), abs=0.0051)


def test_the_keyboard_reaches_and_selects_points(visit, sites):
    frame = visit(sites)
    strongest = inputs.sites().rows(GUT)["p_value"].nsmallest(2).index
    frame.get_by_label("Download Volcano plot as PDF").focus()
    for key in ("Tab", "ArrowRight", "ArrowRight"):
        frame.page.keyboard.press(key)
    assert strongest[1] in frame.inner_text("#tooltip")
    for key in ("ArrowLeft", "Enter"):
        frame.page.keyboard.press(key)
    assert frame.inner_text("#table tr.selected .id") == strongest[0]
    assert frame.locator("#tooltip").is_hidden()


def test_hostile_labels_stay_text(visit, hostile):
    study, frame = inputs.hostile(), visit(hostile)
    (index,) = (k for k, c in enumerate(study.result.comparisons) if inputs.IMAGE in c.name)
    comparison = study.result.comparisons[index]
    choose(frame, index)
    frame.select_option("#table .page-size", "200")
    assert set(inputs.HOSTILE_IDS) <= set(frame.locator("#table tbody button").all_text_contents())
    assert frame.text_content("#sentence") == comparison.description
    assert inputs.IMAGE in frame.text_content("#discoveries")
    svg = Svg(hostile, f"comparison-{index + 1}-volcano")
    for feature, name in ((inputs.SCRIPT, inputs.SCRIPT), ("f009", "</svg><b>bold")):
        place = volcano_place(svg, study.rows(comparison.name).loc[feature])
        assert point_at(frame, "volcano", svg, *place).startswith(name)
        assert inputs.IMAGE in frame.text_content("#tooltip")
    assert frame.evaluate("window.broken") is None
    assert frame.locator("body :is(script, u, i, img[src=x])").count() == 0
    assert frame.evaluate("Promise.all(Array.from(document.images, image => image.decode()))")


@pytest.mark.parametrize("name", ["sites", "hostile", "crowded", "nothing_changed", "checked"])
def test_a_narrow_frame_does_not_scroll_sideways(visit, request, name):
    frame = visit(request.getfixturevalue(name), framed=True, width=400)
    assert frame.evaluate("document.documentElement.scrollWidth") <= 360
    for part in (".answer:visible", "#table table", "figure[data-kind=volcano] img"):
        box = frame.locator(part).bounding_box()
        assert 300 < box["width"] <= 360


def test_three_warnings_about_the_comparison_in_view_stand_beside_its_answer(visit, reports):
    study = inputs.sites()
    warnings = (
        *(Caveat("small-group", f"Minor {k}. Do this.") for k in range(4)),
        Caveat("depth-confounded", 'Look at "f007". It is odd.', ("site::palm",)),
    )
    result = dataclasses.replace(study.result, warnings=warnings)
    write_report(reports / "warned", result, taxonomy=study.taxonomy)
    frame = visit(reports / "warned", width=1280, height=650)
    shown = frame.locator(".alert:visible")
    assert shown.all_inner_texts() == [f"Minor {k}. Do this." for k in range(3)]
    assert frame.locator("[data-kind=effects] img").bounding_box()["y"] < 600
    choose(frame, 1)
    assert [text[:7] for text in shown.all_inner_texts()] == ["Look at", "Minor 0", "Minor 1"]
    frame.get_by_role("link", name="Genus7 (f007)").click()
    assert "f007" in frame.inner_text("#card .about")
    frame.page.keyboard.press("Escape")
    frame.get_by_role("link", name="2 more").click()
    assert frame.locator("#notes .warnings .alert:visible").count() == 5
    assert frame.locator(":is(summary, button, a) :is(summary, button, a)").count() == 0


def test_a_contrast_with_more_comparisons_than_are_drawn(visit, reports, monkeypatch):
    result = inputs.sites().result.contrast("site", order=["tongue", "palm", "gut"])
    monkeypatch.setattr(gallery, "MOST_DRAWN", 2)
    write_report(reports / "contrast", result)
    frame = visit(reports / "contrast")
    assert "comparison-1-effects" not in figures(reports / "contrast")
    assert frame.locator("#results img[src^='blob:']").count() == 2
    assert frame.locator("#global").count() == 0
    overall = result.coefficients[:120].nsmallest(15, "p_value")["q_value_overall"]
    shown = [as_number(row[-2]) for row in cells(frame)]
    assert shown == pytest.approx(list(overall), rel=0.005)


def test_a_missing_data_file_is_reported_and_not_passed_off(visit, sites, reports, faults):
    damaged = shutil.copytree(sites, reports / "damaged")
    (damaged / "data" / "comparison-2.js").unlink()
    frame = visit(damaged)
    frame.select_option("#comparison", index=1)
    frame.wait_for_selector("#failure:has-text('comparison-2.js is missing')")
    assert frame.get_attribute("#chosen", "aria-busy") == "true"
    assert "ERR_FILE_NOT_FOUND" in faults.pop()


#: The words of the page that are broken across lines.
BROKEN_WORDS = """() => {
    const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    const broken = [];
    while (walker.nextNode()) {
        for (const { 0: word, index } of walker.currentNode.data.matchAll(/[A-Za-z]+/g)) {
            const range = new Range();
            range.setStart(walker.currentNode, index);
            range.setEnd(walker.currentNode, index + word.length);
            const lines = new Set(Array.from(range.getClientRects(), (box) => box.top));
            if (lines.size > 1) broken.push(word);
        }
    }
    return broken;
}"""


def test_no_name_breaks_in_mid_word_on_a_phone(visit, reports):
    study = inputs.checked()
    taxonomy = study.taxonomy.str.replace("g__Gen", "g__Phascolarctobacterium ")
    write_report(reports / "long-names", study.result, taxonomy=taxonomy)
    frame = visit(reports / "long-names", width=420)
    frame.click("#tab-across")
    assert "Phascolarctobacterium" in frame.inner_text("#table")
    assert frame.evaluate(BROKEN_WORDS) == []
