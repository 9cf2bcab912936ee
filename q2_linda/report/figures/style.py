"""The colours, headings, keys and direction labels that the figures share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from q2_linda.report.drawing.fonts import fitted, text_width, wrapped
from q2_linda.report.drawing.marks import INK, MUTED, Dots, Drawing, Lines, Text, segments
from q2_linda.report.drawing.panel import LABEL_SIZE, Limits, Panel
from q2_linda.report.findings import Findings

# Okabe and Ito's colours for colour blindness, with the vermilion darkened enough for text.
UP = "#c85200"
DOWN = "#0072b2"
GROUPS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
GREEN = "#009e73"
PURPLE = "#a8487f"
GREY = "#8f8f8f"
PALE = "#c9ced4"
FAINT = "#f2f3f5"
BY_DIRECTION = {0: GREY, -1: DOWN, 1: UP}

#: A journal's full page width, 180 mm.
PAGE_WIDTH = 510.0
MARGIN = 6.0


class Key(NamedTuple):
    text: str
    color: str
    shape: str = "dot"  # of `Dots`, or "interval", "arrow", "tick", "line" or "dashes"
    number: int | None = None

    @property
    def label(self) -> str:
        return self.text if self.number is None else f"{self.text} ({self.number:,})"


ARROW_KEY = Key("At least this large (near the detection limit)", INK, "arrow")


def heading(drawing: Drawing, name: str, scope: str = "") -> float:
    """Say at the top what a figure is of, and give the height at which that ends."""
    room = drawing.width - 2 * MARGIN
    lines = [(line, LABEL_SIZE, INK, "") for line in wrapped(name, LABEL_SIZE, room, 2)]
    if scope:
        scope = scope[0].upper() + scope[1:]
        lines += [(line, 7, MUTED, "scope") for line in wrapped(scope, 7, room)]
    for i, (line, size, color, role) in enumerate(lines):
        drawing.add(Text(MARGIN, 12 + 10 * i, line, size, color, name=role))
    return 8 + 10 * len(lines)


def legend(drawing: Drawing, top: float, keys: Iterable[Key]) -> float:
    """Set the keys in rows across the drawing, and give the height at which they end."""
    x, y = MARGIN, top + 6
    for key in keys:
        text = fitted(key.label, 7, drawing.width - 2 * MARGIN - 18)
        half = 7 if key.shape in ("interval", "line", "dashes") else 2.5
        width = 2 * half + 3.5 + text_width(text, 7)
        if x > MARGIN and x + width > drawing.width - MARGIN:
            x, y = MARGIN, y + 10.5
        middle = x + half
        if key.shape == "tick":
            drawing.add(Lines(segments(middle, y - 4, middle, y + 4), key.color, 1.4))
        elif key.shape == "arrow":
            drawing.add(arrows(np.array([x + 1]), np.array([y]), np.ones(1), key.color, 2))
        elif half == 7:
            line = segments(x, y, x + 14, y)
            drawing.add(Lines(line, key.color, 0.9, dashed=key.shape == "dashes"))
        if key.shape in ("dot", "ring", "cross", "interval"):
            shape = key.shape.replace("interval", "dot")
            drawing.add(Dots(np.array([middle]), np.array([y]), key.color, 2, shape))
        drawing.add(Text(x + 2 * half + 3.5, y + 2.5, text, color=MUTED))
        x += width + 10
    return y + 8


def dots(
    x: np.ndarray,
    y: np.ndarray,
    color: str,
    radius: float,
    hollow: np.ndarray,
    bulk: bool = False,
    name: str = "",
) -> list[Dots]:
    """Filled dots, and open ones that hide the line under them."""
    opened = name and f"{name}-open"
    return [
        Dots(x[hollow], y[hollow], "#ffffff", 0.92 * radius, bulk=bulk, name=opened),
        Dots(x[hollow], y[hollow], color, 0.92 * radius, "ring", bulk=bulk, name=opened),
        Dots(x[~hollow], y[~hollow], color, radius, bulk=bulk, name=name),
    ]


def arrows(
    x: np.ndarray, y: np.ndarray, effects: np.ndarray, color: str, size: float, name: str = ""
) -> Lines:
    """Arrowheads that start at `x` and point away from zero: "at least this large"."""
    tips = x + np.where(effects < 0, -1.3, 1.3) * size
    points = np.column_stack([x, y - size, tips, y, x, y + size]).reshape(-1, 3, 2)
    return Lines(points, color, min(0.4 * size, 0.8), bulk=True, name=name)


def arrow_keys(findings: Findings, shown: np.ndarray) -> list[Key]:
    return [ARROW_KEY] if findings.understated[shown].any() else []


def open_key(findings: Findings) -> Key:
    return Key("Fragile" if findings.checked else "Absent from a group", INK, "ring")


def doubt_keys(findings: Findings, shown: np.ndarray | slice = slice(None)) -> list[Key]:
    """What filled and open dots mean, in a figure of the `shown` features."""
    if not findings.checked:
        return [open_key(findings)] if findings.doubted[shown].any() else []
    fragile = int(findings.doubted[shown].sum())
    solid = int((findings.direction[shown] != 0).sum()) - fragile
    keys = [Key("Solid", INK, number=solid), open_key(findings)._replace(number=fragile)]
    return keys if solid or fragile else []


def about_zero(findings: Findings, *values: np.ndarray) -> Limits:
    """Limits with zero in the middle, so that the two directions are on the same footing."""
    sizes = np.abs(np.concatenate([*values, [findings.thresholds.log2fc, 1e-3]]))
    reach = 1.06 * float(sizes[np.isfinite(sizes)].max())
    return -reach, reach


def effect_axis(panel: Panel, findings: Findings) -> float:
    """An axis that says what each side of zero means. Gives the height at which it ends."""
    level = panel.x_axis() + 1
    top = bottom = level + 10
    zero, comparison = float(panel.x(0)), findings.comparison
    for words, side, anchor in (
        (comparison.negative, -1, "end"),
        (comparison.positive, 1, "start"),
    ):
        color, start = BY_DIRECTION[side], zero + 6 * side
        tip = start + 40 * side
        tails = np.array([start, tip - 3.5 * side, tip - 3.5 * side]), level + np.array([0, -2, 2])
        panel.drawing.add(Lines(segments(*tails, tip, level), color, 0.8))
        lines = wrapped(words, 7.5, panel.width / 2 + 2, 4)
        for i, line in enumerate(lines):
            panel.drawing.add(Text(start, top + 9 * i, line, 7.5, color, anchor))
        bottom = max(bottom, top + 9 * (len(lines) - 1))
    bottom += 2
    room = 2 * min(zero, panel.drawing.width - zero) - 4
    for line in wrapped(findings.axis, LABEL_SIZE, room):
        bottom += 10
        panel.drawing.add(Text(zero, bottom, line, LABEL_SIZE, anchor="middle"))
    return bottom + 6


def size_thresholds(panel: Panel, size: float) -> None:
    if size:
        panel.vertical([-size, size], name="size")


def significant_digits(value: float) -> str:
    return f"{value:.3g}".replace("e-0", "e-").replace("-", "−")


def effect_and_q(findings: Findings, feature: int) -> str:
    """As in the page's table, a narrow interval earns the effect more decimals."""
    spread = findings["ci_upper"][feature] - findings["ci_lower"][feature]
    decimals = 1 - int(np.floor(np.log10(np.clip(spread, 1e-9, 0.1))))
    effect = format(findings["log2fc"][feature], "+.2e" if decimals > 6 else f"+.{decimals}f")
    q_value = significant_digits(findings["q_value"][feature])
    effect = effect.replace("-", "−") + (" or beyond" if findings.understated[feature] else "")
    return f"log₂FC {effect}, {findings.thresholds.symbol} = {q_value}"


def result_note(findings: Findings, feature: int) -> str:
    """Two lines for a tooltip: the numbers, and the verdict."""
    comparison, verdict = findings.comparison, "Not a discovery"
    if direction := findings.direction[feature]:
        kind = "Fragile discovery" if findings.fragile[feature] else "Solid discovery"
        side = comparison.positive if direction > 0 else comparison.negative
        verdict = f"{kind if findings.checked else 'Discovery'}: {side}"
    return f"{effect_and_q(findings, feature)}\n{verdict}"
