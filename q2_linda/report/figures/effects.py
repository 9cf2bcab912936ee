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


def effect_plot(findings: Findings, names: Names) -> Drawing:
    count = findings.count
    shown = findings.ranked[: _NAMED_OF_MANY if count > MOST_NAMED else count or _NAMED_OF_NONE]
    shown = shown[np.argsort(-findings["log2fc"][shown], kind="stable")]
    pitch = float(np.clip(400 / len(shown), 8.6, 16))
    left = style.MARGIN + 5 + max(text_width(names.labels[i], 7) for i in shown)
    width = max(left + 220, 360)
    drawing = Drawing("Effect sizes", width, caption=_caption(findings, len(shown)))
    top = style.heading(drawing, findings.comparison.name, _scope(findings, len(shown)))
    lower, upper, uncorrected = (
        findings[column][shown] for column in ("ci_lower", "ci_upper", "log2fc_uncorrected")
    )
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
    high, low = y - 2.2 * size, y + 3.2 * size
    intervals = segments(panel.x(lower.clip(*limits)), high, panel.x(upper.clip(*limits)), high)
    absent = findings.absent[shown] != ""
    drawing.add(Dots(panel.x(uncorrected), low, MUTED, 1.6 * size, "cross"))
    for direction, color in style.BY_DIRECTION.items():
        these = findings.direction[shown] == direction
        solid, hollow = these & ~absent, these & absent
        drawing.add(
            Lines(intervals[these], color, 1.0),
            Dots(x[solid], high[solid], color, 2.5 * size),
            Dots(x[hollow], high[hollow], "#ffffff", 2.3 * size),
            Dots(x[hollow], high[hollow], color, 2.3 * size, "ring"),
        )
    for i, row in zip(shown, y):
        drawing.add(
            Text(left - 5, row + 2.5, names.labels[i], anchor="end", italic=names.italic[i])
        )

    keys = [
        Key("Corrected, with 95% interval", INK if count else style.GREY, "interval"),
        Key("Uncorrected", MUTED, "cross"),
    ]
    if absent.any():
        keys.append(Key("Absent from a group", INK, "ring"))
    bottom = style.effect_axis(panel, findings, "Log₂ fold change")
    drawing.height = style.legend(drawing, bottom, keys)
    drawing.targets = Targets(x, y, shown, reach="row", cell=(width, pitch))
    return drawing


def ranked_effect_plot(findings: Findings) -> Drawing:
    """Every discovery, unnamed, for when there are too many to name."""
    shown = findings.ranked[: findings.count]
    shown = shown[np.argsort(-findings["log2fc"][shown], kind="stable")]
    caption = (
        "Every discovery with its 95% interval, ranked by effect. Point at one to see its name; "
        "the table has them all."
    )
    drawing = Drawing("All discoveries", 360, caption=caption)
    scope = f"all {len(shown):,} discoveries at {findings.thresholds.rule}"
    top = style.heading(drawing, findings.comparison.name, scope)
    lower, upper = findings["ci_lower"][shown], findings["ci_upper"][shown]
    limits = style.about_zero(findings, lower, upper, findings["log2fc"][shown])
    panel = Panel(drawing, 48, top + 4, 302, 170, limits, (1.015 * len(shown), -0.01 * len(shown)))
    x, y = panel.x(findings["log2fc"][shown]), panel.y(np.arange(1, len(shown) + 1))
    intervals = segments(panel.x(lower.clip(*limits)), y, panel.x(upper.clip(*limits)), y)
    for direction, tint in _INTERVAL_TINT.items():
        these = findings.direction[shown] == direction
        drawing.add(
            Lines(intervals[these], tint, float(np.clip(130 / len(shown), 0.2, 1)), bulk=True),
            Dots(x[these], y[these], style.BY_DIRECTION[direction], 1.1, bulk=True),
        )
    panel.vertical(0, dashed=False)
    style.size_thresholds(panel, findings)
    panel.y_axis("Rank", whole=True)
    drawing.height = style.effect_axis(panel, findings)
    drawing.targets = Targets(x, y, shown)
    return drawing


def _scope(findings: Findings, shown: int) -> str:
    count, rule = findings.count, findings.thresholds.rule
    if not count:
        return f"no discoveries at {rule}; the {shown} smallest p-values"
    if shown < count:
        return f"the {shown} most significant of {count:,} discoveries at {rule}"
    return f"{count} {'discovery' if count == 1 else 'discoveries'} at {rule}"


def _caption(findings: Findings, shown: int) -> str:
    text = (
        "Dots are bias-corrected estimates with 95% confidence intervals, which are not adjusted "
        "for multiple testing. Crosses are the estimates before the correction."
    )
    if not findings.count:
        margin = float(np.median(findings["ci_upper"] - findings["ci_lower"])) / 2
        return (
            f"These {shown} features come closest, and none of them is a discovery. That does not "
            f"show that nothing changed: the typical interval reaches {margin:.2g} log₂ units to "
            f"each side, so smaller changes would go unseen. {text}"
        )
    if absent := int((findings.absent[findings.direction != 0] != "").sum()):
        text += (
            f" Of the discoveries, {count_of(absent, 'feature')} had no reads in a group compared "
            "(open dots). The size of such a change, and even its direction, can come from how "
            "zeros were replaced."
        )
    return text
