"""Place labels beside points so that nothing overlaps, and each leads to one point only."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from q2_linda.report.drawing.fonts import text_width
from q2_linda.report.drawing.marks import INK, MUTED, Lines, Text, segments
from q2_linda.report.drawing.panel import Panel
from q2_linda.report.taxonomy import Names

LABEL_SIZE = 6.5
LINE_HEIGHT = 8.5
#: Labels in a row keep this far apart, so that they do not read as one.
_GAP = 5
_DISTANCES = (7, 11, 16, 23, 32, 44, 58, 75, 95)
_ANGLES = np.radians(np.arange(0, 360, 15))
#: A line is checked against the labels at this many places along it.
_STEPS = 31
#: A line keeps clear of other points by this much, and its end by twice as much, so that it
#: cannot seem to lead to them. Only the nearest are checked.
_CLEARANCE = 2.4
_NEIGHBOURS = 100
#: What a label's faults cost, in points of leading line.
_UPRIGHT_COST = 40
_WRONG_SIDE_COST = 45
_OMISSION_COST = 100


class Callout(NamedTuple):
    point: int
    #: Where the leading line ends, at the middle of the label's near end.
    x: float
    y: float
    anchor: str


class _Places(NamedTuple):
    """Where one point's label could go if it were the only one, with an entry for each place."""

    point: int
    boxes: np.ndarray
    paths: np.ndarray
    rightwards: np.ndarray
    cost: np.ndarray


def label_points(
    panel: Panel,
    x: np.ndarray,
    y: np.ndarray,
    features: np.ndarray,
    chosen: np.ndarray,
    names: Names,
    level: float,
    uprights: Sequence[float] = (),
) -> None:
    """Of the points of `features`, name the `chosen` ones where there is room."""
    wanted = [(k, text_width(names.labels[features[k]], LABEL_SIZE)) for k in chosen]
    for k, end_x, end_y, anchor in place_callouts(panel, x, y, wanted, level, uprights):
        i, start = features[k], end_x + (1 if anchor == "start" else -1)
        label, italic, name = names.labels[i], names.italic[i], f"callout-{i}"
        panel.drawing.add(
            Lines(segments(x[k], y[k], end_x, end_y), MUTED, 0.4, name=name),
            Text(start, end_y + 2.3, label, LABEL_SIZE, INK, anchor, 0, italic, name),
        )


def place_callouts(
    panel: Panel,
    x: np.ndarray,
    y: np.ndarray,
    wanted: Sequence[tuple[int, float]],
    level: float,
    uprights: Sequence[float] = (),
) -> list[Callout]:
    """Place each (point, label width), the most important first, if there is room for it.

    No label lies on the line across the panel at `level`, and few on the lines at `uprights`.
    """
    if not wanted:
        return []
    occupied = np.zeros((int(panel.right) + 3, int(panel.bottom) + 3))
    occupied[x.astype(int) + 1, y.astype(int) + 1] = 1
    covered_up_to = occupied.cumsum(axis=0).cumsum(axis=1)
    middle = panel.left + panel.width / 2
    candidates = []
    for point, width in wanted:
        boxes, paths, rightwards = _around(x[point], y[point], width)
        free = (
            (boxes[:, :2] >= [panel.left + 2, panel.top]).all(axis=1)
            & (boxes[:, 2:] <= [panel.right, panel.bottom - 1]).all(axis=1)
            & ((boxes[:, 1] > level) | (boxes[:, 3] < level))
            & (_points_under(covered_up_to, boxes) == 0)
        )
        free[free] = ~_ambiguous(paths[free], x, y, point)
        boxes, paths = boxes[free], paths[free]
        overshoot = (boxes[:, 2] - middle if x[point] < middle else middle - boxes[:, 0]).clip(0)
        across, down = (paths[:, -1] - paths[:, 0]).T
        cost = (
            np.hypot(across, 1.2 * down)  # a level line reads best
            + _UPRIGHT_COST * sum((boxes[:, 0] < at) & (at < boxes[:, 2]) for at in uprights)
            + _WRONG_SIDE_COST * np.minimum(overshoot / 15, 1 + overshoot / width)
        )
        candidates.append(_Places(point, boxes, paths, rightwards[free], cost))

    # An early label may take a later one's only good place, so try a few orders.
    orders = (
        candidates,
        sorted(candidates, key=lambda places: len(places.cost)),
        sorted(candidates, key=lambda places: -abs(x[places.point] - middle)),
    )

    def badness(attempt: tuple[list[Callout], float]) -> float:
        placed = {callout.point for callout in attempt[0]}
        missed = (rank for rank, (point, _) in enumerate(wanted, 1) if point not in placed)
        return attempt[1] + sum(_OMISSION_COST * (1 + 4 / rank) for rank in missed)

    return min(map(_place_in_turn, orders), key=badness)[0]


