"""The figures, read back from their SVG and PDF files against their own printed axes."""

import base64
import io
import itertools
import re
import zlib

import numpy as np
import pytest
from fontTools.ttLib import TTFont
from matplotlib.image import imread

from q2_linda.engine.results.abundances import corrected_abundances
from q2_linda.report import write_report
from q2_linda.report.drawing.fonts import font_file, text_width
from q2_linda.report.drawing.pdf_fonts import embedded
from q2_linda.report.figures.style import DOWN, GREY, UP
from tests.report import inputs
from tests.report.reading import Svg, as_number, distance_to, figures, page_text, pdf_bytes, run
from tests.report.test_browser import TITLES

GUT = "site::gut"
CLOSE = 0.05  # points: coordinates are written with two decimals


def label_of(feature):
    return f"Genus{int(feature[1:]) % 30} ({feature})"


def boxes_of(labels):
    width = np.array([text_width(label.text, label.size) for label in labels.itertuples()])
    left = labels["x"] - width * labels["anchor"].map({"start": 0, "middle": 0.5, "end": 1})
    top, bottom = labels["y"] - 0.76 * labels["size"], labels["y"] + 0.2 * labels["size"]
    return np.column_stack([left, top, left + width, bottom])


def in_turn(rows):
    """The three most significant features of each direction."""
    rows = rows.sort_values("p_value")
    return rows.groupby(rows["log2fc"] > 0).cumcount().sort_values(kind="stable").index[:6]


def keep_first_panel(svg, features):
    """Drop the text of an abundance plot's other panels. Gives where the first one ends."""
    right, bottom = svg.label(label_of(features[1])).x - 8, svg.label(label_of(features[3])).y
    svg.labels = svg.labels[(svg.labels["x"] < right) & (svg.labels["y"] < bottom)]
    return right, bottom


def assert_text_is_legible(folder):
    """No level text of any figure leaves the page or touches other text."""
    assert figures(folder)
    for stem, about in figures(folder).items():
        svg = Svg(content=about["svg"])
        labels = svg.labels[~svg.labels["turned"]]
        boxes = boxes_of(labels)
        assert (boxes >= 0).all() and (boxes[:, 2:] <= [svg.width, svg.height]).all(), stem
        for (one, a), (other, b) in itertools.combinations(zip(labels["text"], boxes), 2):
            assert not ((a[:2] < b[2:]).all() and (b[:2] < a[2:]).all()), (stem, one, other)


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_the_effect_plot_draws_each_discovery_beside_its_name(tmp_path, inference):
    study = inputs.sites("site", inference=inference)
    write_report(tmp_path, study.result, taxonomy=study.taxonomy)
    svg, rows = Svg(tmp_path, "comparison-1-effects"), study.rows(GUT)
    found = rows[rows["q_value"] <= 0.05].sort_values("log2fc", ascending=False)
    assert len(found) > 15
    assert [t for t in svg.texts if t.startswith("Genus")] == list(map(label_of, found.index))
    for feature, row in found.iterrows():
        y, color = svg.label(label_of(feature)).y - 2.5, UP if row["log2fc"] > 0 else DOWN
        dot, cross, line = (
            marks[np.abs(marks[:, 1] - y) < 5][0]
            for marks in (svg.dots(color), svg.crosses(), svg.lines(stroke=color))
        )
        expected = svg.x(list(row[["log2fc", "log2fc_uncorrected", "ci_lower", "ci_upper"]]))
        assert [dot[0], cross[0], line[0], line[2]] == pytest.approx(expected, abs=CLOSE)
    assert len(svg.dots("#ffffff")) == (inputs.ABSENT in found.index)


@pytest.mark.parametrize("kind", ["effects", "volcano"])
def test_the_axis_names_each_direction_on_its_side(sites, kind):
    svg = Svg(sites, f"comparison-1-{kind}")
    assert svg.label("more in tongue").x < svg.x(0) < svg.label("more in gut").x
    assert any(text.startswith("Log₂ fold change") for text in svg.texts)


def test_the_volcano_plot_obeys_both_thresholds(tmp_path):
    study = inputs.sites()
    write_report(tmp_path, study.result, alpha=1e-8, log2fc_threshold=3)
    svg, rows = Svg(tmp_path, "comparison-1-volcano"), study.rows(GUT)
    strong, large = rows["q_value"] <= 1e-8, rows["log2fc"].abs() >= 3
    assert (strong & large).any() and (strong & ~large).any()
    for feature, row in rows.iterrows():
        color = GREY if not (strong & large)[feature] else UP if row["log2fc"] > 0 else DOWN
        place = svg.x(row["log2fc"]), svg.y(-np.log10(row["q_value"]))
        assert distance_to(svg.dots(color), *place) < CLOSE
    level, left, right = svg.lines(stroke_dasharray="3 2")[:3]
    assert [level[1], left[0], right[0]] == pytest.approx([svg.y(8), *svg.x([-3, 3])], abs=CLOSE)


