"""A figure with a dot for each feature at its effect: an effect plot or a volcano plot.

A `Chart` says what is shown, in the data's own units. `draw` lays it out for the report, and
`q2_linda.plot` replays it on matplotlib's axes. `stencil` is the same layout with one specimen of
each mark, which the page repeats for the features that pass a reader's own thresholds.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from q2_linda.report.drawing.fonts import text_width
from q2_linda.report.drawing.marks import (
    MUTED,
    Dots,
    Drawing,
    Lines,
    Mark,
    Stencil,
    Targets,
    Text,
    segments,
)
from q2_linda.report.drawing.panel import Limits, Panel
from q2_linda.report.figures import style
from q2_linda.report.figures.callouts import label_points
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

#: The name of each direction's marks, in the order in which they are drawn.
SERIES = {"other": 0, "down": -1, "up": 1}
#: The cross of an uncorrected estimate is this share of a row below its dot, which it often meets.
CROSS_DROP = 0.3
_WIDTH = 360.0
_INTERVAL_TINT = {-1: "#a6cee4", 0: style.PALE, 1: "#ecc2a6"}
#: The height of a row in a stencil.
_STENCIL_PITCH = 11.0
#: The shapes of the keys that depend on which features are shown.
_SPECIAL = ("cross", "ring", "arrow")


@dataclass(frozen=True)
class Chart:
    """Its arrays have an entry for each dot."""

    title: str
    caption: str
    findings: Findings
    #: Which features are shown, in words.
    scope: str
    #: The places of those features among the tested ones.
    features: np.ndarray
    y: np.ndarray
    x_limits: Limits
    y_limits: Limits
    radius: float
    keys: list[Key]
    #: Without one, y counts rows, and each has its feature's name.
    y_label: str = ""
    #: A row of the two ends of each interval.
    intervals: np.ndarray | None = None
    uncorrected: np.ndarray | None = None
    #: The height of the threshold of significance.
    level: float | None = None
    #: The dots to name where there is room, the most important first.
    named: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))

    @property
    def x(self) -> np.ndarray:
        return self.findings["log2fc"][self.features]

    @property
    def direction(self) -> np.ndarray:
        return self.findings.direction[self.features]

    @property
    def hollow(self) -> np.ndarray:
        return self.findings.doubted[self.features]

    @property
    def arrows(self) -> tuple[np.ndarray, np.ndarray]:
        """The dots whose effect is at least this large, and the x at which each one's mark ends."""
        # Among the many dots of a volcano, only discoveries are marked.
        marked = self.findings.understated[self.features]
        if self.intervals is None:
            return marked & (self.direction != 0), self.x
        lower, upper = self.intervals.clip(*self.x_limits).T
        return marked, np.where(self.x < 0, lower, upper)


def draw(chart: Chart, names: Names) -> Drawing:
    pitch = float(np.clip(400 / len(chart.features), 9, 16))
    panel = _panel(chart, [names.labels[i] for i in chart.features if not chart.y_label], pitch)
    drawing, x, y = panel.drawing, panel.x(chart.x), panel.y(chart.y)
    if not chart.y_label:
        drawing.add(_stripes(panel, y[::2], pitch))
    _rules(panel, chart, chart.findings.thresholds.log2fc)
    if chart.uncorrected is not None:
        crosses = panel.x(chart.uncorrected), panel.y(chart.y + CROSS_DROP)
        drawing.add(Dots(*crosses, MUTED, min(pitch / 8, 1.6), "cross"))
    ends = None if chart.intervals is None else panel.x(chart.intervals.clip(*chart.x_limits))
    marked, outer = chart.arrows
    for name, direction in SERIES.items():
        these = chart.direction == direction
        within = None if ends is None else ends[these]
        drawing.add(*_series(chart, name, x[these], y[these], chart.hollow[these], within))
        these &= marked
        drawing.add(_arrows(chart, name, panel.x(outer[these]), y[these], chart.x[these]))

    if chart.y_label:
        drawing.targets = Targets(x, y, chart.features)
    else:
        drawing.targets = Targets(x, y, chart.features, reach="row", cell=(drawing.width, pitch))
        for i, row in zip(chart.features, y):
            drawing.add(_row_name(panel, row, names.labels[i], names.italic[i]))
    if chart.level is not None:
        size = chart.findings.thresholds.log2fc
        uprights = panel.x([-size, size] if size else [])
        level = float(panel.y(chart.level))
        label_points(panel, x, y, chart.features, chart.named, names, level, uprights)
    _axes(panel, chart)
    return drawing


