"""Place labels beside points so that no label covers another, or a line that leads to another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from q2_linda.report.drawing.panel import Panel

LINE_HEIGHT = 8.5
_DISTANCES = (7, 12, 19, 28, 40, 55, 75, 100)
_ANGLES = np.radians(np.arange(0, 360, 15))
#: Covering a point costs as much as this many more points of leading line.
_COVER_COST = 60


class Callout(NamedTuple):
    point: int
    #: Where the leading line ends, at the middle of the label's near end.
    x: float
    y: float
    anchor: str


def place_callouts(
    panel: Panel,
    x: np.ndarray,
    y: np.ndarray,
    wanted: Sequence[tuple[int, float]],
    reserved: Sequence[tuple[float, float, float, float]] = (),
) -> list[Callout]:
    """Place each (point, label width) in turn, leaving out any for which there is no room.

    `reserved` boxes, as left, top, right and bottom, are kept clear.
    """
    occupied = np.zeros((int(panel.right) + 3, int(panel.bottom) + 3))
    occupied[x.astype(int) + 1, y.astype(int) + 1] = 1
    covered_up_to = occupied.cumsum(axis=0).cumsum(axis=1)

    distance = np.repeat(_DISTANCES, len(_ANGLES))
    across = distance * np.tile(np.cos(_ANGLES), len(_DISTANCES))
    down = distance * np.tile(np.sin(_ANGLES), len(_DISTANCES))
    labelled = np.array([[x[i], y[i]] for i, _ in wanted]).reshape(-1, 2)
    boxes = np.array(reserved, dtype=float).reshape(-1, 4)
    leaders = np.zeros((0, 2))
    placed = []
    for point, width in wanted:
        ends = np.column_stack([x[point] + across, y[point] + down])
        left = np.where(across >= 0, ends[:, 0], ends[:, 0] - width - 2)
        top = ends[:, 1] - LINE_HEIGHT / 2
        options = np.column_stack([left, top, left + width + 2, top + LINE_HEIGHT])
        paths = np.linspace([[x[point], y[point]]], ends, 41, axis=1)
        free = (
            (options[:, :2] >= [panel.left + 2, panel.top]).all(axis=1)
            & (options[:, 2:] <= [panel.right, panel.bottom - 1]).all(axis=1)
            & ~_overlap(options, boxes).any(axis=1)
            & ~_inside(labelled, options, 2.5).any(axis=0)
            & ~_inside(leaders, options, 1).any(axis=0)
            & ~_inside(paths.reshape(-1, 2), boxes, 1).reshape(len(paths), -1).any(axis=1)
        )
        if not free.any():
            continue
        cost = distance[free] + _COVER_COST * _points_under(covered_up_to, options[free])
        best = np.flatnonzero(free)[cost.argmin()]
        placed.append(Callout(point, *ends[best], "start" if across[best] >= 0 else "end"))
        boxes = np.vstack([boxes, options[best]])
        leaders = np.vstack([leaders, paths[best]])
    return placed


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    one, other = first[:, None], second[None]
    return ((one[..., :2] < other[..., 2:]) & (other[..., :2] < one[..., 2:])).all(axis=2)


def _inside(points: np.ndarray, boxes: np.ndarray, margin: float) -> np.ndarray:
    return _overlap(np.hstack([points - margin, points + margin]), boxes)


def _points_under(covered_up_to: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    last = np.tile(np.array(covered_up_to.shape) - 1, 2)
    left, top, right, bottom = np.clip(boxes + [-1.5, -1, 2.5, 2], 0, last).astype(int).T
    whole = covered_up_to[right, bottom] + covered_up_to[left, top]
    return whole - covered_up_to[left, bottom] - covered_up_to[right, top]