def _around(x: float, y: float, width: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Boxes around a point, the path to each, and whether each extends right from its path."""
    distance, angle, rightwards = (
        grid.ravel() for grid in np.meshgrid(_DISTANCES, _ANGLES, (True, False))
    )
    across, down = distance * np.cos(angle), distance * np.sin(angle)
    # A label may turn back over its line only if the line is steep enough to stay clear of it.
    steep = (np.abs(down) > 2 * np.abs(across)) & (distance > 2 * LINE_HEIGHT)
    allowed = steep | (rightwards == (across >= 0))
    ends, rightwards = np.column_stack([x + across, y + down])[allowed], rightwards[allowed]
    left, top = ends[:, 0] - np.where(rightwards, 0, width + 2), ends[:, 1] - LINE_HEIGHT / 2
    boxes = np.column_stack([left, top, left + width + 2, top + LINE_HEIGHT])
    return boxes, np.linspace([[x, y]], ends, _STEPS, axis=1), rightwards


def _place_in_turn(candidates: Sequence[_Places]) -> tuple[list[Callout], float]:
    boxes, leaders = np.zeros((0, 4)), np.zeros((0, _STEPS, 2))
    placed, total = [], 0.0
    for places in candidates:
        free = ~_overlap(places.boxes + [-_GAP, 0, _GAP, 0], boxes).any(axis=1)
        free[free] = ~_inside(leaders, places.boxes[free], 1).any(axis=(0, 1))
        free[free] = ~_inside(places.paths[free], boxes, 1).any(axis=(1, 2))
        free &= ~_crossing(places.paths[:, 0], places.paths[:, -1], leaders)
        if not free.any():
            continue
        cost = np.where(free, places.cost, np.inf)
        best = cost.argmin()
        path, anchor = places.paths[best], "start" if places.rightwards[best] else "end"
        placed.append(Callout(places.point, path[-1, 0], path[-1, 1], anchor))
        boxes, leaders = np.vstack([boxes, places.boxes[best]]), np.vstack([leaders, path[None]])
        total += cost[best]
    return placed, total


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether each of the `first` boxes, of any shape, overlaps each of a list of boxes."""
    left, top, right, bottom = (first[..., side, None] for side in range(4))
    across = (left < second[:, 2]) & (second[:, 0] < right)
    return across & (top < second[:, 3]) & (second[:, 1] < bottom)


def _inside(points: np.ndarray, boxes: np.ndarray, margin: float) -> np.ndarray:
    return _overlap(np.concatenate([points - margin, points + margin], axis=-1), boxes)


def _ambiguous(paths: np.ndarray, x: np.ndarray, y: np.ndarray, point: int) -> np.ndarray:
    """Whether each path from `point` touches another point, or ends beside one."""
    away = np.maximum(np.abs(x - x[point]), np.abs(y - y[point]))
    near = np.argpartition(away, min(_NEIGHBOURS, len(x) - 1))[:_NEIGHBOURS]
    near = near[away[near] > _CLEARANCE]
    others = np.column_stack([x[near], y[near], x[near], y[near]])
    touching = _inside(paths, others, _CLEARANCE).any(axis=(1, 2))
    return touching | _inside(paths[:, -1], others, 2 * _CLEARANCE).any(axis=1)


def _crossing(starts: np.ndarray, ends: np.ndarray, leaders: np.ndarray) -> np.ndarray:
    """Whether each line from one of the `starts` to its end crosses any of the `leaders`."""

    def side(a: np.ndarray, b: np.ndarray, point: np.ndarray) -> np.ndarray:
        along, out = b - a, point - a
        return np.sign(along[..., 0] * out[..., 1] - along[..., 1] * out[..., 0])

    start, end, first, last = starts[:, None], ends[:, None], leaders[:, 0], leaders[:, -1]
    parts_them = side(start, end, first) * side(start, end, last) < 0
    return (parts_them & (side(first, last, start) * side(first, last, end) < 0)).any(axis=1)


def _points_under(covered_up_to: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    last = np.tile(np.array(covered_up_to.shape) - 1, 2)
    left, top, right, bottom = np.clip(boxes + [-2, -1.5, 3, 2.5], 0, last).astype(int).T
    whole = covered_up_to[right, bottom] + covered_up_to[left, top]
    return whole - covered_up_to[left, bottom] - covered_up_to[right, top]