def test_each_volcano_label_leads_to_its_own_point(sites):
    svg, rows = Svg(sites, "comparison-1-volcano"), inputs.sites().rows(GUT)
    named = svg.labels[svg.labels["text"].str.startswith("Genus")]
    leaders = svg.lines(stroke_width="0.40")
    assert len(named) == len(leaders) >= 8
    assert label_of(rows["p_value"].idxmin()) in svg.texts
    for label, leader in zip(named.itertuples(), leaders):
        row = rows.loc[label.text[-5:-1]]
        place = svg.x(row["log2fc"]), svg.y(-np.log10(row["q_value"]))
        assert leader[:2] == pytest.approx(place, abs=CLOSE)
        assert distance_to(leader[None, 2:], label.x, label.y) < 3
    points = np.vstack([svg.dots(color) for color in (UP, DOWN, GREY)])
    for leader in leaders:
        others = points[np.hypot(*(points - leader[:2]).T) > 4]
        assert min(distance_to(others, *at) for at in np.linspace(leader[:2], leader[2:])) > 2
    for box in boxes_of(named):
        assert not ((points > box[:2] - 1) & (points < box[2:] + 1)).all(axis=1).any()


@pytest.mark.parametrize("name", ["sites", "hostile", "crowded", "nothing_changed"])
def test_no_text_overlaps_or_is_cut_off(request, name):
    assert_text_is_legible(request.getfixturevalue(name))


@pytest.mark.parametrize(
    "formula", ["site * visit", "site * age", "age * dose", "visit / site", "log(age) + subject"]
)
def test_long_names_and_other_designs_stay_legible(tmp_path, formula):
    levels = [f"{site} of the participants who finished the study" for site in ("skin", "gut")]
    table, metadata, taxonomy = inputs.simulate(levels=levels)
    metadata["dose"] = 1e-7 * np.sqrt(np.arange(len(metadata)))
    taxonomy += "; s__" + "longissimus" * 8
    study = inputs.fit(table, metadata, taxonomy, formula, standardize=False)
    write_report(tmp_path, study.result, **study.extras)
    assert_text_is_legible(tmp_path)


def test_a_contrast_within_a_visit_stays_legible(tmp_path):
    table, metadata, taxonomy = inputs.simulate(levels=("healthy donor", "Parkinson's donor"))
    metadata["days_post_transplant"] = np.where(metadata["visit"] == "late", 49, 7)
    study = inputs.fit(table, metadata, taxonomy, "site * factor(days_post_transplant)")
    result = study.result.contrast("site", within="days_post_transplant").check(table, metadata)
    write_report(tmp_path, result, **study.extras)
    assert_text_is_legible(tmp_path)


def test_with_no_discoveries_the_closest_features_are_grey(nothing_changed):
    rows = inputs.nothing_changed().rows("site::later")
    svg = Svg(nothing_changed, "comparison-1-effects")
    closest = rows["p_value"].nsmallest(10).index
    assert {text for text in svg.texts if text.startswith("Genus")} == set(map(label_of, closest))
    assert len(svg.dots(UP)) == len(svg.dots(DOWN)) == 0
    assert "No discoveries at q ≤ 0.05" in svg.texts[1]


def test_thousands_of_discoveries_are_named_in_part_and_drawn_in_full(crowded):
    count = (inputs.crowded().rows("site::b")["q_value"] <= 0.05).sum()
    assert count >= 3000
    svg = Svg(crowded, "comparison-1-effects")
    assert f"30 of {count:,} discoveries" in svg.texts[1]
    assert sum(text.startswith("Genus") for text in svg.texts) == 30
    assert f"All {count:,} discoveries" in Svg(crowded, "comparison-1-all-effects").texts[1]
    assert len(Svg(crowded, "comparison-1-volcano").all("image")) == 1
    assert max(len(about["svg"]) for about in figures(crowded).values()) < 1e6


