"""The volcano plot: each feature's effect against its evidence."""

from __future__ import annotations

import math

import numpy as np

from q2_linda.engine.fitting.student import SMALLEST_P
from q2_linda.report.drawing.fonts import text_width
from q2_linda.report.drawing.marks import INK, MUTED, Dots, Drawing, Lines, Targets, Text, segments
from q2_linda.report.drawing.panel import Panel
from q2_linda.report.figures import style
from q2_linda.report.figures.callouts import place_callouts
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

_LABELS = 10
_LABEL_SIZE = 6.5
#: Among many small dots, the named ones stand out at this size.
_NAMED_RADIUS = 1.7


def volcano_plot(findings: Findings, names: Names) -> Drawing:
    thresholds, comparison = findings.thresholds, findings.comparison
    drawing = Drawing("Volcano plot", 360, caption=_caption(findings))
    effect = findings["log2fc"]
    evidence = -np.log10(np.maximum(findings["q_value"], SMALLEST_P))
    cut = -math.log10(thresholds.alpha)
    highest = max(float(evidence.max()), cut, 0.5)
    top = style.heading(drawing, comparison.name, f"{len(effect):,} features")
    limits = style.about_zero(findings, 1.1 * effect)
    panel = Panel(drawing, 38, top + 2, 312, 240, limits, (-0.02 * highest, 1.14 * highest))

    x, y = panel.x(effect), panel.y(evidence)
    absent = findings.absent != ""
    radius = _radius(len(effect))
    panel.vertical(0, style.PALE, dashed=False)
    for direction, color in style.BY_DIRECTION.items():
        for shape, hollow in (("dot", False), ("ring", True)):
            these = (findings.direction == direction) & (absent == hollow)
            opacity = 0.85 if direction else 0.55
            drawing.add(Dots(x[these], y[these], color, radius, shape, opacity, bulk=True))
    panel.horizontal(cut)
    style.size_thresholds(panel, findings)
    _label_points(panel, findings, names, x, y, float(panel.y(cut)))

    panel.y_axis(f"−log₁₀ {thresholds.symbol}")
    keys = [
        Key(f"{comparison.negative} ({findings.down:,})", style.DOWN),
        Key(f"{comparison.positive} ({findings.up:,})", style.UP),
        Key(f"no discovery ({len(effect) - findings.count:,})", style.GREY),
        Key(thresholds.rule, MUTED, "dashes"),
    ]
    if absent.any():
        keys.append(Key("absent from a group", INK, "ring"))
    drawing.height = style.legend(drawing, style.effect_axis(panel, findings), keys)
    drawing.targets = Targets(x[findings.ranked], y[findings.ranked], findings.ranked)
    return drawing


def _radius(features: int) -> float:
    return float(np.clip(9 / features**0.25, 0.8, 2.2))


def _label_points(
    panel: Panel, findings: Findings, names: Names, x: np.ndarray, y: np.ndarray, cut: float
) -> None:
    """Name the strongest discoveries, taking the two directions in turn."""
    found = findings.ranked[: findings.count]
    up = findings.direction[found] > 0
    place_in_direction = np.where(up, up.cumsum(), (~up).cumsum())
    chosen = found[np.argsort(place_in_direction, kind="stable")[:_LABELS]]
    wanted = [(i, text_width(names.labels[i], _LABEL_SIZE)) for i in chosen]
    size = findings.thresholds.log2fc
    for callout in place_callouts(panel, x, y, wanted, cut, panel.x([-size, size] if size else [])):
        i, gap = callout.point, 1 if callout.anchor == "start" else -1
        label, italic = names.labels[i], names.italic[i]
        if _radius(len(x)) < _NAMED_RADIUS and not findings.absent[i]:
            color = style.BY_DIRECTION[findings.direction[i]]
            panel.drawing.add(Dots(x[[i]], y[[i]], color, _NAMED_RADIUS))
        panel.drawing.add(
            Lines(segments(x[i], y[i], callout.x, callout.y), MUTED, 0.4),
            Text(
                callout.x + gap, callout.y + 2.3, label, _LABEL_SIZE, INK, callout.anchor, 0, italic
            ),
        )


def _caption(findings: Findings) -> str:
    thresholds = findings.thresholds
    text = "Each dot is a tested feature. The higher it is, the stronger the evidence of a change. "
    if findings.count:
        return text + "The strongest discoveries in each direction are named where there is room."
    smallest = style.significant_digits(findings["q_value"].min())
    return text + f"None has {thresholds.rule}; the smallest {thresholds.symbol} is {smallest}."
