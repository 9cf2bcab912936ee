"""Three small figures by which to judge a comparison."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.inference.published.mode import bandwidth
from q2_linda.engine.results.result import Result
from q2_linda.report.drawing.marks import INK, MUTED, Boxes, Dots, Drawing, Lines, rectangles
from q2_linda.report.drawing.panel import Limits, Panel, padded
from q2_linda.report.figures import style
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings

#: A journal's single column, 85 mm.
WIDTH = 240.0
BAR = "#9fb0c0"


def small_panel(drawing: Drawing, heading: str, x_limits: Limits, highest: float) -> Panel:
    top = style.heading(drawing, heading)
    left = 38 if highest < 900 else 50
    return Panel(drawing, left, top + 4, WIDTH - left - 12, 112, x_limits, (0, 1.08 * highest))


def histogram(drawing: Drawing, heading: str, counts: np.ndarray, edges: np.ndarray) -> Panel:
    panel = small_panel(drawing, heading, (edges[0], edges[-1]), counts.max())
    x, y = panel.x(edges), panel.y(counts)
    drawing.add(Boxes(rectangles(x[:-1] + 0.2, y, np.diff(x) - 0.4, panel.bottom - y), BAR))
    return panel


def estimate_distribution(result: Result, findings: Findings) -> Drawing:
    estimates, comparison = findings["log2fc_uncorrected"], findings.comparison
    mode: float | None = None
    if findings.corrected:
        mode, key, axis = comparison.bias, "Mode, the bias removed", "Uncorrected log₂ fold change"
        caption = (
            "LinDA takes the most common estimate to be no change, and subtracts it from all. "
            "Expect one clear peak at the line. With two peaks or a flat top, the zero point is "
            "uncertain."
        )
        if result.options.inference == "calibrated":
            key = "Bias removed"
            caption = (
                "Calibrated inference estimates the bias from the precise estimates, and scales it "
                "for each feature, so the line need not be at the peak. With two peaks or a flat "
                "top, the zero point is uncertain."
            )
    else:
        key, axis = "Zero, had the mode been removed", findings.axis
        caption = f"Effects are {result.scale.relative_to}, so their peak need not be at zero."
        if comparison.name in result.mode_gaps:
            mode = -result.mode_gaps[comparison.name]
            caption += " The line is where LinDA's usual correction would have put zero."
    drawing = Drawing("Estimates" if mode is None else "Estimates and their mode", WIDTH)
    drawing.caption = caption
    limits = padded(np.append(estimates, [0, mode or 0]))
    width = 2 * bandwidth(estimates) if len(estimates) > 1 else 0
    bins = int(np.clip((limits[1] - limits[0]) / max(width, 1e-12), 15, 70))
    panel = histogram(drawing, findings.title, *np.histogram(estimates, bins, limits))
    panel.vertical(0)
    keys = [Key("Zero", MUTED, "dashes")]
    if mode is not None:
        panel.vertical(mode, style.UP, dashed=False)
        keys.insert(0, Key(f"{key}: {style.significant_digits(mode)}", style.UP, "line"))
    panel.y_axis("Features", whole=True)
    drawing.height = style.legend(drawing, panel.x_axis(axis), keys)
    return drawing


def p_value_histogram(findings: Findings) -> Drawing:
    caption = (
        "Expect a flat floor, with a peak at the left if features changed. A slope or a hump "
        "elsewhere suggests a missing covariate or random effect, or many very rare features."
    )
    drawing = Drawing("P-values", WIDTH, caption=caption)
    counts, edges = np.histogram(findings["p_value"], 20, (0, 1))
    panel = histogram(drawing, findings.title, counts, edges)
    panel.horizontal(counts.mean())
    panel.y_axis("Features", whole=True)
    keys = [Key("Expected if nothing changed", MUTED, "dashes")]
    drawing.height = style.legend(drawing, panel.x_axis("p-value"), keys)
    return drawing


def discovery_curve(findings: Findings) -> Drawing:
    thresholds = findings.thresholds
    caption = (
        "How the number of discoveries depends on the level. Where the curve is steep, many are "
        "borderline. Choose the level before looking, not from this curve."
    )
    if thresholds.log2fc:
        caption += f" Only features with |log₂ fold change| ≥ {thresholds.log2fc:g} are counted."
    drawing = Drawing("Discoveries by level", WIDTH, caption=caption)
    widest = min(max(0.25, 2 * thresholds.alpha), 1)
    q_values = np.sort(findings["q_value"][findings.large])
    steps = np.unique(q_values[q_values <= widest])
    levels = steps if len(steps) <= 500 else np.linspace(0, widest, 501)
    levels = np.union1d(levels, [0, thresholds.alpha, widest])
    counts = np.searchsorted(q_values, levels, side="right")
    panel = small_panel(drawing, findings.title, (0, widest), max(counts[-1], 4))
    panel.y_axis("Discoveries", whole=True)
    bottom = panel.x_axis(thresholds.error_rate.capitalize())
    panel.vertical(thresholds.alpha)
    drawing.add(
        Lines(_steps(panel, levels, counts), INK, 1.1),
        Dots(panel.x([thresholds.alpha]), panel.y([findings.count]), style.UP, 2.5),
    )
    keys = [Key(f"This report: {findings.count:,} at {thresholds.level}", style.UP)]
    if findings.checked:
        solid = np.sort(findings["q_value"][findings.large & ~findings.fragile])
        counts = np.searchsorted(solid, levels, side="right")
        drawing.add(Lines(_steps(panel, levels, counts), style.GREEN, 1.1))
        keys += [Key("All", INK, "line"), Key("Solid", style.GREEN, "line")]
    drawing.height = style.legend(drawing, bottom, keys)
    return drawing


def _steps(panel: Panel, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.column_stack([panel.x(x).repeat(2)[1:], panel.y(y).repeat(2)[:-1]])[None]
