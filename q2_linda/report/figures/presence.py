"""The presence test's own effects, and those effects against the changes in abundance."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.errors import count_of
from q2_linda.report.drawing.fonts import fitted
from q2_linda.report.drawing.marks import (
    INK,
    MUTED,
    Boxes,
    Dots,
    Drawing,
    Targets,
    Text,
    rectangles,
)
from q2_linda.report.drawing.panel import Panel
from q2_linda.report.figures import effects, style, volcano
from q2_linda.report.figures.callouts import label_points
from q2_linda.report.figures.chart import Chart
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

_LABELS = 8
#: By whether a feature is a discovery in abundance (1), in presence (2), or in both.
_KINDS = (
    ("neither", style.GREY),
    ("abundance only", style.PURPLE),
    ("presence only", style.GREEN),
    ("both", INK),
)


def presence_chart(presence: Findings) -> Chart:
    caption = (
        "Whether a feature is detected at all, however much of it there is. Dots are log₂ odds "
        "ratios with 95% confidence intervals: 1 is twice the odds of detection. The test covers "
        f"{count_of(presence.tested, 'feature')}; the card of any other says why it has none."
    )
    if not presence.count:
        caption += " These come closest, and none of them is a discovery."
    return effects.interval_chart(presence, "Presence", caption)


def beside_plot(findings: Findings, presence: Findings, names: Names) -> Drawing:
    """A dot for each feature that both tests cover."""
    drawing = Drawing("Presence beside abundance", 360, caption=_caption(findings, presence))
    covered = np.isfinite(presence["p_value"])
    kind = (findings.direction != 0) + 2 * (presence.direction != 0)
    scope = f"{count_of(presence.tested, 'feature')}, discoveries at {findings.thresholds.rule}"
    top = style.heading(drawing, findings.title, scope)
    across = style.about_zero(findings, 1.1 * findings["log2fc"][covered])
    up = style.about_zero(presence, 1.15 * presence["log2fc"])
    panel = Panel(drawing, 38, top + 2, 312, 240, across, up)

    middle, level = float(panel.x(0)), float(panel.y(0))
    corners = rectangles([panel.left, middle], [panel.top, level], 156, 120)
    drawing.add(Boxes(corners, style.FAINT))
    panel.vertical(0, style.PALE, dashed=False)
    style.size_thresholds(panel, findings.thresholds.log2fc)
    x, y = panel.x(findings["log2fc"]), panel.y(presence["log2fc"])
    size, fragile = volcano.radius(presence.tested), findings.doubted
    keys: list[Key] = []
    for k, (text, color) in enumerate(_KINDS):
        for shape, hollow in (("ring", True), ("dot", False)):
            these = covered & (kind == k) & (fragile == hollow)
            drawing.add(Dots(x[these], y[these], color, size, shape, 0.85 if k else 0.45, True))
        keys.insert(0, Key(text, color, number=(covered & (kind == k)).sum()))
    if (covered & fragile).any():
        keys.append(Key("fragile in abundance", INK, "ring"))
    marked = np.flatnonzero(covered & findings.understated & (findings.direction != 0))
    sides = findings.direction[marked]
    drawing.add(style.arrows(x[marked] + sides * (size + 0.4), y[marked], sides, MUTED, 0.8 * size))
    keys += style.arrow_keys(findings, marked)

    order = np.lexsort((presence["p_value"], kind < 2))[: presence.tested]
    named = np.arange(min(presence.count, _LABELS))
    label_points(panel, x[order], y[order], order, named, names, level)
    panel.y_axis(fitted(presence.axis, 8, 240))
    for text, place, height, anchor in (
        (f"↑ {presence.comparison.positive}", panel.left + 4, panel.top + 8, "start"),
        (f"↓ {presence.comparison.negative}", panel.right - 3, panel.bottom - 4, "end"),
    ):
        drawing.add(Text(place, height, fitted(text, 6.5, 148), 6.5, MUTED, anchor))
    drawing.height = style.legend(drawing, style.effect_axis(panel, findings), keys)
    drawing.targets = Targets(x[order], y[order], order)
    return drawing


def _caption(findings: Findings, presence: Findings) -> str:
    text = (
        "A discovery in both tests owes at least part of its fold change to being detected more or "
        "less often. In the shaded quarters the two tests point in opposite directions."
    )
    if uncovered := int(((findings.direction != 0) & np.isnan(presence["p_value"])).sum()):
        text += (
            f" Not shown: {uncovered:,} of the discoveries in abundance, with no test of presence."
        )
    return text
