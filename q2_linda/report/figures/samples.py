"""One value for each sample, by group or along a covariate: shared by abundances and depths."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from q2_linda.report.drawing.fonts import fitted, text_width
from q2_linda.report.drawing.marks import INK, Boxes, Dots, Lines, Text, rectangles, segments
from q2_linda.report.drawing.panel import Panel

_LABEL_ROOM = 150


class Group(NamedTuple):
    label: str
    members: np.ndarray  # places among the samples
    color: str


def row_labels(groups: Sequence[Group]) -> tuple[list[str], float]:
    """Each group's name and size, and the width that they need."""
    labels = [f"{fitted(g.label, 7, _LABEL_ROOM)} (n = {len(g.members):,})" for g in groups]
    return labels, max(text_width(label, 7) for label in labels)


def row_pitch(groups: Sequence[Group]) -> float:
    return float(np.clip(100 / len(groups), 12, 28))


def label_rows(panel: Panel, labels: Sequence[str]) -> None:
    for row, label in enumerate(labels):
        panel.drawing.add(Text(panel.left - 4, panel.y(row) + 2.5, label, anchor="end"))


def strips(
    panel: Panel, groups: Sequence[Group], values: np.ndarray, solid: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row of dots for each group, over its middle half and under its mean. Gives their places."""
    pitch = panel.height / len(groups)
    x, y = panel.x(values), np.full(len(values), np.nan)
    rows = panel.y(np.arange(len(groups)))
    low, high = np.array([np.quantile(x[group.members], [0.25, 0.75]) for group in groups]).T
    panel.drawing.add(
        Boxes(rectangles(low, rows - 0.4 * pitch, high - low, 0.8 * pitch), "#e6e9ed")
    )
    for row, group in zip(rows, groups):
        # Steps of the golden ratio spread neighbouring values evenly, without chance.
        ordered = group.members[np.argsort(values[group.members], kind="stable")]
        spread = (0.5 + 0.618034 * np.arange(len(ordered))) % 1 - 0.5
        y[ordered] = row + 0.66 * pitch * spread
    _dots(panel, groups, x, y, solid)
    means = np.array([x[group.members].mean() for group in groups])
    panel.drawing.add(
        Lines(segments(means, rows - 0.42 * pitch, means, rows + 0.42 * pitch), INK, 1.3)
    )
    return x, y


def scatter(
    panel: Panel,
    groups: Sequence[Group],
    along: np.ndarray,
    values: np.ndarray,
    solid: np.ndarray,
    degree: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Dots, and each group's least-squares line or curve as far as it stays in the panel."""
    x, y = panel.x(along), panel.y(values)
    # The groups take turns, so that the last one drawn does not hide the others.
    turns = min(len(groups), 3)
    shares = [g._replace(members=g.members[k::turns]) for k in range(turns) for g in groups]
    _dots(panel, shares, x, y, solid)
    for group in groups:
        across, down = x[group.members], y[group.members]
        if len(np.unique(across.round(6))) <= degree:
            continue
        steps = np.linspace(across.min(), across.max(), 200)
        line = np.polynomial.Polynomial.fit(across, down, degree)(steps)
        inside = np.flatnonzero((line >= panel.top) & (line <= panel.bottom))
        points = np.column_stack([steps, line.clip(panel.top, panel.bottom)])[None]
        points = points[:, inside[[0, -1]] if degree == 1 else slice(inside[0], inside[-1] + 1, 4)]
        color = group.color if len(groups) > 1 else INK
        panel.drawing.add(Lines(points, "#ffffff", 2.4), Lines(points, color, 1.3))
    return x, y


def _dots(
    panel: Panel, groups: Sequence[Group], x: np.ndarray, y: np.ndarray, solid: np.ndarray
) -> None:
    radius = float(np.clip(5.2 / sum(len(group.members) for group in groups) ** 0.25, 0.6, 1.8))
    for group in groups:
        for shape, wanted, opacity in (("ring", False, 0.5), ("dot", True, 0.75)):
            these = group.members[solid[group.members] == wanted]
            size = radius if wanted else 0.85 * radius
            panel.drawing.add(Dots(x[these], y[these], group.color, size, shape, opacity, True))
