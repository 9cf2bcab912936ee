"""The effect plot and the volcano plot, replayed on matplotlib's axes."""

from __future__ import annotations

from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.path import Path

from q2_linda.plot import labels
from q2_linda.plot.arguments import read_arguments
from q2_linda.readers.files import Paths
from q2_linda.report.drawing.fonts import printable, text_width
from q2_linda.report.drawing.marks import MUTED
from q2_linda.report.drawing.paint import MOST_VECTORS
from q2_linda.report.figures import style
from q2_linda.report.figures.chart import CROSS_DROP, SERIES, Chart
from q2_linda.report.figures.effects import effect_chart
from q2_linda.report.figures.volcano import volcano_chart
from q2_linda.report.taxonomy import Names
from q2_linda.result import LindaResult


def effects(
    result: LindaResult,
    coefficient: str,
    taxonomy: pd.Series | pd.DataFrame | Paths | None = None,
    ax: Axes | None = None,
    *,
    alpha: float | None = None,
    log2fc_threshold: float = 0.0,
    rank: str | int | None = None,
) -> Axes:
    """Draw the discoveries of one coefficient with their 95% intervals, a row for each.

    Parameters
    ----------
    result
        What `linda`, `LindaResult.contrast` or `LindaResult.check` returned.
    coefficient
        A value of the result's `coefficient` column, such as `"body-site::gut"`.
    taxonomy
        Lineages by feature ID: a Series, or a DataFrame with a `Taxon` column.
    ax
        Where to draw. By default, on a new figure.
    alpha, log2fc_threshold
        A discovery has a q-value of at most `alpha`, by default the fit's own, and an absolute
        log2 fold change of at least `log2fc_threshold`.
    rank
        Which rank of a result of `rank="all"` to draw. By default the finest, usually species,
        whereas the report opens at genus. The title names the rank.

    Returns
    -------
    The `Axes`. x is the log2 fold change, and the rows are at y = 0, 1, … from the top.
    """
    findings, names = read_arguments(
        result, coefficient, taxonomy, ax, alpha, log2fc_threshold, rank
    )
    return _replay(effect_chart(findings), names, ax)


def volcano(
    result: LindaResult,
    coefficient: str,
    taxonomy: pd.Series | pd.DataFrame | Paths | None = None,
    ax: Axes | None = None,
    *,
    alpha: float | None = None,
    log2fc_threshold: float = 0.0,
    rank: str | int | None = None,
) -> Axes:
    """Draw every tested feature of one coefficient, and name the strongest discoveries.

    The parameters are those of `effects`.

    Returns
    -------
    The `Axes`. x is the log2 fold change, and y is −log10 of the q-value.
    """
    findings, names = read_arguments(
        result, coefficient, taxonomy, ax, alpha, log2fc_threshold, rank
    )
    return _replay(volcano_chart(findings), names, ax)


def _replay(chart: Chart, names: Names, ax: Axes | None) -> Axes:
    rows = [] if chart.y_label else [printable(names.labels[i]) for i in chart.features]
    ax = _new_axes(rows) if ax is None else ax
    ax.axvline(0, color=MUTED if rows else style.PALE, linewidth=0.6, zorder=1)
    dashes: dict[str, Any] = {"color": MUTED, "linewidth": 0.6, "linestyle": "--"}
    if size := chart.findings.thresholds.log2fc:
        ax.axvline(-size, **dashes)
        ax.axvline(size, **dashes)
    if chart.intervals is not None:
        colors = [style.BY_DIRECTION[direction] for direction in chart.direction]
        ends = chart.intervals.clip(*chart.x_limits).T
        ax.hlines(chart.y, *ends, colors=colors, linewidth=1.2, gid="intervals")
    if chart.uncorrected is not None:
        crosses = {"marker": "x", "linewidths": 0.7, "zorder": 2.5, "gid": "uncorrected"}
        ax.scatter(chart.uncorrected, chart.y + CROSS_DROP, 12, MUTED, **crosses)
    _dots(ax, chart)
    _arrows(ax, chart)
    if rows:
        labels.name_rows(ax, rows, [labels.font_style(names, i) for i in chart.features])
    ax.set(xlim=chart.x_limits, ylim=chart.y_limits, ylabel=labels.plain(chart.y_label))
    labels.title(ax, chart.findings, chart.scope)
    labels.effect_axis(ax, chart.findings)
    labels.legend(ax, chart.keys, "best" if rows else "lower left")
    if chart.level is not None:
        ax.axhline(chart.level, **dashes)
        labels.Callouts(ax, chart, names, chart.level)
    return ax


def _new_axes(rows: list[str]) -> Any:
    from matplotlib import pyplot  # which chooses a backend, so only when it is needed

    size = 6.4, 5.2
    if rows:
        font = matplotlib.rcParams["font.size"] / 72
        widest = max(text_width(text, 0.85 * font) for text in rows)
        size = widest + 32 * font, font * (9 + 1.3 * max(len(rows), 8))
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def _arrows(ax: Axes, chart: Chart) -> None:
    marked, outer = chart.arrows
    for side in (-1, 1):
        if (these := marked & ((chart.x < 0) == (side < 0))).any():
            # A marker is centred on its origin, so this one stands to the side of it.
            head = Path([(0.55 * side, -0.35), (side, 0), (0.55 * side, 0.35)])
            colors = [style.BY_DIRECTION[direction] for direction in chart.direction[these]]
            look = {"facecolors": "none", "edgecolors": colors, "linewidths": 0.8}
            area = (5 * chart.radius) ** 2
            ax.scatter(outer[these], chart.y[these], area, marker=head, gid="at-least", **look)


def _dots(ax: Axes, chart: Chart) -> None:
    """A collection for each direction, which its `gid` names."""
    # A volcano's dots come in the order of the result's rows, and an effect plot's from the top.
    order = np.argsort(chart.features if chart.y_label else chart.y)
    hollow = "none" if chart.intervals is None else "white"
    for gid, direction in SERIES.items():
        these, color = order[chart.direction[order] == direction], style.BY_DIRECTION[direction]
        if len(these):
            faces = matplotlib.colors.to_rgba_array([color, hollow])
            ax.scatter(
                chart.x[these],
                chart.y[these],
                (2.1 * chart.radius) ** 2,
                facecolors=faces[chart.hollow[these].astype(int)],
                edgecolors=color,
                linewidths=0.8,
                zorder=3,
                rasterized=len(order) > MOST_VECTORS,
                gid=gid,
            )
