"""The taxonomic tree of a comparison's effects."""

from __future__ import annotations

import math
import re
import string
from collections.abc import Sequence

import numpy as np

from q2_linda.engine.data.taxa import UNCLASSIFIED, Taxon
from q2_linda.engine.errors import count_of
from q2_linda.report.clades import Clades, clades_of
from q2_linda.report.drawing.fonts import fitted, text_width, wrapped
from q2_linda.report.drawing.marks import INK, MUTED, Areas, Dots, Drawing, Lines, Targets, Text
from q2_linda.report.drawing.panel import round_ticks
from q2_linda.report.figures import style
from q2_linda.report.figures.circle import Circle
from q2_linda.report.figures.style import Key
from q2_linda.report.figures.tree_layout import (
    BAND,
    GAP,
    LABELS,
    RING,
    TIPS,
    CladeTest,
    Layout,
    clade_tests,
    lay_out,
)
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

#: As many names as stand around the circle, leaving room for the unnamed tips.
MOST_NAMED = 115
#: With more features than this, only the discoveries have dots.
MOST_DOTS = 3_000
_MOST_NUMBERED = 40
_FEWEST_TIPS = 4
_SIZE, _SMALL = 6.0, 5.5
_PHYLUM, _FAMILY = 1, 4
_TINTS = {
    1: ("#fbeee5", "#f6dcc9", "#f1cbae", "#ecba93"),
    -1: ("#e5f1f7", "#cbe2ef", "#b1d4e8", "#97c5e0"),
}


def tree_plot(
    findings: Findings, names: Names, coarser: Sequence[tuple[Findings, Names]] = ()
) -> Drawing | None:
    """None if the features have no tree. `coarser` is this comparison at the ranks above."""
    clades = clades_of(names.lineages)
    children = np.bincount(clades.parent[1:], minlength=len(clades.parent))
    tips = np.flatnonzero(children == 0)
    if len(tips) < _FEWEST_TIPS or clades.level.max() <= _PHYLUM:
        return None
    tests = clade_tests(clades, children, coarser)
    found = findings.ranked[: findings.count]
    with_discovery = list(dict.fromkeys(clades.tip[found].tolist()))
    named = tips if len(tips) <= MOST_NAMED else np.array(with_discovery[:MOST_NAMED], dtype=int)
    layout = lay_out(clades, children, named, findings, tests)

    drawing = Drawing("Taxonomic tree", style.PAGE_WIDTH)
    drawing.caption = _guide(bool(coarser)) + _omissions(findings, len(with_discovery))
    scope = f"{findings.count:,} of {count_of(findings.tested, 'feature')} are discoveries"
    top = style.heading(drawing, findings.title, f"{scope} at {findings.thresholds.rule}")
    labels = {k: _label(clades.taxa[k], layout.angle[k]) for k in np.sort(named)}
    heights = [
        (LABELS + text_width(label.name, _SIZE)) * math.cos(layout.angle[k])
        for k, label in labels.items()
    ]
    circle = Circle(drawing.width / 2, top + 4 + max([LABELS + 10, *heights]))

    _draw_branches(drawing, circle, layout)
    drawing.add(Lines(circle.spokes(TIPS, LABELS - 1.5, layout.angle[named]), "#e1e4e8", 0.4))
    key = _draw_bands(drawing, circle, layout)
    key += _draw_clade_tests(drawing, circle, layout, tests)
    shown = found if len(names.ids) > MOST_DOTS else findings.ranked
    x, y = _draw_effects(drawing, circle, layout, findings, shown)
    for k, label in labels.items():
        color = INK if k in with_discovery else "#767676"
        color = style.BY_DIRECTION[layout.shared[k]] if layout.shared[k] else color
        drawing.add(
            circle.outwards(LABELS, layout.angle[k], label.name, _SIZE, color, label.italic)
        )

    bottom = circle.y + 6 + max([LABELS, *(-height for height in heights)])
    bottom = style.legend(drawing, bottom, _keys(findings, len(shown)))
    reading = f"Outer ring: {findings.axis[0].lower()}{findings.axis[1:]}."
    reading += " Shaded: a discovery at its own rank." if layout.own.any() else ""
    drawing.height = _draw_key(drawing, bottom, reading, clades, key)
    tested = np.array(list(tests), dtype=int)
    across, down = circle.at(layout.radius[tested], layout.angle[tested])
    notes = {k: f"{_title(clades, k)}\n{style.result_note(*test)}" for k, test in tests.items()}
    drawing.targets = Targets(
        np.append(x, across),
        np.append(y, down),
        np.append(shown, np.full(len(tests), -1)),
        [*[""] * len(shown), *notes.values()] if tests else None,
    )
    return drawing


