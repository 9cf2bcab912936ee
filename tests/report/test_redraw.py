"""A figure that the page draws again is the one that Python draws at the same thresholds."""

import re

import numpy as np
import pytest

from q2_linda.report import write_report
from tests.report import inputs
from tests.report.reading import Svg, distance_to, run

#: Gives each figure of the first comparison, and of the study, as SVG and as PDF.
REDRAW = """async ([prefix, chosen]) => {
    const part = (await linda.load("report")).parts.find((each) => each.prefix === prefix);
    const features = await linda.load(`${prefix}features`);
    const study = await linda.load(`${prefix}study`);
    const view = new linda.View(chosen);
    const all = (await linda.loadAll(part, "comparison")).map((rows) => view.judge(features, rows));
    const given = {
        ...view, all, rows: all[0], symbol: "q", kept: view.kept(features),
        label: (i) => features.label[i], italic: (i) => features.italic[i],
    };
    const live = [...all[0].figures, ...study].map((about) => linda.redraw(about, given));
    const files = async ({ stem, svg, pdf }) => [stem, svg, (await pdf()).join()];
    return Promise.all(live.filter(Boolean).map(files));
}"""


@pytest.fixture
def redraw(visit, reports, tmp_path):
    def redrawn(study, name, prefix="", **view):
        if not (reports / name).exists():
            write_report(reports / name, study.result, taxonomy=study.taxonomy)
        folder = tmp_path / "live"
        (folder / "figures").mkdir(parents=True)
        chosen = {"alpha": 0.05, "log2fc": 0, "taxon": "", **view}
        for stem, svg, pdf in visit(reports / name).evaluate(REDRAW, [prefix, chosen]):
            (folder / "figures" / f"{stem}.svg").write_text(svg, encoding="utf-8")
            (folder / "figures" / f"{stem}.pdf").write_bytes(bytes(map(int, pdf.split(","))))
        return folder

    return redrawn


def assert_same_figure(live, stored):
    """Names beside points are placed by a simpler search in the page, so they may differ."""
    texts = [
        svg.labels[~svg.labels["text"].str.startswith("Gen") | (svg.labels["size"] != 6.5)]
        for svg in (live, stored)
    ]
    assert list(texts[0]["text"]) == list(texts[1]["text"])
    places = [labels[["x", "y"]].to_numpy() for labels in texts]
    assert places[0] == pytest.approx(places[1], abs=0.2)
    assert (live.width, live.height) == pytest.approx((stored.width, stored.height), abs=0.2)
    for style in {(g.get("fill"), g.get("stroke")) for g in live.all("g") + stored.all("g")}:
        wanted = {name: value for name, value in zip(("fill", "stroke"), style) if value}
        mine, theirs = live.dots(**wanted), stored.dots(**wanted)
        assert len(mine) == len(theirs), style
        assert all(distance_to(mine, *dot) < 0.2 for dot in theirs), style


@pytest.mark.parametrize(
    ("name", "study", "prefix", "kinds"),
    [
        ("verdicts", inputs.checked, "", {"presence-effects", "presence-abundance", "heat-map"}),
        ("many", lambda: inputs.lineages(500, 300), "", {"all-effects"}),
        ("ranks", lambda: inputs.lineages(120, 30, rank="all"), "genus-", set()),
    ],
)
def test_other_thresholds(redraw, tmp_path, name, study, prefix, kinds):
    study = study()
    live = redraw(study, f"redraw-{name}", prefix, alpha=0.002, log2fc=2.5)
    write_report(tmp_path, study.result, taxonomy=study.taxonomy, alpha=0.002, log2fc_threshold=2.5)
    stems = [file.stem for file in live.glob("figures/*.svg")]
    drawn = {re.sub(r".*(comparison-1|study)-", "", stem) for stem in stems}
    assert drawn == {"effects", "volcano", "tree", "discoveries", *kinds}
    for stem in stems:
        svg = Svg(live, stem)
        assert_same_figure(svg, Svg(tmp_path, stem))
        printed = run("pdftotext", "-raw", live / "figures" / f"{stem}.pdf", "-").decode()
        level = svg.labels["text"][~svg.labels["turned"]]
        assert all("".join(text.split()) in "".join(printed.split()) for text in level), stem


def test_a_taxon_keeps_only_its_own_features(redraw):
    study = inputs.checked()
    live, rows = redraw(study, "redraw-verdicts", taxon="Phy1"), study.rows("site::gut")
    rows = rows[study.taxonomy[rows.index].str.contains("p__Phy1;")]
    found = rows.index[rows["q_value"] <= 0.05]
    assert 0 < len(found) < len(rows) < 60
    effects, volcano, tree = (
        Svg(live, f"comparison-1-{k}") for k in ("effects", "volcano", "tree")
    )
    assert {text[-5:-1] for text in effects.texts if text.startswith("Gen")} == set(found)
    assert {text for text in tree.texts if text.startswith("Gen")} == {
        f"Gen{int(i[1:])}" for i in rows.index
    }
    assert volcano.texts[0] == f"site::gut, in Phy1: {len(rows)} features"
    named = volcano.labels[volcano.labels["text"].str.startswith("Gen")]
    assert len(named) >= 3
    for label, leader in zip(named["text"], volcano.lines(stroke_width="0.40")):
        row = rows.loc[label[-5:-1]]
        place = volcano.x(row["log2fc"]), volcano.y(-np.log10(row["q_value"]))
        assert leader[:2] == pytest.approx(place, abs=0.05)


def test_a_taxon_without_features_says_so(redraw):
    live = redraw(inputs.checked(), "redraw-verdicts", taxon="<Nothing>")
    for file in live.glob("figures/*.svg"):
        assert Svg(live, file.stem).texts == [
            "site::gut, in <Nothing>: nothing to show at q ≤ 0.05"
        ]