def test_the_abundance_plot_has_each_sample_in_its_group(sites):
    study, svg = inputs.sites(), Svg(sites, "comparison-1-abundances")
    top = in_turn(study.rows(GUT))
    assert [text for text in svg.texts if text.startswith("Genus")] == list(map(label_of, top))
    values = corrected_abundances(study.result, study.table, study.metadata, top[:1]).corrected
    second, below = keep_first_panel(svg, top)
    for level, color in (("gut", UP), ("tongue", DOWN), ("palm", GREY)):
        expected = values[study.metadata["site"][values.index] == level][top[0]]
        dots = svg.dots(color)
        dots = dots[(dots[:, 0] < second) & (dots[:, 1] < below)]
        assert np.sort(dots[:, 0]) == pytest.approx(svg.x(np.sort(expected)), abs=CLOSE)
        assert np.abs(dots[:, 1] + 2.5 - svg.label(f"{level} (n = {len(expected)})").y).max() < 10


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_the_plotted_group_means_differ_by_the_reported_effect(tmp_path, inference):
    study = inputs.sites("site", inference=inference)
    write_report(tmp_path, study.result, **study.extras)
    svg, rows = Svg(tmp_path, "comparison-1-abundances"), study.rows(GUT)
    top = in_turn(rows)
    keep_first_panel(svg, top)
    tongue, gut, _ = svg.lines(stroke_width="1.30")[:3, 0]
    assert gut - tongue == pytest.approx(svg.x(rows["log2fc"][top[0]]) - svg.x(0), abs=CLOSE)


def test_the_diagnostics_show_the_mode_the_p_values_and_the_discoveries(sites):
    study = inputs.sites()
    rows, bias = study.rows(GUT), study.result.comparisons[0].bias
    svg = Svg(sites, "comparison-1-estimates")
    assert svg.lines(stroke=UP)[0, 0] == pytest.approx(svg.x(bias), abs=CLOSE)

    svg = Svg(sites, "comparison-1-p-values")
    tops = np.array(re.findall(r"M\S+ ([\d.]+)h", svg.all("path")[0].get("d")), dtype=float)
    counts = np.bincount((20 * rows["p_value"]).astype(int), minlength=20)
    assert tops == pytest.approx(svg.y(counts), abs=CLOSE)

    svg = Svg(sites, "comparison-1-discoveries")
    curve = np.array(re.findall(r"([\d.]+) ([\d.]+)", svg.all("path")[3].get("d")), dtype=float)
    for level in (0.01, 0.05, 0.2):
        height = curve[curve[:, 0] <= svg.x(level)][-1, 1]
        assert height == pytest.approx(svg.y((rows["q_value"] <= level).sum()), abs=CLOSE)


def test_the_heat_map_marks_the_discoveries(sites):
    study, svg = inputs.sites(), Svg(sites, "study-heat-map")
    shown = [text[-5:-1] for text in svg.texts if text.startswith("Genus")]
    table = study.result.coefficients
    assert set(shown) == set(table["feature_id"][table["q_value"] <= 0.05])
    fills = {}
    for path in svg.all("path"):
        for x, y, w, h in re.findall(r"M(\S+) ([\d.]+)h([\d.]+)v([\d.]+)", path.get("d")):
            fills[float(x) + float(w) / 2, float(y) + float(h) / 2] = path.get("fill")
    for row in table[table["feature_id"].isin(shown)].itertuples():
        x, y = svg.label(TITLES[row.coefficient]).x, svg.label(label_of(row.feature_id)).y - 2.5
        assert (distance_to(svg.dots(), x, y) < CLOSE) == (row.q_value <= 0.05)
        (fill,) = (c for (a, b), c in fills.items() if np.hypot(a - x, b - y) < CLOSE)
        red, _, blue = bytes.fromhex(fill[1:])
        assert abs(row.log2fc) < 0.5 or (red > blue) == (row.log2fc > 0)


def test_the_depth_axis_is_logarithmic(sites):
    svg, samples = Svg(sites, "study-depth-1"), inputs.sites().result.samples
    ticks = svg.labels[svg.labels["text"].str.fullmatch(r"[\d.]+k")]
    scale = np.polyfit(
        np.log([1000 * as_number(text[:-1]) for text in ticks["text"]]), ticks["x"], 1
    )
    expected = np.polyval(scale, np.log(np.sort(samples["depth"][samples["used"]])))
    assert np.sort(svg.dots()[:, 0]) == pytest.approx(expected, abs=CLOSE)


def test_pdfs_have_real_text_in_embedded_truetype_fonts(tmp_path):
    study = inputs.sites()
    taxonomy = study.taxonomy.str.replace(r"Genus\d+", "Blautia", regex=True)
    taxonomy["f001"] = "k__Bacteria; c__γ-Protéobactéries"
    write_report(tmp_path, study.result, taxonomy=taxonomy)
    pdf = pdf_bytes(tmp_path, "comparison-1-effects")
    fonts = run("pdffonts", "-", given=pdf).decode().splitlines()[2:]
    assert {font.split()[0].split("+")[-1] for font in fonts} == {
        "DejaVuSans",
        "DejaVuSans-Oblique",
    }
    assert all(re.search(r"DejaVuSans\S* +CID TrueType +Identity-H +yes", font) for font in fonts)
    printed = "".join(run("pdftotext", "-raw", "-", "-", given=pdf).decode().split())
    svg = Svg(tmp_path, "comparison-1-effects")
    assert "γ-Protéobactéries (f001)" in svg.texts
    assert all("".join(text.split()) in printed for text in svg.texts)
    size = re.search(
        r"Page size: +(\S+) x (\S+) pts", run("pdfinfo", "-", given=pdf).decode()
    ).groups()
    assert list(map(float, size)) == pytest.approx([svg.width, svg.height], abs=0.01)
    assert svg.width <= 510
    assert "lacks some characters" not in page_text(tmp_path)


