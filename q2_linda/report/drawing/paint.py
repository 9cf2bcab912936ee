"""Turn the bulk of a crowded drawing into one image."""

from __future__ import annotations

import dataclasses

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from q2_linda.report.drawing.marks import OUTLINE, Areas, Boxes, Dots, Drawing, Image, Lines, Mark

#: Past this many dots and lines, viewers and editors become slow, so the bulk becomes an image.
MOST_VECTORS = 5_000
_PIXELS_PER_POINT = 5  # 360 dots per inch


def _paint(renderer: RendererAgg, mark: Dots | Lines, place: Affine2D) -> None:
    """`place` takes the drawing's points to pixels."""
    context = renderer.new_gc()
    color = to_rgba(mark.color, mark.opacity if isinstance(mark, Dots) else 1.0)
    context.set_foreground(color)
    context.set_snap(False)
    if isinstance(mark, Dots) and len(mark.x):
        filled = mark.shape == "dot"
        context.set_linewidth(0 if filled else OUTLINE)
        context.set_alpha(mark.opacity)
        shape = Path.unit_circle()
        size = Affine2D().scale(renderer.points_to_pixels(mark.radius))
        centres = Path(np.column_stack([mark.x, mark.y]))
        renderer.draw_markers(context, shape, size, centres, place, color if filled else None)
    elif isinstance(mark, Lines) and len(mark.points):
        context.set_linewidth(mark.width)
        # Agg refuses a path that covers too many cells at once.
        for start in range(0, len(mark.points), 500):
            renderer.draw_path(context, _polylines(mark.points[start : start + 500]), place)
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
        _paint(renderer, mark, place)
    pixels = np.asarray(renderer.buffer_rgba())
    across, down = (np.flatnonzero(pixels[:, :, 3].any(axis=axis)) for axis in (0, 1))
    pixels = pixels[down[0] : down[-1] + 1, across[0] : across[-1] + 1].copy()
    height, width = np.array(pixels.shape[:2]) / scale
    image = Image(across[0] / scale, down[0] / scale, width, height, pixels)
    # Boxes and areas are backgrounds, and stay behind the image. Other marks keep their place.
    painted = set(map(id, bulk))
    marks: list[Mark] = [mark for mark in drawing.marks if isinstance(mark, (Boxes, Areas))]
    for other in drawing.marks:
        if other is bulk[0]:
            marks.append(image)
        elif id(other) not in painted and not isinstance(other, (Boxes, Areas)):
            marks.append(other)
    return dataclasses.replace(drawing, marks=marks)


def _polylines(points: np.ndarray) -> Path:
    codes = np.full(points.shape[:2], Path.LINETO)
    codes[:, 0] = Path.MOVETO
    path = Path(points.reshape(-1, 2), codes.ravel())
    path.should_simplify = False
    return path
