"""A measured scale: the load or the references against the design, and the mode against them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.results.result import Result
from q2_linda.report.drawing.fonts import fitted, text_width
from q2_linda.report.drawing.marks import MUTED, Boxes, Drawing, Targets, Text, rectangles
from q2_linda.report.drawing.panel import Panel
from q2_linda.report.figures import style
from q2_linda.report.figures.depth import Quantity, abbreviated
from q2_linda.report.figures.diagnostics import BAR
from q2_linda.report.findings import Findings

MOST_ROWS = 24
_PITCH = 14.0


def measurement(result: Result) -> tuple[pd.Series, Quantity] | None:
    """What set the scale of each sample used, if it was measured."""
    samples = result.samples[result.samples["used"]]
    if result.scale.kind == "load":
        axis = f"{result.options.total_load} (log scale)"
        return samples["total_load"], Quantity("Load", axis, lambda load: f"load {load:.4g}")
    if result.scale.kind == "reference":
        share = Quantity(
            "References",
            "References' share (log scale)",
            lambda percent: f"the references are {percent:.3g}%",
            lambda percent: f"{abbreviated(percent)}%",
        )
        return 100 * samples["reference_share"], share
    return None


def mode_gap_plot(result: Result, findings: Sequence[Findings]) -> Drawing:
    """For each comparison, what every effect would have gained had the mode been removed."""
    names = [each.title for each in findings]
    gaps = np.array([result.mode_gaps[each.comparison.name] for each in findings])
    labels = [fitted(name, 7, 200) for name in names]
    left = style.MARGIN + 4 + max(text_width(label, 7) for label in labels)
    measure = {"load": "load", "reference": "references"}.get(result.scale.kind, "amounts")
    caption = (
        f"Without the {measure}, LinDA takes the typical feature to be unchanged. Every effect "
        "would then have been about this much higher. Near zero, the two scales agree."
    )
    drawing = Drawing("How far off the mode would have been", max(left + 200, 240), caption=caption)
    top = style.heading(drawing, f"The mode against the {measure}")
    reach = 1.35 * max(float(np.abs(gaps).max()), 1)
    size, rows = (drawing.width - left - 12, _PITCH * len(gaps)), (len(gaps) - 0.5, -0.5)
    panel = Panel(drawing, left, top + 2, *size, (-reach, reach), rows)
    x, y, zero = panel.x(gaps), panel.y(np.arange(len(gaps))), panel.x(0)
    drawing.add(Boxes(rectangles(np.minimum(x, zero), y - 4, np.abs(x - zero), 8), BAR))
    panel.vertical(0, dashed=False)
    notes = []
    for name, label, gap, end, row in zip(names, labels, gaps, x, y):
        side, anchor = (-3, "end") if gap < 0 else (3, "start")
        number = f"{gap:+.2f}".replace("-", "−")
        drawing.add(
            Text(left - 4, row + 2.5, label, anchor="end"),
            Text(end + side, row + 2.3, number, 6.5, MUTED, anchor),
        )
        notes.append(f"{name}\nUnder the mode, effects would differ by {number}")
    drawing.height = panel.x_axis("Error in every log₂ fold change")
    drawing.targets = Targets(x, y, notes=notes)
    return drawing