def test_the_cut_down_font_has_the_whole_font_s_outlines_and_widths():
    font = embedded(set("aǟЖ"), italic=False)
    program = zlib.decompress(font.objects[3].partition(b"stream\n")[2])
    cut, whole = TTFont(io.BytesIO(program), checkChecksums=2), TTFont(font_file())
    cut.setGlyphOrder(whole.getGlyphOrder())
    for character, code in font.codes.items():
        name = whole.getBestCmap()[ord(character)]
        assert int(code, 16) == whole.getGlyphID(name)
        points = [list(each["glyf"][name].getCoordinates(each["glyf"])[0]) for each in (cut, whole)]
        assert points[0] == points[1] != []
        assert cut["hmtx"][name] == whole["hmtx"][name]
    assert cut["glyf"]["b"].numberOfContours == 0


@pytest.mark.parametrize(("name", "coefficient"), [("sites", GUT), ("crowded", "site::b")])
def test_the_pdf_has_its_points_where_the_svg_axes_put_them(request, name, coefficient):
    folder, rows = request.getfixturevalue(name), getattr(inputs, name)().rows(coefficient)
    svg, pdf = Svg(folder, "comparison-1-volcano"), pdf_bytes(folder, "comparison-1-volcano")
    pixels = imread(io.BytesIO(run("pdftoppm", "-r", 432, "-png", "-", given=pdf)))
    found = rows[rows["q_value"] <= 1e-4].drop(inputs.ABSENT)
    x, y = svg.x(found["log2fc"]), svg.y(-np.log10(found["q_value"]))
    spots = pixels[(6 * y).astype(int), (6 * x).astype(int)]
    redness = (spots[:, 0] - spots[:, 2]) * np.sign(found["log2fc"].to_numpy())
    # The grey lines that lead to the labels are drawn over the points.
    leaders = svg.lines(stroke_width="0.40")
    lines = np.linspace(leaders[:, :2], leaders[:, 2:], 400).reshape(-1, 2)
    clear = np.array([distance_to(lines, *place) > 0.5 for place in zip(x, y)])
    assert clear.sum() > 8
    assert (redness[clear] > 0.3).all()


def test_the_image_in_an_svg_has_its_points_where_the_axes_put_them(crowded):
    svg, rows = Svg(crowded, "comparison-1-volcano"), inputs.crowded().rows("site::b")
    (image,) = svg.all("image")
    (link,) = (value for name, value in image.items() if name.endswith("href"))
    pixels = imread(io.BytesIO(base64.b64decode(link.partition(",")[2])))
    found = rows[rows["q_value"] <= 1e-4]
    x = (svg.x(found["log2fc"]) - float(image.get("x"))) / float(image.get("width"))
    y = (svg.y(-np.log10(found["q_value"])) - float(image.get("y"))) / float(image.get("height"))
    spots = pixels[(y * pixels.shape[0]).astype(int), (x * pixels.shape[1]).astype(int)]
    assert ((spots[:, 0] - spots[:, 2]) * np.sign(found["log2fc"].to_numpy()) > 0.3).all()


def test_an_image_of_many_samples_is_not_hidden_by_the_boxes(tmp_path):
    study = inputs.fit(*inputs.simulate(levels=("a", "b"), n_samples=1000))
    write_report(tmp_path, study.result, **study.extras)
    svg = Svg(tmp_path, "comparison-1-abundances")
    layers, (image,) = list(svg.root), svg.all("image")
    boxes = [path for path in svg.all("path") if path.get("fill") != "none"]
    assert len(boxes) == 6
    assert max(map(layers.index, boxes)) < layers.index(image)


def test_hostile_labels_stay_text_in_figures(hostile):
    (stem,) = (
        stem
        for stem in figures(hostile)
        if stem.endswith("-effects") and inputs.IMAGE in " ".join(Svg(hostile, stem).texts)
    )
    svg = Svg(hostile, stem)
    assert {inputs.SCRIPT, "$x^2$", "腸内", "</svg><b>bold (f009)"} <= set(svg.texts)
    assert not svg.all("script") and not svg.all("b")
    printed = run("pdftotext", "-", "-", given=pdf_bytes(hostile, stem)).decode()
    assert all(text in printed for text in (inputs.SCRIPT, "$x^2$", "$a_1$", "□□"))
    assert "lacks some characters of your labels (内腸)" in page_text(hostile)
