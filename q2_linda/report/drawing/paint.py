"""Paint dots, lines and boxes with any of matplotlib's renderers."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from q2_linda.report.drawing.marks import DASHES, OUTLINE, Boxes, Dots, Drawing, Image, Lines, Mark

#: Past this many dots and lines, viewers and editors become slow, so the bulk becomes an image.
MOST_VECTORS = 5_000
_PIXELS_PER_POINT = 5  # 360 dots per inch
# matplotlib's own circle is made of curves, whose extents would take half of a PDF's time.
_TURN = np.exp(2j * np.pi * np.arange(34) / 32)
_CIRCLE = Path(np.column_stack([_TURN.real, _TURN.imag]))


def paint(renderer: Any, mark: Dots | Lines | Boxes, place: Affine2D) -> None:
    """`place` takes the drawing's points to the renderer's units."""
    context = renderer.new_gc()
    color = to_rgba(mark.color, mark.opacity if isinstance(mark, Dots) else 1.0)
    context.set_foreground(color)
    context.set_snap(False)
    if isinstance(mark, Dots) and len(mark.x):
        filled = mark.shape == "dot"
        context.set_linewidth(0 if filled else OUTLINE)
        context.set_alpha(mark.opacity)
        shape = _CIRCLE
        if mark.shape == "cross":
            shape = _polylines(np.array([[[-1, -1], [1, 1]], [[-1, 1], [1, -1]]]))
        size = Affine2D().scale(renderer.points_to_pixels(mark.radius))
        centres = Path(np.column_stack([mark.x, mark.y]))
        renderer.draw_markers(context, shape, size, centres, place, color if filled else None)
    elif isinstance(mark, Lines) and len(mark.points):
        context.set_linewidth(mark.width)
        if mark.dashed:
            context.set_dashes(0, list(DASHES))
        # Agg refuses a path that covers too many cells at once.
        for start in range(0, len(mark.points), 500):
            renderer.draw_path(context, _polylines(mark.points[start : start + 500]), place)
    elif isinstance(mark, Boxes) and len(mark.extents):
        context.set_linewidth(0)
        square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
        corners = mark.extents[:, None, :2] + square * mark.extents[:, None, 2:]
        renderer.draw_path(context, _polylines(corners), place, color)
    context.restore()


def flattened(drawing: Drawing) -> Drawing:
    """The drawing with its bulk as one image, if there is too much of it for vectors."""
    bulk = [mark for mark in drawing.marks if isinstance(mark, (Dots, Lines)) and mark.bulk]
    if sum(len(mark.x if isinstance(mark, Dots) else mark.points) for mark in bulk) <= MOST_VECTORS:
        return drawing
    scale = _PIXELS_PER_POINT
    columns, rows = int(drawing.width * scale), int(drawing.height * scale)
    renderer = RendererAgg(columns, rows, 72 * scale)
    place = Affine2D().scale(scale, -scale).translate(0, rows)
    for mark in bulk:
        paint(renderer, mark, place)
    pixels = np.asarray(renderer.buffer_rgba())
    across, down = (np.flatnonzero(pixels[:, :, 3].any(axis=axis)) for axis in (0, 1))
    pixels = pixels[down[0] : down[-1] + 1, across[0] : across[-1] + 1].copy()
    height, width = np.array(pixels.shape[:2]) / scale
    image = Image(across[0] / scale, down[0] / scale, width, height, pixels)
    # Boxes are backgrounds, and stay behind the image. Other marks keep their place.
    painted = set(map(id, bulk))
    marks: list[Mark] = [mark for mark in drawing.marks if isinstance(mark, Boxes)]
    for other in drawing.marks:
        if other is bulk[0]:
            marks.append(image)
        elif id(other) not in painted and not isinstance(other, Boxes):
            marks.append(other)
    return dataclasses.replace(drawing, marks=marks)


def _polylines(points: np.ndarray) -> Path:
    codes = np.full(points.shape[:2], Path.LINETO)
    codes[:, 0] = Path.MOVETO
    path = Path(points.reshape(-1, 2), codes.ravel())
    path.should_simplify = False
    return path
