"""The effect plot and the volcano plot, with the report's choice and naming of features."""

from __future__ import annotations

import math
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from q2_linda.engine.errors import count_of
from q2_linda.plot import labels
from q2_linda.plot.arguments import read_arguments
from q2_linda.report.drawing.fonts import printable, text_width
from q2_linda.report.drawing.marks import MUTED
from q2_linda.report.drawing.paint import MOST_VECTORS
from q2_linda.report.figures import effects as report_effects
from q2_linda.report.figures import style
from q2_linda.report.figures import volcano as report_volcano
from q2_linda.report.findings import Findings
from q2_linda.result import LindaResult


def effects(
    result: LindaResult,
    coefficient: str,
    taxonomy: pd.Series | pd.DataFrame | None = None,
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
    shown = report_effects.named_features(findings)
    texts = [printable(names.labels[i]) for i in shown]
    if ax is None:
        font = matplotlib.rcParams["font.size"] / 72
        widest = max(text_width(text, 0.85 * font) for text in texts)
        ax = _new_axes(widest + 32 * font, font * (9 + 1.3 * max(len(shown), 8)))
    rows = np.arange(len(shown))
    effect, lower, upper = (findings[c][shown] for c in ("log2fc", "ci_lower", "ci_upper"))
    uncorrected = findings["log2fc_uncorrected"][shown] if findings.corrected else np.zeros(0)
    limits = style.about_zero(findings, effect, lower, upper, uncorrected)

    ax.axvline(0, color=MUTED, linewidth=0.6, zorder=1)
    _size_thresholds(ax, findings)
    colors = [style.BY_DIRECTION[direction] for direction in findings.direction[shown]]
    ends = lower.clip(*limits), upper.clip(*limits)
    ax.hlines(rows, *ends, colors=colors, linewidth=1.2, gid="intervals")
    if findings.corrected:
        crosses = {"marker": "x", "linewidths": 0.7, "zorder": 2.5, "gid": "uncorrected"}
        ax.scatter(uncorrected, rows + 0.25, 12, MUTED, **crosses)
    _dots(ax, findings, shown, effect, rows, 22, "white")

    # A small panel gets smaller names, not ones that overlap.
    usual = ax.yaxis.get_major_ticks(1)[0].label1.get_size()
    size = min(usual, max(0.8 * labels.size_in_points(ax)[1] / len(shown), 4))
    ax.set_yticks(rows, texts, **labels.LITERAL)
    ax.tick_params(axis="y", length=0, labelsize=size)
    for label, feature in zip(ax.get_yticklabels(), shown):
        label.set(**labels.font_style(names, feature))
    ax.set(xlim=limits, ylim=(len(shown) - 0.4, -0.6))
    labels.title(ax, findings, report_effects.scope(findings, len(shown)))
    labels.effect_axis(ax, findings)
    labels.legend(ax, report_effects.keys(findings, shown), "best")
    return ax


def volcano(
    result: LindaResult,
    coefficient: str,
    taxonomy: pd.Series | pd.DataFrame | None = None,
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
    if ax is None:
        ax = _new_axes(6.4, 5.2)
    x, y = findings["log2fc"], report_volcano.evidence(findings)
    cut = -math.log10(findings.thresholds.alpha)
    ax.axvline(0, color=style.PALE, linewidth=0.6, zorder=1)
    ax.axhline(cut, color=MUTED, linewidth=0.6, linestyle="--")
    _size_thresholds(ax, findings)
    area = (2.2 * report_volcano.radius(len(x))) ** 2
    _dots(ax, findings, np.arange(len(x)), x, y, area, "none")

    across, up = report_volcano.limits(findings)
    ax.set(xlim=across, ylim=up, ylabel=f"−log10 {findings.thresholds.symbol}")
    labels.title(ax, findings, count_of(len(x), "feature"))
    labels.effect_axis(ax, findings)
    rule = style.Key(findings.thresholds.rule, MUTED, "dashes")
    labels.legend(ax, [rule, *style.doubt_keys(findings)], "lower left")
    chosen = report_volcano.named_features(findings)
    labels.Callouts(ax, np.column_stack([x, y]), chosen, names, cut)
    return ax


def _new_axes(width: float, height: float) -> Any:
    from matplotlib import pyplot  # which chooses a backend, so only when it is needed

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def _dots(
    ax: Axes,
    findings: Findings,
    shown: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    area: float,
    hollow: str,
) -> None:
    """A collection for each direction, which its `gid` names."""
    for direction, gid in ((0, "other"), (-1, "down"), (1, "up")):
        these, color = findings.direction[shown] == direction, style.BY_DIRECTION[direction]
        if these.any():
            faces = matplotlib.colors.to_rgba_array([color, hollow])
            ax.scatter(
                x[these],
                y[these],
                area,
                facecolors=faces[findings.doubted[shown][these].astype(int)],
                edgecolors=color,
                linewidths=0.8,
                zorder=3,
                rasterized=len(shown) > MOST_VECTORS,
                gid=gid,
            )


def _size_thresholds(ax: Axes, findings: Findings) -> None:
    size = findings.thresholds.log2fc
    for place in (-size, size) if size else ():
        ax.axvline(place, color=MUTED, linewidth=0.6, linestyle="--")
