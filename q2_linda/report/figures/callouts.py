"""Place labels beside points so that none covers a point, another label or its leading line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from q2_linda.report.drawing.panel import Panel

LINE_HEIGHT = 8.5
#: Labels in a row keep this far apart, so that they do not read as one.
_GAP = 5
_DISTANCES = (7, 11, 16, 23, 32, 44, 58, 75, 95)
_ANGLES = np.radians(np.arange(0, 360, 15))
#: A line is checked against the labels at this many places along it.
_STEPS = 31
#: A line keeps away from this many of the nearest points, which it might seem to lead to.
_NEIGHBOURS = 20
#: What a label's faults cost, in points of leading line.
_CROSSING_COST = 40
_WRONG_SIDE_COST = 45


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
    level: float,
    uprights: Sequence[float] = (),
) -> list[Callout]:
    """Place each (point, label width) in turn, leaving out any for which there is no room.

    No label lies on the line across the panel at `level`, and few on the lines at `uprights`.
    """
    occupied = np.zeros((int(panel.right) + 3, int(panel.bottom) + 3))
    occupied[x.astype(int) + 1, y.astype(int) + 1] = 1
    covered_up_to = occupied.cumsum(axis=0).cumsum(axis=1)

    distance, angle, rightwards = (
        grid.ravel() for grid in np.meshgrid(_DISTANCES, _ANGLES, (True, False))
    )
    across, down = distance * np.cos(angle), distance * np.sin(angle)
    # A label may turn back over its line only if the line is steep enough to stay clear of it.
    turning = rightwards != (across >= 0)
    allowed = ~turning | ((np.abs(down) > 2 * np.abs(across)) & (distance > 2 * LINE_HEIGHT))
    middle = panel.left + panel.width / 2
    boxes = np.array([[panel.left, level, panel.right, level]])
    leaders = np.zeros((0, _STEPS, 2))
    placed = []
    for point, width in wanted:
        ends = np.column_stack([x[point] + across, y[point] + down])
        left = np.where(rightwards, ends[:, 0], ends[:, 0] - width - 2)
        top = ends[:, 1] - LINE_HEIGHT / 2
        options = np.column_stack([left, top, left + width + 2, top + LINE_HEIGHT])
        paths = np.linspace([[x[point], y[point]]], ends, _STEPS, axis=1)
        free = (
            allowed
            & (options[:, :2] >= [panel.left + 2, panel.top]).all(axis=1)
            & (options[:, 2:] <= [panel.right, panel.bottom - 1]).all(axis=1)
            & ~_overlap(options + [-_GAP, 0, _GAP, 0], boxes).any(axis=1)
            & (_points_under(covered_up_to, options) == 0)
            & ~_inside(leaders, options, 1).any(axis=(0, 1))
        )
        free[free] = ~_inside(paths[free], boxes[1:], 1).any(axis=(1, 2))
        if not free.any():
            continue
        options, ends, paths = options[free], ends[free], paths[free]
        overshoot = options[:, 2] - middle if x[point] < middle else middle - options[:, 0]
        away = np.hypot(x - x[point], y - y[point])
        neighbours = np.argpartition(away, min(_NEIGHBOURS, len(x) - 1))[:_NEIGHBOURS]
        neighbours = neighbours[away[neighbours] > 3]
        cost = (
            distance[free]
            + _CROSSING_COST * _passed(paths, x[neighbours], y[neighbours])
            + _CROSSING_COST * sum((options[:, 0] < at) & (at < options[:, 2]) for at in uprights)
            + _CROSSING_COST * _crossings(paths[0, 0], ends, leaders)
            + _WRONG_SIDE_COST * np.clip(overshoot / 15, 0, 1 + overshoot.clip(0) / width)
        )
        best = cost.argmin()
        anchor = "start" if rightwards[free][best] else "end"
        placed.append(Callout(point, ends[best, 0], ends[best, 1], anchor))
        boxes = np.vstack([boxes, options[best]])
        leaders = np.vstack([leaders, paths[best][None]])
    return placed


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether each of the `first` boxes, of any shape, overlaps each of a list of boxes."""
    left, top, right, bottom = (first[..., side, None] for side in range(4))
    across = (left < second[:, 2]) & (second[:, 0] < right)
    return across & (top < second[:, 3]) & (second[:, 1] < bottom)


def _inside(points: np.ndarray, boxes: np.ndarray, margin: float) -> np.ndarray:
    return _overlap(np.concatenate([points - margin, points + margin], axis=-1), boxes)


def _passed(paths: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How many of the points each path all but touches."""
    return _inside(paths, np.column_stack([x, y, x, y]), 3).any(axis=1).sum(axis=1)


def _crossings(start: np.ndarray, ends: np.ndarray, leaders: np.ndarray) -> np.ndarray:
    """How many of the `leaders` the line from `start` to each of the `ends` crosses."""

    def side(a: np.ndarray, b: np.ndarray, point: np.ndarray) -> np.ndarray:
        along, out = b - a, point - a
        return np.sign(along[..., 0] * out[..., 1] - along[..., 1] * out[..., 0])

    end, first, last = ends[:, None], leaders[:, 0], leaders[:, -1]
    parts_them = side(start, end, first) * side(start, end, last) < 0
    return (parts_them & (side(first, last, start) * side(first, last, end) < 0)).sum(axis=1)


def _points_under(covered_up_to: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    last = np.tile(np.array(covered_up_to.shape) - 1, 2)
    left, top, right, bottom = np.clip(boxes + [-2, -1.5, 3, 2.5], 0, last).astype(int).T
    whole = covered_up_to[right, bottom] + covered_up_to[left, top]
    return whole - covered_up_to[left, bottom] - covered_up_to[right, top]
