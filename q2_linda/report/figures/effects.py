"""The effect-size plot: corrected estimates with their intervals, beside the uncorrected ones."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.errors import count_of
from q2_linda.report.drawing.fonts import text_width
from q2_linda.report.drawing.marks import (
    INK,
    MUTED,
    Boxes,
    Dots,
    Drawing,
    Lines,
    Targets,
    Text,
    rectangles,
    segments,
)
from q2_linda.report.drawing.panel import Panel
from q2_linda.report.figures import style
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

#: As many names as fit on a journal's page.
MOST_NAMED = 70
_NAMED_OF_MANY = 30
_NAMED_OF_NONE = 10
_INTERVAL_TINT = {-1: "#a6cee4", 1: "#ecc2a6"}


def named_features(findings: Findings) -> np.ndarray:
    """The features that an effect plot has a row for, from the top down."""
    count = findings.count
    most = _NAMED_OF_MANY if count > MOST_NAMED else count or min(_NAMED_OF_NONE, findings.tested)
    shown = findings.ranked[:most]
    return shown[np.argsort(-findings["log2fc"][shown], kind="stable")]


def scope(findings: Findings, shown: int) -> str:
    """Which features those are, in words."""
    count, rule = findings.count, findings.thresholds.rule
    if not count:
        return f"no discoveries at {rule}; the {shown} smallest p-values"
    if shown < count and findings.solid < count:
        return f"{shown} of {count:,} discoveries at {rule}, solid ones first"
    if shown < count:
        return f"the {shown} most significant of {count:,} discoveries at {rule}"
    return f"{count} {'discovery' if count == 1 else 'discoveries'} at {rule}"


def effect_plot(findings: Findings, names: Names) -> Drawing:
    drawing = interval_plot(findings, names, "Effect sizes")
    drawing.caption = _caption(findings)
    return drawing


def interval_plot(findings: Findings, names: Names, title: str) -> Drawing:
    """A row for each named feature, with its uncorrected estimate if it has one."""
    shown = named_features(findings)
    pitch = float(np.clip(400 / len(shown), 8.6, 16))
    left = style.MARGIN + 5 + max(text_width(names.labels[i], 7) for i in shown)
    width = max(left + 220, 360)
    drawing = Drawing(title, width)
    top = style.heading(drawing, findings.comparison.name, scope(findings, len(shown)))
    lower, upper = findings["ci_lower"][shown], findings["ci_upper"][shown]
    uncorrected = findings["log2fc_uncorrected"][shown] if findings.corrected else np.zeros(0)
    limits = style.about_zero(findings, lower, upper, uncorrected, findings["log2fc"][shown])
    rows = (len(shown) - 0.5, -0.5)
    panel = Panel(drawing, left, top + 2, width - left - 10, pitch * len(shown), limits, rows)

    x, y = panel.x(findings["log2fc"][shown]), panel.y(np.arange(len(shown)))
    stripes = rectangles(style.MARGIN - 2, y[::2] - pitch / 2, panel.right - 4, pitch)
    drawing.add(Boxes(stripes, style.FAINT))
    panel.vertical(0, dashed=False)
    style.size_thresholds(panel, findings)
    # The two estimates are often close, so each has a line of its own within the row.
    size = min(pitch / 13, 1)
    high = y - 2.2 * size * findings.corrected
    intervals = segments(panel.x(lower.clip(*limits)), high, panel.x(upper.clip(*limits)), high)
    if findings.corrected:
        drawing.add(Dots(panel.x(uncorrected), y + 3.2 * size, MUTED, 1.6 * size, "cross"))
    for direction, color in style.BY_DIRECTION.items():
        these = findings.direction[shown] == direction
        drawing.add(
            Lines(intervals[these], color, 1.0),
            *style.dots(x[these], high[these], color, 2.5 * size, findings.doubted[shown][these]),
        )
    for i, row in zip(shown, y):
        drawing.add(
            Text(left - 5, row + 2.5, names.labels[i], anchor="end", italic=names.italic[i])
        )

    drawing.height = style.legend(
        drawing, style.effect_axis(panel, findings), keys(findings, shown)
    )
    drawing.targets = Targets(x, y, shown, reach="row", cell=(width, pitch))
    return drawing


def keys(findings: Findings, shown: np.ndarray) -> list[Key]:
    estimate = "Corrected" if findings.corrected else "Estimate"
    return [
        Key(f"{estimate}, with 95% interval", INK if findings.count else style.GREY, "interval"),
        *([Key("Uncorrected", MUTED, "cross")] if findings.corrected else []),
        *style.doubt_keys(findings, shown),
    ]


def ranked_effect_plot(findings: Findings) -> Drawing:
    """Every discovery, unnamed, for when there are too many to name."""
    shown = findings.ranked[: findings.count]
    shown = shown[np.argsort(-findings["log2fc"][shown], kind="stable")]
    caption = (
        "Every discovery with its 95% interval, ranked by effect. Point at one to see its name; "
        "the table has them all."
    )
    drawing = Drawing("All discoveries", 360, caption=caption)
    everything = f"all {len(shown):,} discoveries at {findings.thresholds.rule}"
    top = style.heading(drawing, findings.comparison.name, everything)
    lower, upper = findings["ci_lower"][shown], findings["ci_upper"][shown]
    limits = style.about_zero(findings, lower, upper, findings["log2fc"][shown])
    panel = Panel(drawing, 48, top + 4, 302, 170, limits, (1.015 * len(shown), -0.01 * len(shown)))
    x, y = panel.x(findings["log2fc"][shown]), panel.y(np.arange(1, len(shown) + 1))
    intervals = segments(panel.x(lower.clip(*limits)), y, panel.x(upper.clip(*limits)), y)
    for direction, tint in _INTERVAL_TINT.items():
        these, color = findings.direction[shown] == direction, style.BY_DIRECTION[direction]
        drawing.add(
            Lines(intervals[these], tint, float(np.clip(130 / len(shown), 0.2, 1)), bulk=True),
            *style.dots(x[these], y[these], color, 1.3, findings.doubted[shown][these], bulk=True),
        )
    panel.vertical(0, dashed=False)
    style.size_thresholds(panel, findings)
    panel.y_axis("Rank", whole=True)
    drawing.height = style.effect_axis(panel, findings)
    if verdicts := style.doubt_keys(findings, shown):
        drawing.height = style.legend(drawing, drawing.height, verdicts)
    drawing.targets = Targets(x, y, shown)
    return drawing


def _caption(findings: Findings) -> str:
    text = (
        f"Dots are {'bias-corrected ' if findings.corrected else ''}estimates with 95% confidence "
        "intervals, which are not adjusted for multiple testing."
    )
    if findings.corrected:
        text += " Crosses are the estimates before the correction."
    if not findings.count:
        margin = float(np.median(findings["ci_upper"] - findings["ci_lower"])) / 2
        return (
            "These features come closest, and none of them is a discovery. That does not show "
            f"that nothing changed: the typical interval reaches {margin:.2g} log₂ units to each "
            f"side, so smaller changes would go unseen. {text}"
        )
    if findings.solid < findings.count:
        text += " Open dots are fragile discoveries; the table gives the reason for each."
    if absent := int((findings.absent[findings.direction != 0] != "").sum()):
        text += (
            f" Of the discoveries, {count_of(absent, 'feature')} had no reads in a group compared"
        )
        text += (
            ". Even if such a change is solid, its size comes from how zeros were replaced."
            if findings.checked
            else " (open dots). The size of such a change, and even its direction, can come from "
            "how zeros were replaced."
        )
    return text
