"""Sequencing depth, or another total of each sample, alone or against each covariate."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.design.coding import Variable
from q2_linda.report.drawing.fonts import fitted, text_width
from q2_linda.report.drawing.marks import INK, Drawing, Targets
from q2_linda.report.drawing.panel import TICK_SIZE, Limits, Panel, Ticks, padded, round_ticks
from q2_linda.report.figures import samples, style
from q2_linda.report.figures.diagnostics import WIDTH, histogram
from q2_linda.report.figures.samples import Group
from q2_linda.report.figures.style import Key

_MOST_LEVELS = 40
#: With more samples than this, their dots merge, and the page does not name them.
_MOST_NAMED_SAMPLES = 2_000
#: The least width of a panel, at which the ticks must still stand apart.
_NARROWEST = 138
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def abbreviated(number: float) -> str:
    if not 1e-3 <= number < 1e9:
        digits, power = f"{number:.6e}".split("e")
        factor = "" if float(digits) == 1 else f"{float(digits):g}×"
        return f"{factor}10{str(int(power)).translate(_SUPERSCRIPTS)}"
    if number >= 1e6:
        return f"{number / 1e6:.9g}M"
    return f"{number / 1e3:.9g}k" if number >= 1e3 else f"{number:g}"


class Quantity(NamedTuple):
    """A positive number for each sample, which is drawn on a log scale."""

    name: str
    axis: str
    note: Callable[[float], str]
    tick: Callable[[float], str] = abbreviated


DEPTH = Quantity("Depth", "Reads per sample (log scale)", lambda depth: f"{depth:,.0f} reads")


def covariate_plot(
    totals: pd.Series, quantity: Quantity, variable: Variable, covariate: pd.Series
) -> Drawing:
    """`totals` and `covariate` have the same samples in order. The covariate's name is its axis."""
    values = np.log10(totals.to_numpy(dtype=float))
    limits, solid = padded(values), np.ones(len(values), dtype=bool)
    drawing = Drawing(f"{quantity.name} by {variable.axis}", WIDTH)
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
        top = style.heading(drawing, variable.axis)
        size = drawing.width - left - 12, max(len(groups) * samples.row_pitch(groups), 100)
        panel = Panel(drawing, left, top + 2, *size, limits, (len(groups) - 0.5, -0.5))
        x, y = samples.strips(panel, groups, values, solid)
        samples.label_rows(panel, labels)
        bottom = panel.x_axis(quantity.axis, _log_ticks(limits, quantity))
        drawing.height = style.legend(drawing, bottom, [Key("Geometric mean", INK, "tick")])
    else:
        numbers = covariate.to_numpy(dtype=float)
        panel = Panel(drawing, 48, 8, WIDTH - 60, 126, padded(numbers), limits)
        everyone = [Group("", np.arange(len(values)), style.DOWN)]
        x, y = samples.scatter(panel, everyone, numbers, values, solid)
        panel.y_axis(fitted(quantity.axis, 8, 140), _log_ticks(limits, quantity))
        drawing.height = panel.x_axis(str(covariate.name))
    if len(values) <= _MOST_NAMED_SAMPLES:
        drawn = np.isfinite(y)
        notes = [
            f"Sample {sample}: {quantity.note(total)}" for sample, total in totals[drawn].items()
        ]
        drawing.targets = Targets(x[drawn], y[drawn], notes=notes)
    return drawing


def overall_plot(totals: pd.Series, quantity: Quantity) -> Drawing:
    values = np.log10(totals.to_numpy(dtype=float))
    drawing = Drawing(f"{quantity.name} overall", WIDTH)
    counts, edges = np.histogram(values, 25, padded(values))
    panel = histogram(drawing, f"{len(values):,} samples used", counts, edges)
    panel.y_axis("Samples", whole=True)
    drawing.height = panel.x_axis(quantity.axis, _log_ticks(panel.x_limits, quantity))
    return drawing


def _log_ticks(limits: Limits, quantity: Quantity) -> Ticks:
    """Round numbers: five at most, or as few as powers of ten allow."""
    low, high = 10.0 ** np.array(limits)
    decades = 10.0 ** np.arange(np.floor(limits[0]), np.ceil(limits[1]) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        values = np.outer(decades, multiples).ravel()
        values = values[(values >= low) & (values <= high)]
        if len(values) <= 5:
            break
    if high / low < 6:
        values = np.array([value for value, _ in round_ticks((low, high), 4)])
    ticks = [(np.log10(value), quantity.tick(value)) for value in values[:: 1 + len(values) // 7]]
    widest = max((text_width(text, TICK_SIZE) for _, text in ticks), default=0)
    apart = _NARROWEST * np.diff([place for place, _ in ticks]) / (limits[1] - limits[0])
    return ticks[::2] if (apart < widest + 1).any() else ticks
