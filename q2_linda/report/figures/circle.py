"""Polar geometry for the tree. Angles are radians clockwise from the top."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from q2_linda.report.drawing.fonts import text_width
from q2_linda.report.drawing.marks import Text

#: An arc is drawn in straight steps of at most this angle.
_STEP = math.radians(3)


class Circle(NamedTuple):
    x: float
    y: float

    def at(self, radius: Any, angle: Any) -> tuple[Any, Any]:
        return self.x + radius * np.sin(angle), self.y - radius * np.cos(angle)

    def spokes(self, inner: Any, outer: Any, angle: Any) -> np.ndarray:
        ends = np.broadcast_arrays(*self.at(inner, angle), *self.at(outer, angle))
        return np.stack(ends, axis=-1).reshape(-1, 2, 2)

    def arc(self, radius: float, start: float, end: float) -> np.ndarray:
        angles = np.linspace(start, end, 2 + int(abs(end - start) / _STEP))
        return np.column_stack(self.at(radius, angles))[None]

    def sector(self, inner: float, outer: float, start: float, end: float) -> np.ndarray:
        return np.hstack([self.arc(outer, start, end), self.arc(inner, end, start)])

    def outwards(
        self, radius: float, angle: float, text: str, size: float, color: str, italic: int
    ) -> Text:
        """Text along a spoke, never upside down."""
        side = 1 if angle < math.pi else -1
        x, y = self.at(radius, angle + side * 0.28 * size / radius)
        turn = side * 90 - math.degrees(angle) + (0 if side > 0 else 360)
        return Text(x, y, text, size, color, "start" if side > 0 else "end", turn, italic)

    def across(self, radius: float, angle: float, text: str, size: float, color: str) -> Text:
        """Straight text on a ring, never upside down."""
        upper = math.cos(angle) >= 0
        bulge = text_width(text, size) ** 2 / (8 * radius)
        x, y = self.at(radius - bulge / 2 + (-0.35 if upper else 0.35) * size, angle)
        return Text(x, y, text, size, color, "middle", (0 if upper else 180) - math.degrees(angle))


def spread(named: np.ndarray, length: float, pitch: float) -> np.ndarray:
    """Places from 0 to `length` for a row of tips, as even as lets named ones stand `pitch` apart.

    Gives the start, the middle of each tip, and the end.
    """
    places = np.flatnonzero(named)
    least = np.zeros(len(named) + 1)
    for first, second in zip(places, places[1:]):
        least[first + 1 : second + 1] = pitch / (second - first)
    share = np.ones(len(least))
    share[[0, -1]] = 0.5
    low, high = 0.0, length
    for _ in range(40):
        step = (low + high) / 2
        too_long = np.maximum(least, step * share).sum() > length
        low, high = (low, step) if too_long else (step, high)
    return np.cumsum([0, *np.maximum(least, low * share)])
