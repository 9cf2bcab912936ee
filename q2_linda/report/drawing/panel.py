"""A rectangle of a drawing with linear scales, and its axes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from q2_linda.report.drawing.fonts import text_width, wrapped
from q2_linda.report.drawing.marks import INK, MUTED, Drawing, Lines, Text, segments

Limits = tuple[float, float]
Ticks = Sequence[tuple[float, str]]

TICK_SIZE = 7.0
LABEL_SIZE = 8.0
_TICK_LENGTH = 2.5


def padded(values: np.ndarray, share: float = 0.06) -> Limits:
    """Limits with some room around the values, also when they are all the same."""
    low, high = float(np.min(values)), float(np.max(values))
    size = max(abs(low), abs(high))
    margin = share * (high - low) if high - low > 1e-9 * size else max(0.05 * size, 0.5)
    return low - margin, high + margin


def round_ticks(limits: Limits, most: int, whole: bool = False) -> Ticks:
    low, high = sorted(limits)
    locator = MaxNLocator(max(most, 2), steps=[1, 2, 5, 10], integer=whole)
    values = np.asarray(locator.tick_values(low, high))
    step = values[1] - values[0]
    values = values[(values >= low - 1e-9 * step) & (values <= high + 1e-9 * step)]
    values[np.abs(values) < 1e-9 * step] = 0
    decimals = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    style = f",.{decimals}f"
    if decimals > 5 or step >= 1e6:
        style = f".{1 + int(np.log10(max(np.abs(values).max() / step, 1)) + 1)}g"
    return [(value, format(value, style).replace("-", "−")) for value in values]


@dataclass(frozen=True)
class Panel:
    drawing: Drawing
    left: float
    top: float
    width: float
    height: float
    x_limits: Limits
    y_limits: Limits  # at the bottom, then at the top

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def x(self, values: Any) -> Any:
        low, high = self.x_limits
        return self.left + self.width * (np.asarray(values) - low) / (high - low)

    def y(self, values: Any) -> Any:
        low, high = self.y_limits
        return self.bottom - self.height * (np.asarray(values) - low) / (high - low)

    def vertical(self, at: Any, color: str = MUTED, dashed: bool = True, name: str = "") -> None:
        lines = segments(self.x(at), self.top, self.x(at), self.bottom)
        self.drawing.add(Lines(lines, color, dashed=dashed, name=name))

    def horizontal(self, at: float, name: str = "") -> None:
        line = segments(self.left, self.y(at), self.right, self.y(at))
        self.drawing.add(Lines(line, MUTED, dashed=True, name=name))

    def x_axis(self, label: str = "", ticks: Ticks | None = None) -> float:
        """Draw the bottom axis, and give the height at which it ends."""
        if ticks is None:
            ticks = round_ticks(self.x_limits, int(self.width / 26))
            widest = max(text_width(text, TICK_SIZE) for _, text in ticks)
            while len(ticks) > 1 and self.x(ticks[1][0]) - self.x(ticks[0][0]) < widest + 4:
                zero = next((k for k, (value, _) in enumerate(ticks) if value == 0), 0)
                ticks = ticks[zero % 2 :: 2]
        places = self.x([value for value, _ in ticks])
        self._spine(
            segments(self.left, self.bottom, self.right, self.bottom),
            segments(places, self.bottom, places, self.bottom + _TICK_LENGTH),
        )
        for x, (_, text) in zip(places, ticks):
            if x + text_width(text, TICK_SIZE) / 2 <= min(self.drawing.width, self.right + 14):
                self.drawing.add(Text(x, self.bottom + 11, text, TICK_SIZE, anchor="middle"))
        y = self.bottom + 13
        for line in wrapped(label, LABEL_SIZE, self.width + 16) if label else ():
            y += 10
            self.drawing.add(Text(self.left + self.width / 2, y, line, LABEL_SIZE, anchor="middle"))
        return y + 4

    def y_axis(self, label: str = "", ticks: Ticks | None = None, whole: bool = False) -> None:
        if ticks is None:
            ticks = round_ticks(self.y_limits, max(int(self.height / 20), 4), whole)
        places = self.y([value for value, _ in ticks])
        self._spine(
            segments(self.left, self.top, self.left, self.bottom),
            segments(self.left - _TICK_LENGTH, places, self.left, places),
        )
        for y, (_, text) in zip(places, ticks):
            self.drawing.add(Text(self.left - 4.5, y + 2.5, text, TICK_SIZE, anchor="end"))
        if label:
            x = self.left - 10 - max((text_width(text, TICK_SIZE) for _, text in ticks), default=0)
            middle = self.top + self.height / 2
            self.drawing.add(Text(max(x, 8), middle, label, LABEL_SIZE, anchor="middle", angle=90))

    def _spine(self, line: np.ndarray, ticks: np.ndarray) -> None:
        self.drawing.add(Lines(np.concatenate([line, ticks]), INK))
