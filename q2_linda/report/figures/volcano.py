"""The volcano plot: each feature's effect against its evidence."""

from __future__ import annotations

import math

import numpy as np

from q2_linda.engine.errors import count_of
from q2_linda.engine.fitting.student import SMALLEST_P
from q2_linda.report.drawing.marks import MUTED, Dots, Drawing, Targets
from q2_linda.report.drawing.panel import Limits, Panel
from q2_linda.report.figures import style
from q2_linda.report.figures.callouts import label_points
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

_LABELS = 10
#: Among many small dots, the named ones stand out at this size.
_NAMED_RADIUS = 1.7


def evidence(findings: Findings) -> np.ndarray:
    return -np.log10(np.maximum(findings["q_value"], SMALLEST_P))


def limits(findings: Findings) -> tuple[Limits, Limits]:
    """Across and up, with room for labels."""
    highest = max(float(evidence(findings).max()), -math.log10(findings.thresholds.alpha), 0.5)
    return style.about_zero(findings, 1.1 * findings["log2fc"]), (-0.02 * highest, 1.14 * highest)


def named_features(findings: Findings) -> np.ndarray:
    """The strongest discoveries, taking the two directions in turn."""
    found = findings.ranked[: findings.count]
    up = findings.direction[found] > 0
    place_in_direction = np.where(up, up.cumsum(), (~up).cumsum())
    return found[np.argsort(place_in_direction, kind="stable")[:_LABELS]]


def radius(features: int) -> float:
    return float(np.clip(9 / features**0.25, 0.8, 2.2))


def keys(findings: Findings) -> list[Key]:
    comparison = findings.comparison
    return [
        Key(f"{comparison.negative} ({findings.down:,})", style.DOWN),
        Key(f"{comparison.positive} ({findings.up:,})", style.UP),
        Key(f"no discovery ({findings.tested - findings.count:,})", style.GREY),
        Key(findings.thresholds.rule, MUTED, "dashes"),
        *(key._replace(text=key.text.lower()) for key in style.doubt_keys(findings)),
    ]


def volcano_plot(findings: Findings, names: Names) -> Drawing:
    thresholds = findings.thresholds
    drawing = Drawing("Volcano plot", 360, caption=_caption(findings))
    top = style.heading(drawing, findings.comparison.name, count_of(findings.tested, "feature"))
    panel = Panel(drawing, 38, top + 2, 312, 240, *limits(findings))

    x, y = panel.x(findings["log2fc"]), panel.y(evidence(findings))
    size, cut = radius(len(x)), -math.log10(thresholds.alpha)
    panel.vertical(0, style.PALE, dashed=False)
    for direction, color in style.BY_DIRECTION.items():
        for shape, hollow in (("ring", True), ("dot", False)):
            these = (findings.direction == direction) & (findings.doubted == hollow)
            opacity = 0.85 if direction else 0.55
            drawing.add(Dots(x[these], y[these], color, size, shape, opacity, bulk=True))
    panel.horizontal(cut)
    style.size_thresholds(panel, findings)
    uprights = panel.x([-thresholds.log2fc, thresholds.log2fc] if thresholds.log2fc else [])
    chosen = named_features(findings)
    for i in label_points(panel, x, y, chosen, names, float(panel.y(cut)), uprights):
        if size < _NAMED_RADIUS and not findings.doubted[i]:
            color = style.BY_DIRECTION[findings.direction[i]]
            drawing.add(Dots(x[[i]], y[[i]], color, _NAMED_RADIUS))

    panel.y_axis(f"−log₁₀ {thresholds.symbol}")
    drawing.height = style.legend(drawing, style.effect_axis(panel, findings), keys(findings))
    drawing.targets = Targets(x[findings.ranked], y[findings.ranked], findings.ranked)
    return drawing


def _caption(findings: Findings) -> str:
    thresholds = findings.thresholds
    text = "Each dot is a tested feature. The higher it is, the stronger the evidence of a change. "
    if findings.count:
        return text + "The strongest discoveries in each direction are named where there is room."
    smallest = style.significant_digits(findings["q_value"].min())
    return text + f"None has {thresholds.rule}; the smallest {thresholds.symbol} is {smallest}."
