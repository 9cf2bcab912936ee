"""Sequencing depth, against each covariate where the metadata is at hand."""

from __future__ import annotations

import numpy as np
import pandas as pd

from q2_linda.engine.design.coding import Variable
from q2_linda.report.drawing.marks import INK, Drawing, Targets
from q2_linda.report.drawing.panel import Limits, Panel, Ticks, padded, round_ticks
from q2_linda.report.figures import samples, style
from q2_linda.report.figures.diagnostics import WIDTH, histogram
from q2_linda.report.figures.samples import Group
from q2_linda.report.figures.style import Key

_AXIS = "Reads per sample (log scale)"
_MOST_LEVELS = 40


def depth_plot(depths: pd.Series, variable: Variable, covariate: pd.Series) -> Drawing:
    """`depths` and `covariate` have the same samples in the same order."""
    values = np.log10(depths.to_numpy(dtype=float))
    limits, solid = padded(values), np.ones(len(values), dtype=bool)
    drawing = Drawing(f"Depth by {variable.name}", WIDTH)
    if variable.levels:
        groups = [
            Group(level, np.flatnonzero(covariate == level), style.DOWN)
            for level in variable.levels[:_MOST_LEVELS]
        ]
        if len(variable.levels) > _MOST_LEVELS:
            drawing.caption = f"The first {_MOST_LEVELS} of {len(variable.levels)} levels."
        labels, label_width = samples.row_labels(groups)
        left = style.MARGIN + label_width + 4
        drawing.width = max(WIDTH, left + 150)
        top = style.heading(drawing, variable.name)
        size = drawing.width - left - 12, max(len(groups) * samples.row_pitch(groups), 100)
        panel = Panel(drawing, left, top + 2, *size, limits, (len(groups) - 0.5, -0.5))
        x, y = samples.strips(panel, groups, values, solid)
        samples.label_rows(panel, labels)
        bottom = panel.x_axis(_AXIS, _log_ticks(limits))
        drawing.height = style.legend(drawing, bottom, [Key("Geometric mean", INK, "tick")])
    else:
        numbers = covariate.to_numpy(dtype=float)
        panel = Panel(drawing, 48, 8, WIDTH - 60, 126, padded(numbers), limits)
        everyone = [Group("", np.arange(len(values)), style.DOWN)]
        x, y = samples.scatter(panel, everyone, numbers, values, solid)
        panel.y_axis(_AXIS, _log_ticks(limits))
        drawing.height = panel.x_axis(variable.name)
    if len(values) <= samples.MOST_NAMED_SAMPLES:
        drawn = np.isfinite(y)
        notes = [f"Sample {sample}: {depth:,.0f} reads" for sample, depth in depths[drawn].items()]
        drawing.targets = Targets(x[drawn], y[drawn], notes=notes)
    return drawing


def depth_histogram(depths: pd.Series) -> Drawing:
    values = np.log10(depths.to_numpy(dtype=float))
    drawing = Drawing("Depth overall", WIDTH)
    counts, edges = np.histogram(values, 25, padded(values))
    panel = histogram(drawing, f"{len(values):,} samples used", counts, edges)
    panel.y_axis("Samples", whole=True)
    drawing.height = panel.x_axis(_AXIS, _log_ticks(panel.x_limits))
    return drawing


def _log_ticks(limits: Limits) -> Ticks:
    """Round numbers of reads: five at most, or as few as powers of ten allow."""
    low, high = 10.0 ** np.array(limits)
    decades = 10.0 ** np.arange(np.floor(limits[0]), np.ceil(limits[1]) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        reads = np.outer(decades, multiples).ravel()
        reads = reads[(reads >= low) & (reads <= high)]
        if len(reads) <= 5:
            break
    if high / low < 6:
        reads = np.array([value for value, _ in round_ticks((low, high), 4)])
    return [(np.log10(value), _in_thousands(value)) for value in reads[:: 1 + len(reads) // 7]]


def _in_thousands(reads: float) -> str:
    if reads >= 1e6:
        return f"{reads / 1e6:.9g}M"
    return f"{reads / 1e3:.9g}k" if reads >= 1e3 else f"{reads:g}"