def _label(taxon: Taxon, angle: float) -> Taxon:
    """The name, or as much of it as fits before the edge of the page."""
    room = min((style.PAGE_WIDTH / 2 - 4) / max(abs(math.sin(angle)), 0.1) - LABELS, 110)
    name, italic = taxon.name, taxon.italic
    if text_width(name, _SIZE) > room and name.endswith(UNCLASSIFIED):
        name = f"{name.removesuffix(UNCLASSIFIED)}, uncl."
    genus = re.match(r"[A-Z][a-z]+(?= [a-z])", name)
    if text_width(name, _SIZE) > room and genus and italic > genus.end():
        name, italic = f"{name[0]}.{name[genus.end() :]}", italic - genus.end() + 2
    return _fitted(name, italic, room)


def _fitted(name: str, italic: int, room: float) -> Taxon:
    shown = fitted(name, _SIZE, room)
    if shown != name and italic > shown.index("…"):
        italic = max(len(shown) - len(name) + italic, shown.index("…"))
    return Taxon(shown, italic)


def _title(clades: Clades, k: int) -> str:
    return f"{clades.taxa[k].name} ({clades.ranks[clades.level[k]]})"


def _draw_branches(drawing: Drawing, circle: Circle, layout: Layout) -> None:
    parent, depth = layout.clades.parent, np.zeros(len(layout.own), dtype=int)
    for k in np.flatnonzero(layout.own):
        above = parent[k]
        while above >= 0 and not layout.own[above]:
            above = parent[above]
        depth[k] = depth[above] + 1 if above >= 0 and layout.own[above] == layout.own[k] else 0
        sector = circle.sector(layout.radius[k], TIPS, *layout.edges[k])
        drawing.add(Areas(sector, _TINTS[layout.own[k]][min(depth[k], 3)]))
    width = 0.5 if (layout.children == 0).sum() < 300 else 0.35
    for direction, color in {**style.BY_DIRECTION, 0: "#a3a8ae"}.items():
        these, stroke = layout.shared == direction, 0.8 if direction else width
        for k in np.flatnonzero(these & (layout.children > 1) & (parent >= 0)):
            drawing.add(Lines(circle.arc(layout.radius[k], *layout.branches[k]), color, stroke))
        these &= parent >= (layout.children[0] == 1)  # a lone kingdom needs no stalk
        radii = layout.radius[parent[these]], layout.radius[these]
        drawing.add(Lines(circle.spokes(*radii, layout.angle[these]), color, stroke))


def _draw_bands(drawing: Drawing, circle: Circle, layout: Layout) -> list[tuple[str, int]]:
    """Name the phyla, and the families or orders that have room. Gives the key to any letters."""
    clades, last = layout.clades, -math.inf
    key: list[tuple[str, int]] = []
    deepest = int(clades.level.max())
    for ring, level in enumerate(sorted({_PHYLUM, min(deepest - 1, _FAMILY)})):
        inner = TIPS + 1 + ring * BAND
        middle = inner + (BAND - 1) / 2
        if level in clades.level:
            drawing.add(circle.across(middle, 0, clades.ranks[level], _SMALL, MUTED))
        for turn, k in enumerate(np.flatnonzero(clades.level == level)):
            (start, end), name = layout.edges[k], clades.taxa[k].name
            seam, centre = min(0.4 / middle, (end - start) / 4), (start + end) / 2
            sector = circle.sector(inner, inner + BAND - 1, start + seam, end - seam)
            drawing.add(Areas(sector, ("#dde1e6", "#eceef1")[turn % 2]))
            if text_width(name, _SMALL) + 2 <= min((end - start) * middle, 75):
                drawing.add(circle.across(middle, centre, name, _SMALL, INK))
                last = end if ring == 0 else last
            elif ring == 0 and len(key) < 26 and (centre - last) * middle >= 4.5:
                key.append((string.ascii_lowercase[len(key)], k))
                drawing.add(circle.across(middle, centre, key[-1][0], _SMALL, INK))
                last = centre
    return key


def _draw_clade_tests(
    drawing: Drawing, circle: Circle, layout: Layout, tests: dict[int, CladeTest]
) -> list[tuple[str, int]]:
    """A dot for each clade that is a discovery, numbered if there is room. Gives the key."""
    clades, own = layout.clades, layout.own
    x, y = circle.at(layout.radius, layout.angle)
    found = np.flatnonzero(own).tolist()
    # A clade of one branch is the next one under another name, and that follows it directly.
    distinct = [
        k
        for k in found
        if layout.children[k] > 1 or (layout.children[k + 1] and own[k + 1] != own[k])
    ]
    numbered: list[int] = []
    for k in sorted(distinct, key=lambda k: (clades.level[k], tests[k][0]["p_value"][tests[k][1]])):
        apart = (np.hypot(x[numbered] - x[k], y[numbered] - y[k]) > 9).all()
        if apart and clades.level[k] > _PHYLUM and len(numbered) < _MOST_NUMBERED:
            numbered.append(k)
    numbered.sort()
    for k in [*(k for k in found if k not in numbered), *numbered]:
        color, fragile = style.BY_DIRECTION[own[k]], tests[k].findings.doubted[[tests[k].feature]]
        drawing.add(*style.dots(x[[k]], y[[k]], color, 4.4 if k in numbered else 1.8, fragile))
        if k in numbered:
            ink, number = color if fragile[0] else "#ffffff", str(numbered.index(k) + 1)
            drawing.add(Text(x[k], y[k] + 2, number, _SMALL, ink, "middle"))
    return [(str(number), k) for number, k in enumerate(numbered, 1)]