def stencil(chart: Chart, names: Names, drawn: Drawing) -> Stencil:
    """With room for any feature. It keeps the names that were placed in the `drawn` figure."""
    findings, rows = chart.findings, not chart.y_label
    keys = [key._replace(number=None) for key in chart.keys if key.shape not in _SPECIAL]
    if findings.checked or findings.doubted.any():
        keys.append(style.open_key(findings))
    keys += [style.ARROW_KEY] if findings.understated.any() else []
    chart = dataclasses.replace(chart, scope="…", keys=keys)
    if rows:
        limits = style.about_zero(findings, findings["ci_lower"], findings["ci_upper"])
        chart = dataclasses.replace(chart, x_limits=limits, y_limits=(0.5, -0.5))
    panel = _panel(chart, [names.widest], _STENCIL_PITCH)
    drawing, origin = panel.drawing, np.zeros(2)
    if rows:
        drawing.add(_stripes(panel, origin[:1], _STENCIL_PITCH))
    _rules(panel, chart, size=1)
    for name in SERIES:
        ends = np.zeros((2, 2)) if rows else None
        drawing.add(*_series(chart, name, origin, origin, np.array([True, False]), ends))
        drawing.add(_arrows(chart, name, origin[:1], origin[:1], np.ones(1)))
    if rows:
        drawing.add(_row_name(panel, 0, "……", 1))
    else:
        drawing.add(*(mark for mark in drawn.marks if mark.name.startswith("callout")))
    _axes(panel, chart)
    box = panel.left, panel.top, panel.width, panel.height
    return Stencil(drawing, box, chart.x_limits, chart.y_limits)


def _panel(chart: Chart, labels: list[str], pitch: float) -> Panel:
    left, height = 44.0, 240.0
    if not chart.y_label:
        left = style.MARGIN + 5 + max(text_width(label, 7) for label in labels)
        height = pitch * (chart.y_limits[0] - chart.y_limits[1])
    drawing = Drawing(chart.title, max(left + 220, _WIDTH), caption=chart.caption)
    top = style.heading(drawing, chart.findings.title, chart.scope) + 2
    width = drawing.width - left - 10
    return Panel(drawing, left, top, width, height, chart.x_limits, chart.y_limits)


def _stripes(panel: Panel, y: np.ndarray, pitch: float) -> Lines:
    return Lines(segments(style.MARGIN - 2, y, panel.right, y), style.FAINT, pitch, name="stripe")


def _rules(panel: Panel, chart: Chart, size: float) -> None:
    panel.vertical(0, MUTED if chart.level is None else style.PALE, dashed=False, name="zero")
    if chart.level is not None:
        panel.horizontal(chart.level, name="level")
    style.size_thresholds(panel, size)


def _series(
    chart: Chart,
    name: str,
    x: np.ndarray,
    y: np.ndarray,
    hollow: np.ndarray,
    ends: np.ndarray | None,
) -> list[Mark]:
    direction, bulk = SERIES[name], bool(chart.y_label)
    color, radius = style.BY_DIRECTION[direction], chart.radius
    if ends is None:
        opacity = 0.85 if direction else 0.55
        return [
            Dots(x[hollow], y[hollow], color, radius, "ring", opacity, bulk, f"{name}-open"),
            Dots(x[~hollow], y[~hollow], color, radius, "dot", opacity, bulk, name),
        ]
    width = float(np.clip(180 / len(chart.features), 0.2, 1))
    lines = segments(ends[:, 0], y, ends[:, 1], y)
    return [
        Lines(lines, _line_color(chart, name), width, bulk=bulk, name=f"{name}-interval"),
        *style.dots(x, y, color, radius, hollow, bulk, name),
    ]


def _arrows(chart: Chart, name: str, x: np.ndarray, y: np.ndarray, effects: np.ndarray) -> Lines:
    """Beside a dot, or at the end of its interval."""
    gap = np.where(effects < 0, -1, 1) * (chart.radius + 0.4 if chart.intervals is None else -2)
    size = chart.radius * (0.8 if chart.y_label else 1.2)
    return style.arrows(x + gap, y, effects, _line_color(chart, name), size, f"{name}-arrow")


def _line_color(chart: Chart, name: str) -> str:
    """Unnamed rows lie close together, so their intervals are paler."""
    crowded = chart.y_label and chart.intervals is not None
    return (_INTERVAL_TINT if crowded else style.BY_DIRECTION)[SERIES[name]]


def _row_name(panel: Panel, y: float, label: str, italic: int) -> Text:
    return Text(panel.left - 5, y + 2.5, label, anchor="end", italic=italic, name="row")


def _axes(panel: Panel, chart: Chart) -> None:
    if chart.y_label:
        panel.y_axis(chart.y_label, whole=chart.intervals is not None)
    bottom = style.effect_axis(panel, chart.findings)
    panel.drawing.height = style.legend(panel.drawing, bottom, chart.keys)
