"""`q2_linda.plot` and the notebook view, against the result's own table."""

import html
import io
import itertools
import re
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from q2_linda import LindaError, plot
from tests.markdown import code_blocks
from tests.report import inputs
from tests.report.reading import Svg

GUT = "site::gut"


def axes(size=(6, 6)):
    return FigureCanvasAgg(Figure(size, layout="constrained")).figure.subplots()


def marks(ax, gid):
    (found,) = (collection for collection in ax.collections if collection.get_gid() == gid)
    return found


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def callouts(ax):
    return [text for text in ax.texts if text.xycoords == "data" and text.get_visible()]


def test_effects_draws_the_report_s_rows_at_the_result_s_numbers(sites):
    study, ax = inputs.sites(), axes()
    assert plot.effects(study.result, GUT, study.taxonomy, ax) is ax
    assert ticks(ax) == [
        t for t in Svg(sites, "comparison-1-effects").texts if t.startswith("Genus")
    ]
    rows = study.rows(GUT).loc[[text[-5:-1] for text in ticks(ax)]]
    dots = np.vstack([marks(ax, gid).get_offsets() for gid in ("up", "down")])
    assert dots.tolist() == [[effect, row] for row, effect in enumerate(rows["log2fc"])]
    ends = np.array(marks(ax, "intervals").get_segments())[:, :, 0]
    assert ends == pytest.approx(rows[["ci_lower", "ci_upper"]].to_numpy())
    assert list(marks(ax, "uncorrected").get_offsets()[:, 0]) == list(rows["log2fc_uncorrected"])
    assert "relative to the typical feature" in ax.get_xlabel()


def test_the_volcano_obeys_both_thresholds_and_names_its_own_points():
    study = inputs.sites()
    ax = plot.volcano(study.result, GUT, study.taxonomy, axes(), alpha=1e-8, log2fc_threshold=3)
    rows = study.rows(GUT).assign(y=lambda rows: -np.log10(rows["q_value"]))
    direction = np.sign(rows["log2fc"]) * (rows["q_value"] <= 1e-8) * (rows["log2fc"].abs() >= 3)
    for gid, sign in (("up", 1), ("down", -1), ("other", 0)):
        expected = rows[direction == sign][["log2fc", "y"]].to_numpy()
        assert np.array(marks(ax, gid).get_offsets()) == pytest.approx(expected)
    assert len(callouts(ax)) >= 5
    for text in callouts(ax):
        assert text.xy == pytest.approx(tuple(rows.loc[text.get_text()[-5:-1], ["log2fc", "y"]]))


def test_names_in_the_volcano_find_new_places_when_it_is_restyled():
    study = inputs.sites()
    ax = plot.volcano(study.result, GUT, study.taxonomy, axes((12, 9)))
    ax.figure.set_size_inches(4.5, 4)
    ax.set_xlim(left=-1)
    for text in callouts(ax):
        text.set_fontsize(8)
    ax.figure.canvas.draw()
    assert callouts(ax) and all(text.xy[0] > -1 for text in callouts(ax))
    boxes = [Text.get_window_extent(text) for text in callouts(ax)]
    assert all(ax.bbox.contains(*box.min) and ax.bbox.contains(*box.max) for box in boxes)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_name_that_is_hidden_or_removed_stays_away():
    ax = plot.volcano(inputs.sites().result, GUT, ax=axes())
    hidden, removed, *_ = callouts(ax)
    hidden.set_visible(False)
    removed.remove()
    ax.figure.set_size_inches(8, 8)
    ax.figure.canvas.draw()
    assert callouts(ax) and not {hidden, removed} & set(callouts(ax))


def test_fragile_discoveries_are_open():
    study = inputs.checked()
    ax, rows = plot.effects(study.result, GUT, ax=axes()), study.rows(GUT)
    faces = np.vstack([marks(ax, gid).get_facecolors() for gid in ("up", "down")])
    assert list((faces == 1).all(axis=1)) == list(rows["support"][ticks(ax)] == "fragile")


