"""The taxonomic tree, read back from its SVG against its own printed scale."""

import re

import numpy as np
import pandas as pd
import pytest

from q2_linda.report import clades, write_report
from q2_linda.report.drawing.fonts import text_width
from q2_linda.report.figures.style import DOWN, GREY, UP
from tests.report import inputs
from tests.report.reading import Svg, as_number, distance_to, figures

CENTRE_X = 255


class Tree(Svg):
    def __init__(self, folder, stem="comparison-1-tree"):
        super().__init__(folder, stem)
        turns = (
            re.match(r"rotate\((\S+)", t.get("transform", "rotate(0")) for t in self.all("text")
        )
        self.labels["turn"] = [np.radians(float(turn[1])) for turn in turns]
        self.labels["color"] = [text.get("fill") for text in self.all("text")]
        self.tips = self.labels[self.labels["turned"] & (self.labels["anchor"] != "middle")]
        ring = [path for path in self.all("path") if path.get("stroke") == GREY][0]
        points = np.array(re.findall(r"([\d.]+) ([\d.]+)", ring.get("d")), dtype=float)
        self.centre = np.array([CENTRE_X, points[:, 1].max() - (points[:, 0].max() - CENTRE_X)])

    def direction(self, name):
        """The way that a tip's name points, from the centre."""
        (label,) = self.tips[self.tips["text"] == name].itertuples()
        side = 1 if label.anchor == "start" else -1
        return side * np.array([np.cos(label.turn), np.sin(label.turn)])

    def place(self, name, effect):
        on_top = self.labels[(self.labels["x"] == CENTRE_X) & ~self.labels["turned"]]
        ticks = on_top[
            on_top["text"].str.fullmatch(r"−?[\d.]+") & (on_top["y"] < self.centre[1] - 115)
        ]
        radii = self.centre[1] - (ticks["y"] - 0.35 * ticks["size"])
        radius = np.polyval(np.polyfit(ticks["text"].map(as_number), radii, 1), effect)
        return self.centre + radius * self.direction(name)


def outline(label):
    """Points all over a turned label."""
    width = text_width(label.text, label.size) * (1 if label.anchor == "start" else -1)
    along, up = np.meshgrid(np.linspace(0, width, 40), label.size * np.linspace(-0.76, 0.2, 7))
    turned = (along + 1j * up).ravel() * np.exp(1j * label.turn)
    return np.column_stack([label.x + turned.real, label.y + turned.imag])


def test_each_feature_is_a_dot_on_the_spoke_of_its_taxon_at_its_effect(tmp_path):
    study = inputs.lineages(60, 20, genera=30)
    write_report(tmp_path, study.result, taxonomy=study.taxonomy)
    tree, rows = Tree(tmp_path), study.rows("site::b")
    assert len(tree.tips) == 30
    directions = np.sign(rows["log2fc"]) * (rows["q_value"] <= 0.05)
    genera = study.taxonomy.str.split("g__").str[1]
    for feature, effect in rows["log2fc"].items():
        color = {1: UP, -1: DOWN, 0: GREY}[directions[feature]]
        assert distance_to(tree.dots(color), *tree.place(genera[feature], effect)) < 0.2
    for genus, found in directions.groupby(genera):
        colors = {(): "#767676", (1,): UP, (-1,): DOWN, (-1, 1): "#1a1a1a"}
        assert tree.label(genus).color == colors[tuple(sorted(set(found) - {0}))]


@pytest.mark.parametrize("changed", [60, 300])
def test_names_are_legible_at_500_taxa(tmp_path, changed):
    study = inputs.lineages(500, changed, suffix="longissimus_et_pulcherrimus")
    write_report(tmp_path, study.result, taxonomy=study.taxonomy)
    tree, rows = Tree(tmp_path), study.rows("site::b")
    found = rows[rows["q_value"] <= 0.05].sort_values("p_value")
    assert len(found) >= changed
    numbers = sorted(int(re.search(r"\d+", text)[0]) for text in tree.tips["text"])
    assert numbers == sorted(int(feature[1:]) for feature in found.index[:115])
    assert tree.width <= 510 and tree.height <= 650  # 180 by 230 mm
    assert tree.tips["size"].min() >= 6
    outlines = [outline(label) for label in tree.tips.itertuples()]
    assert all(((points >= 0) & (points <= [tree.width, tree.height])).all() for points in outlines)
    for one, other in zip(outlines, outlines[1:]):
        assert np.linalg.norm(one[:, None] - other, axis=2).min() > 0.9


