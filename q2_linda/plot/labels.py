"""The text of a plot. Users' words are never read as mathtext or TeX."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from q2_linda.report.drawing.fonts import printable, text_width
from q2_linda.report.drawing.marks import MUTED, Drawing
from q2_linda.report.drawing.panel import Panel
from q2_linda.report.figures import callouts, style
from q2_linda.report.figures.chart import Chart
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
# Many fonts that journals ask for have no subscripts.
_SUBSCRIPTS = str.maketrans("₀₁₂", "012")
_KEYS: dict[str, dict[str, Any]] = {
    "dot": {"marker": "o", "linestyle": ""},
    "ring": {"marker": "o", "linestyle": "", "markerfacecolor": "none"},
    "cross": {"marker": "x", "linestyle": ""},
    "arrow": {"marker": "4", "linestyle": ""},
    "interval": {"marker": "o"},
    "dashes": {"linestyle": "--"},
}


def plain(text: str) -> str:
    return printable(text).translate(_SUBSCRIPTS)


def size_in_points(ax: Axes) -> np.ndarray:
    return np.array(ax.bbox.size) * 72 / ax.figure.dpi


def font_style(names: Names, feature: int) -> dict[str, str]:
    """A matplotlib text has one style, so a genus's italics run on to its ID."""
    return {"fontstyle": "italic"} if names.italic[feature] else {}


def name_rows(ax: Axes, texts: list[str], styles: list[dict[str, str]]) -> None:
    """A small panel gets smaller names, not ones that overlap."""
    usual = ax.yaxis.get_major_ticks(1)[0].label1.get_size()
    size = min(usual, max(0.8 * size_in_points(ax)[1] / len(texts), 4))
    ax.set_yticks(range(len(texts)), texts, **LITERAL)
    ax.tick_params(axis="y", length=0, labelsize=size)
    for label, font in zip(ax.get_yticklabels(), styles):
        label.set(**font)


def title(ax: Axes, findings: Findings, scope: str) -> None:
    name = printable(findings.title)
    if "rank" in findings.rows:
        name += f", by {findings.rows['rank'].iloc[0]}"
    ax.set_title(f"{name}\n{plain(scope)}", size="medium", **LITERAL)


def effect_axis(ax: Axes, findings: Findings) -> None:
    """Label the x axis, and say above the label what each side of zero means."""
    size, comparison = ax.xaxis.label.get_size(), findings.comparison
    columns = max(int(size_in_points(ax)[0] / (0.55 * size)), 28)
    lines = 1
    for text, side, anchor in (
        (f"← {comparison.negative}", -1, "right"),
        (f"{comparison.positive} →", 1, "left"),
    ):
        words = textwrap.wrap(printable(text), columns // 2 + 4)
        lines = max(lines, len(words))
        ax.annotate(
            "\n".join(words),
            (0, 1),
            (0.5 * size * side, 0.3 * size),
            xycoords=("data", ax.xaxis.label),
            textcoords="offset points",
            ha=anchor,
            va="bottom",
            size=0.85 * size,
            color=style.BY_DIRECTION[side],
            annotation_clip=False,
            **LITERAL,
        )
    label = textwrap.fill(plain(findings.axis), columns)
    ax.set_xlabel(label, labelpad=size * (0.7 + lines), **LITERAL)


def legend(ax: Axes, keys: list[Key], place: str) -> None:
    handles = [
        Line2D([], [], color=key.color, linewidth=1, markersize=4, **_KEYS[key.shape])
        for key in keys
    ]
    texts = [plain(key.label) for key in keys]
    made = ax.legend(handles, texts, loc=place, fontsize="x-small", edgecolor="none")
    for text in made.get_texts():
        text.set(**LITERAL)


class Callouts(Artist):
    """Names beside points, placed again whenever the size, the limits or the font change."""

    zorder = -1e9  # so that it draws before the names that it moves

    def __init__(self, ax: Axes, chart: Chart, names: Names, level: float) -> None:
        super().__init__()
        self.set_in_layout(False)
        points = np.column_stack([chart.x, chart.y])
        self._ax, self._points, self._level = ax, points, level
        self._placed_for: list[float] = []
        self._named: list[int] = []
        self._texts = {
            i: ax.annotate(
                printable(names.labels[chart.features[i]]),
                tuple(points[i]),
                (0, 0),
                textcoords="offset points",
                va="center",
                size="x-small",
                in_layout=False,
                **font_style(names, chart.features[i]),
                **LITERAL,
            )
            for i in chart.named
        }
        ax.add_artist(self)
        self._place()

    def draw(self, renderer: Any) -> None:
        # A name that the user hid or removed stays away, and so does its line.
        for i, text in list(self._texts.items()):
            if text.axes is None or (i in self._named and not text.get_visible()):
                del self._texts[i]
        self._place()
        starts = self._ax.transData.transform(self._points[self._named])
        for i, start in zip(self._named, starts):
            end = start + renderer.points_to_pixels(np.array(self._texts[i].xyann))
            Line2D(*np.transpose([start, end]), linewidth=0.5, color=MUTED).draw(renderer)

    def _place(self) -> None:
        ax, texts = self._ax, self._texts
        font = max((text.get_size() for text in texts.values()), default=1.0)
        # Callouts are laid out for one size of font, so measure in units that give it that size.
        unit = font / callouts.LABEL_SIZE
        size = size_in_points(ax) / unit
        wanted = [(i, text_width(t.get_text(), callouts.LABEL_SIZE)) for i, t in texts.items()]
        state = [*size.round(1), *ax.viewLim.bounds, *(width for _, width in wanted)]
        if state == self._placed_for:
            return
        self._placed_for, self._named = state, []
        places = np.vstack([self._points, [0, self._level]])
        shares = ax.transAxes.inverted().transform(ax.transData.transform(places))
        seen = ((shares >= 0) & (shares <= 1)).all(axis=1)
        panel = Panel(Drawing("", 0), 0, 0, size[0], size[1], (0, 1), (0, 1))
        across, down = np.nan_to_num(shares).clip(0, 1).T
        x, y = panel.x(across), panel.y(down)
        wanted = [(i, width) for i, width in wanted if seen[i]]
        for text in texts.values():
            text.set_visible(False)
        for i, end_x, end_y, anchor in callouts.place_callouts(
            panel, x[:-1], y[:-1], wanted, y[-1]
        ):
            text, rightwards = texts[i], anchor == "start"
            text.set(visible=True, ha="left" if rightwards else "right")
            text.xyann = (unit * (end_x - x[i]), unit * (y[i] - end_y))
            self._named.append(i)
