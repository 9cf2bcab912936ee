"""What a figure is made of. Lengths are points (1/72 inch) from the top left corner.

A mark's `name` is its class in the SVG, by which the page finds it in a stencil.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Union

import numpy as np

INK = "#1a1a1a"
MUTED = "#595959"
DASHES = (3.0, 2.0)
#: The width of the stroke of rings and crosses.
OUTLINE = 0.7


@dataclass(frozen=True)
class Dots:
    x: np.ndarray
    y: np.ndarray
    color: str
    radius: float
    shape: str = "dot"  # "dot", "ring" or "cross"
    opacity: float = 1.0
    #: Part of the mass of data, which becomes one image when there is a great deal of it.
    bulk: bool = False
    name: str = ""


@dataclass(frozen=True)
class Lines:
    points: np.ndarray  # (lines, vertices, 2)
    color: str
    width: float = 0.6
    dashed: bool = False
    bulk: bool = False
    name: str = ""


@dataclass(frozen=True)
class Boxes:
    extents: np.ndarray  # a row of left, top, width and height for each box
    color: str
    name: str = ""


@dataclass(frozen=True)
class Areas:
    points: np.ndarray  # (polygons, vertices, 2)
    color: str
    name: str = ""


@dataclass(frozen=True)
class Text:
    x: float
    y: float  # the baseline
    text: str
    size: float = 7.0
    color: str = INK
    anchor: str = "start"  # "start", "middle" or "end"
    angle: float = 0.0  # degrees, anticlockwise
    italic: int = 0  # how many of the first characters are in italics
    name: str = ""


@dataclass(frozen=True)
class Image:
    left: float
    top: float
    width: float
    height: float
    pixels: np.ndarray  # RGBA bytes, the top row first
    name: str = ""


Mark = Union[Dots, Lines, Boxes, Areas, Text, Image]


@dataclass(frozen=True)
class Targets:
    """The places that answer to the pointer, in the order that the arrow keys visit them."""

    x: np.ndarray
    y: np.ndarray
    #: The place of each target's feature among the tested ones, or None if they are not features.
    feature: np.ndarray | None = None
    #: What to say in place of the feature's result.
    notes: Sequence[str] | None = None
    #: "point" answers nearby, "row" across the figure's width, and "cell" within `cell`.
    reach: str = "point"
    cell: tuple[float, float] = (0.0, 0.0)


@dataclass
class Drawing:
    title: str
    width: float
    height: float = 0.0
    #: What the page prints below the figure.
    caption: str = ""
    marks: list[Mark] = field(default_factory=list)
    targets: Targets | None = None
    stencil: Stencil | None = None

    def add(self, *marks: Mark) -> None:
        self.marks.extend(marks)


@dataclass(frozen=True)
class Stencil:
    """A figure that the page fills with features, and the scales by which it places them."""

    drawing: Drawing
    #: The panel's left, top, width and height. That of a figure of rows is one row high.
    panel: tuple[float, float, float, float]
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]


def segments(x0: Any, y0: Any, x1: Any, y1: Any) -> np.ndarray:
    """The `points` of straight lines. The arguments are numbers or arrays that broadcast."""
    return np.stack(np.broadcast_arrays(x0, y0, x1, y1), axis=-1).astype(float).reshape(-1, 2, 2)


def rectangles(left: Any, top: Any, width: Any, height: Any) -> np.ndarray:
    """The `extents` of boxes. The arguments are numbers or arrays that broadcast."""
    return segments(left, top, width, height).reshape(-1, 4)


def repeated(template: str, rows: np.ndarray) -> str:
    """`template % row` for each row of numbers, in one step."""
    return (template * len(rows)) % tuple(rows.ravel().tolist())
