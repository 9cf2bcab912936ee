"""A heat map of the strongest features' effects across comparisons."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from q2_linda.report.drawing.fonts import fitted, text_width
from q2_linda.report.drawing.marks import INK, Boxes, Dots, Drawing, Targets, Text, rectangles
from q2_linda.report.drawing.panel import Panel
from q2_linda.report.figures import style
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

MOST_COLUMNS = 24
_MOST_ROWS = 40
_FEWEST_ROWS = 10
_PITCH = 9.5
_SHADES = 41


def heat_map(columns: Sequence[Findings], names: Names, comparisons: int, axis: str) -> Drawing:
    """`columns` are those drawn of a result's `comparisons`."""
    shown = _choose_rows(columns)
    effects = np.column_stack([findings["log2fc"][shown] for findings in columns])
    found = np.column_stack([findings.direction[shown] != 0 for findings in columns])
    order = _similar_together(effects, found)
    shown, effects, found = shown[order], effects[order], found[order]
    reach = max(float(np.abs(effects).max()), 1e-3)

    cell = float(np.clip(240 / len(columns), 12, 30))
    headers = [fitted(findings.title, 7, 330) for findings in columns]
    slants = np.array([text_width(header, 7) for header in headers]) * math.sqrt(0.5)
    left = style.MARGIN + 4 + max(text_width(names.labels[i], 7) for i in shown)
    top = float(slants.max()) + 16
    centres = left + cell * (np.arange(len(columns)) + 0.5)
    width = max(float((centres + slants).max()), left + cell * len(columns), left + 140) + 12
    drawing = Drawing("Heat map of effects", width, caption=_caption(columns, shown, comparisons))

    x, y = np.meshgrid(centres, top + _PITCH * (np.arange(len(shown)) + 0.5))
    colors = [to_hex(color) for color in colormaps["RdBu_r"](np.linspace(0.04, 0.96, _SHADES))]
    shades = np.rint((effects / reach + 1) / 2 * (_SHADES - 1)).astype(int)
    for shade in np.unique(shades):
        corner = x[shades == shade] - cell / 2 + 0.3, y[shades == shade] - _PITCH / 2 + 0.3
        drawing.add(Boxes(rectangles(*corner, cell - 0.6, _PITCH - 0.6), colors[shade]))
    dark = np.abs(effects) > 0.6 * reach
    fragile = np.column_stack([findings.fragile[shown] for findings in columns])
    for these, color in ((found & dark, "#ffffff"), (found & ~dark, INK)):
        for shape, which in (("dot", these & ~fragile), ("ring", these & fragile)):
            drawing.add(Dots(x[which], y[which], color, 1.5, shape))
    for i, row in zip(shown, y[:, 0]):
        drawing.add(
            Text(left - 4, row + 2.5, names.labels[i], anchor="end", italic=names.italic[i])
        )
    marked = y[columns[0].understated[shown], 0]
    edge = np.full(len(marked), left + cell * len(columns) + 2)
    drawing.add(style.arrows(edge, marked, np.ones(len(marked)), INK, 2))
    for centre, header in zip(centres, headers):
        drawing.add(Text(centre, top - 3, header, angle=45))

    bar = Panel(drawing, left, top + _PITCH * len(shown) + 10, 135, 6, (-reach, reach), (0, 1))
    edges = bar.x(np.clip((np.arange(_SHADES + 1) - 0.5) / (_SHADES - 1) * 2 - 1, -1, 1) * reach)
    for start, color in zip(edges, colors):  # each is covered by the next, so no seam shows
        drawing.add(Boxes(rectangles(start, bar.top, bar.right - start, bar.height), color))
    keys = [Key(columns[0].thresholds.rule, INK)]
    if columns[0].checked:
        keys = [Key(f"Solid at {keys[0].text}", INK), Key("Fragile", INK, "ring")]
    drawing.height = style.legend(
        drawing, bar.x_axis(axis), keys + style.arrow_keys(columns[0], shown)
    )
    notes = [_note(findings, i) for i in shown for findings in columns]
    features = shown.repeat(len(columns))
    drawing.targets = Targets(x.ravel(), y.ravel(), features, notes, "cell", (cell, _PITCH))
    return drawing


def _choose_rows(columns: Sequence[Findings]) -> np.ndarray:
    """Each comparison's best discovery, then each one's second best, and so on."""
    turns = [
        (place >= findings.count, place, feature)
        for findings in columns
        for place, feature in enumerate(findings.ranked[:_MOST_ROWS])
    ]
    discoveries = len({feature for missed, _, feature in turns if not missed})
    features = list(dict.fromkeys(feature for _, _, feature in sorted(turns)))
    return np.array(features[: min(max(discoveries, _FEWEST_ROWS), _MOST_ROWS)])


def _similar_together(effects: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Order the rows by the sign, the column and the size of their largest discovery."""
    counted = found | ~found.any(axis=1, keepdims=True)
    column = np.abs(effects * counted).argmax(axis=1)
    largest = effects[np.arange(len(effects)), column]
    return np.lexsort((-np.abs(largest), column, largest < 0, ~found.any(axis=1)))


def _note(findings: Findings, feature: int) -> str:
    return f"{findings.title}\n{style.result_note(findings, feature)}"


def _caption(columns: Sequence[Findings], shown: np.ndarray, comparisons: int) -> str:
    found = int(np.any([findings.direction != 0 for findings in columns], axis=0).sum())
    if found > len(shown):
        text = (
            f"Each column's strongest discoveries: {len(shown)} of the {found:,} features with one"
        )
    elif found == len(shown):
        text = f"The {found} features with a discovery"
    else:
        text = f"The {len(shown)} features with the strongest evidence"
    if len(columns) < comparisons:
        text += f", in the {len(columns)} of {comparisons:,} comparisons with the most discoveries"
    return (
        f"{text}. In “A against B”, red is more in A, and blue more in the reference B. For a "
        "slope, red is a rise. A dot marks a discovery."
    )