def test_each_rank_and_each_contrast_can_be_drawn():
    result = inputs.lineages(120, 30, rank="all").result
    for rank, start in ((None, "Gen"), ("Family", "Fam"), (4, "Ord")):
        assert all(
            t.startswith(start)
            for t in ticks(plot.effects(result, "site::b", ax=axes(), rank=rank))
        )
    for draw, rank, name in ((plot.effects, None, "genus"), (plot.volcano, 4, "order")):
        title = draw(result, "site::b", ax=axes(), rank=rank).get_title()
        assert title.startswith(f"site: b against a, by {name}\n")
    contrast = inputs.sites().result.contrast("site")
    assert (
        plot.volcano(contrast, "site::palm vs gut", ax=axes())
        .get_title()
        .startswith("site: palm against gut")
    )


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("draw", [plot.effects, plot.volcano])
def test_labels_are_never_read_as_mathtext(draw):
    table, metadata, _ = inputs.simulate(levels=(r"$\bad$", r"_$\worse{$"))
    table.columns = [rf"$\oops{i}^$" for i in range(table.shape[1])]
    metadata = metadata.rename(columns={"site": r"$\no$"})
    result = inputs.fit(table, metadata, None, r"`$\no$`").result
    ax, file = draw(result, result.comparisons[0].name, ax=axes()), io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    assert all(text in file.getvalue() for text in (r"$\oops", r"$\bad$", r"$\worse{$"))


def test_a_plain_import_is_light_and_then_gives_plot():
    program = (
        "import sys, q2_linda\n"
        "assert not {'matplotlib', 'numpy'} & set(sys.modules)\n"
        "assert callable(q2_linda.plot.effects) and 'matplotlib.pyplot' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_without_axes_it_makes_a_figure_and_leaves_the_settings_alone():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    before = dict(matplotlib.rcParams)
    ax = plot.effects(inputs.nothing_changed().result, "site::later")
    assert ax.figure is pyplot.gcf() and len(ticks(ax)) == 10
    assert "no discoveries" in ax.get_title()
    assert dict(matplotlib.rcParams) == before
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"coefficient": "site::gutt"}, 'Did you mean "site::gut"'),
        ({"coefficient": "site"}, 'that column has "site::gut" and "site::palm"'),
        ({"coefficient": [GUT]}, "must be one name"),
        ({"result": "table.tsv"}, "must be what linda"),
        ({"ax": np.array([1, 2])}, "must be one matplotlib Axes"),
        ({"taxonomy": {"f001": "k__Bacteria"}}, "a Series of lineages"),
        ({"taxonomy": inputs.simulate()[2].reset_index(drop=True)}, "no entry for any tested"),
        ({"alpha": 5}, "alpha"),
        ({"rank": "genus"}, "not fitted by rank"),
    ],
)
def test_bad_arguments_are_named_before_anything_is_drawn(given, said):
    ax = axes()
    with pytest.raises(LindaError, match=re.escape(said)):
        plot.effects(**{"result": inputs.sites().result, "coefficient": GUT, "ax": ax, **given})
    assert not ax.has_data()


def test_the_manual_s_example_runs(tmp_path, monkeypatch):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(code_blocks("docs/report.md", "python")), {})
    pyplot.close("all")
    assert (tmp_path / "panel.pdf").read_bytes().startswith(b"%PDF")


def cells(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page)
    return [[html.unescape(cell) for cell in re.findall(r">([^<]*)</t[dh]>", row)] for row in rows]


def test_a_notebook_shows_the_counts_and_the_strongest_discoveries():
    study = inputs.checked()
    rows, table = study.rows(GUT), cells(study.result._repr_html_())
    found = rows[rows["q_value"] <= 0.05]
    up, solid = (found["log2fc"] > 0).sum(), found[found["support"] == "solid"]
    assert table[1][1:6] == [
        *(GUT, f"{up} more in gut", f"{len(found) - up} more in tongue"),
        *(str(len(solid)), str(len(found) - len(solid))),
    ]
    best = solid["p_value"].idxmin()
    assert table[4][:2] == [best, GUT] and table[4][-1] == "solid"
    assert float(table[4][2].replace("−", "-")) == pytest.approx(rows["log2fc"][best], abs=0.005)


def test_a_notebook_shows_labels_as_text_and_survives_an_edited_table():
    result = inputs.hostile().result
    edited = replace(result, coefficients=result.coefficients.sort_values("p_value"))
    for page in (result._repr_html_(), edited._repr_html_()):
        assert inputs.IMAGE in html.unescape(page)
        assert not re.search("<(img|script|u)\\b", page)
    assert "family" in inputs.lineages(120, 30, rank="all").result._repr_html_()