def test_clades_take_their_own_rank_s_test(tmp_path):
    study = inputs.lineages(120, 30, rank="all")
    write_report(tmp_path, study.result, taxonomy=study.taxonomy)
    tree, rows = Tree(tmp_path, "genus-comparison-1-tree"), study.result.coefficients
    found = rows[(rows["q_value"] <= 0.05) & (rows["rank"] != "genus")]
    effects = pd.Series(found["log2fc"].to_numpy(), found["feature_id"].str.split("__").str[-1])
    keyed = [
        (k, text)
        for k, text in enumerate(tree.texts)
        if re.search(r"\((class|order|family)\)$", text)
    ]
    assert len(keyed) >= 4
    numbers = tree.labels[tree.labels["color"] == "#ffffff"].set_index("text")
    for place, text in keyed:
        number = numbers.loc[tree.texts[place - 1]]
        color = UP if effects[text.split()[0]] > 0 else DOWN
        assert distance_to(tree.dots(color), number.x, number.y - 2) < 0.05
    within = [np.linalg.norm(tree.dots(c) - tree.centre, axis=1) < 97 for c in (UP, DOWN)]
    assert [inner.sum() for inner in within] == [(effects > 0).sum(), (effects < 0).sum()]


def test_there_is_no_tree_without_lineages(tmp_path):
    write_report(tmp_path, inputs.lineages(60, 20).result)
    assert "comparison-1-tree" not in figures(tmp_path)


def names_of_tips(lineages):
    tree = clades.clades_of(lineages)
    return [tree.taxa[k].name for k in tree.tip], tree


def test_what_is_left_of_a_clade_stays_under_its_own_parent():
    names, tree = names_of_tips(
        [
            "k__Bacteria; p__A; c__B; o__C; f__Aceae; g__Dorea",
            "k__Bacteria; p__A; c__B; o__C; f__Aceae; g__",
            "k__Bacteria;p__A;c__B;o__C;f__Aceae;g__uncultured",
            "k__Bacteria; p__A; c__B; o__C; f__Beae; g__Dorea",
            "k__Bacteria|p__A|c__B|o__C|f__Ceae|__",
            "Unassigned",
            "",
        ]
    )
    rest = "Aceae, unclassified"
    assert names == ["Dorea", rest, rest, "Dorea", "Ceae", "Unassigned", "Unassigned"]
    assert len(set(tree.tip)) == 5
    assert [tree.taxa[k].name for k in tree.parent[tree.tip[:4]]] == ["Aceae"] * 3 + ["Beae"]


@pytest.mark.parametrize(
    ("lineage", "rank"),
    [
        ("d__Eukaryota|k__Fungi|p__Ascomycota|g__Candida", "phylum"),
        ("Root;Fungi;Ascomycota;Saccharomycetes", "phylum"),
        ("D_0__Fungi;D_1__Ascomycota;D_2__Saccharomycetes;", "phylum"),
        ("k__Fungi; Ascomycota", "phylum"),
        ("Eukaryota;Obazoa;Opisthokonta;Ascomycota;Alpha;Beta;Gamma;Delta;Omega", "level 4"),
    ],
)
def test_a_rank_is_named_only_where_the_lineage_says_which_it_is(lineage, rank):
    tree = clades.clades_of([lineage])
    assert tree.ranks[tree.level[[taxon.name for taxon in tree.taxa].index("Ascomycota")]] == rank


def test_thousands_of_taxa_are_drawn_at_a_coarser_rank():
    names, _ = names_of_tips(
        [f"k__B; p__P; c__C; o__O; f__Fam{i % 50}; g__Gen{i}" for i in range(3000)]
    )
    assert names == [f"Fam{i % 50}" for i in range(3000)]