def _draw_effects(
    drawing: Drawing, circle: Circle, layout: Layout, findings: Findings, shown: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    effect, angle = findings["log2fc"][shown], layout.angle[layout.clades.tip[shown]]
    limits = style.about_zero(findings, effect)
    for value, text in round_ticks(limits, 4):
        ring = float(np.interp(value, limits, RING))
        color, width = (style.PALE, 0.3) if value else (style.GREY, 0.5)
        drawing.add(
            Lines(circle.arc(ring, GAP / 2, 2 * math.pi - GAP / 2), color, width),
            circle.across(ring, 0, text, _SMALL, MUTED),
        )
    drawing.add(circle.across(LABELS + 4, 0, "log₂FC", _SIZE, INK))
    radius = np.interp(effect, limits, RING)
    x, y = circle.at(radius, angle)
    rest = findings.direction[shown] == 0
    drawing.add(Dots(x[rest], y[rest], style.GREY, 0.8, opacity=0.5, bulk=True))
    for direction in (-1, 1):
        these, color = findings.direction[shown] == direction, style.BY_DIRECTION[direction]
        stems = circle.spokes(sum(RING) / 2, radius[these], angle[these])
        drawing.add(
            Lines(stems, color, 0.6, bulk=True),
            *style.dots(x[these], y[these], color, 1.6, findings.doubted[shown][these], bulk=True),
        )
        these &= findings.understated[shown]
        start, turn = radius[these, None] + 2 * direction, 1.4 / radius[these, None]
        head = circle.at(start + [0, 1.8 * direction, 0], angle[these, None] + turn * [-1, 0, 1])
        drawing.add(Lines(np.stack(head, axis=-1), color, 0.5, bulk=True))
    return x, y


def _keys(findings: Findings, dots: int) -> list[Key]:
    comparison = findings.comparison
    keys = [
        Key(f"{comparison.positive} ({findings.up:,})", style.UP),
        Key(f"{comparison.negative} ({findings.down:,})", style.DOWN),
    ]
    if dots > findings.count:
        keys.append(Key(f"no discovery ({dots - findings.count:,})", style.GREY))
    found = findings.direction != 0
    return [*keys, *style.doubt_keys(findings, found), *style.arrow_keys(findings, found)]


def _draw_key(
    drawing: Drawing, top: float, reading: str, clades: Clades, key: list[tuple[str, int]]
) -> float:
    room = drawing.width - 2 * style.MARGIN
    for line in wrapped(reading, 7, room):
        drawing.add(Text(style.MARGIN, top + 5, line, color=MUTED))
        top += 9
    rows = math.ceil(len(key) / 4)
    for place, (sign, k) in enumerate(key):
        column, row = divmod(place, rows)
        title = _fitted(_title(clades, k), clades.taxa[k].italic, room / 4 - 13)
        x, y = style.MARGIN + 8 + column * room / 4, top + 8 + 7.5 * row
        drawing.add(
            Text(x, y, sign, _SIZE, MUTED, "end"),
            Text(x + 3, y, title.name, _SIZE, italic=title.italic),
        )
    return top + 5 + 7.5 * rows


def _guide(has_coarser: bool) -> str:
    text = (
        "Each spoke is a taxon, and each dot on it a feature: outside the grey circle for a "
        "positive effect, inside for a negative one. A branch is coloured if most of its taxa "
        "hold discoveries and all go one way; a black name has both ways. Lengths mean nothing. "
    )
    if has_coarser:
        return f"{text}Shaded clades are discoveries themselves, in the test at their own rank."
    return f'{text}Whole clades were not tested here; rank="all" tests them.'


def _omissions(findings: Findings, with_discovery: int) -> str:
    text = ""
    if with_discovery > MOST_NAMED:
        text += f" The {MOST_NAMED} taxa with the strongest discoveries are named."
    if findings.tested > MOST_DOTS:
        text += f" Of the {count_of(findings.tested, 'feature')}, only discoveries have dots."
    return text
