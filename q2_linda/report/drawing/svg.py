"""Write a drawing as SVG, with text that can be edited."""

from __future__ import annotations

import base64
import struct
import zlib
from html import escape

import numpy as np

from q2_linda.report.drawing.fonts import printable
from q2_linda.report.drawing.marks import (
    DASHES,
    OUTLINE,
    Areas,
    Boxes,
    Dots,
    Drawing,
    Lines,
    Mark,
    Text,
    repeated,
)


def as_svg(drawing: Drawing) -> str:
    width, height = f"{drawing.width:.2f}", f"{drawing.height:.2f}"
    elements = [
        '<?xml version="1.0" encoding="utf-8"?>',
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" '
        f'width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}" '
        'text-rendering="geometricPrecision" '
        "font-family=\"Arial, Helvetica, 'Liberation Sans', 'DejaVu Sans', sans-serif\">",
        f"<title>{_content(drawing.title)}</title>",
        f'<rect width="{width}" height="{height}" fill="#fff"/>',
        *map(_named_element, drawing.marks),
        "</svg>\n",
    ]
    return "\n".join(filter(None, elements))


def _content(text: str) -> str:
    return escape(printable(text), quote=False)


def _named_element(mark: Mark) -> str:
    element = _element(mark)
    return element.replace(" ", f' class="{mark.name}" ', 1) if mark.name else element


def _element(mark: Mark) -> str:
    if isinstance(mark, Text):
        return _text(mark)
    if isinstance(mark, Dots):
        return _dots(mark)
    if isinstance(mark, (Lines, Areas)):
        path = repeated("M%.2f %.2f" + "L%.2f %.2f" * (mark.points.shape[1] - 1), mark.points)
        if isinstance(mark, Areas):
            return path and f'<path fill="{mark.color}" d="{path}"/>'
        dashes = f' stroke-dasharray="{DASHES[0]:g} {DASHES[1]:g}"' if mark.dashed else ""
        stroke = f'stroke="{mark.color}" stroke-width="{mark.width:.2f}"{dashes}'
        return path and f'<path fill="none" {stroke} d="{path}"/>'
    if isinstance(mark, Boxes):
        boxes = mark.extents.tolist()
        path = "".join(f"M{x:.2f} {y:.2f}h{w:.2f}v{h:.2f}h{-w:.2f}z" for x, y, w, h in boxes)
        return path and f'<path fill="{mark.color}" d="{path}"/>'
    return (
        f'<image x="{mark.left:.2f}" y="{mark.top:.2f}" width="{mark.width:.2f}" '
        f'height="{mark.height:.2f}" preserveAspectRatio="none" '
        f'xlink:href="data:image/png;base64,{base64.b64encode(_png(mark.pixels)).decode()}"/>'
    )


def _png(pixels: np.ndarray) -> bytes:
    """Flat colours need no filtering, which is where an image library spends its time."""
    rows, columns, _ = pixels.shape
    unfiltered = np.pad(pixels.reshape(rows, -1), ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", columns, rows, 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(unfiltered.tobytes(), 1),
        b"IEND",
    )
    framed = (struct.pack(f">I{len(c)}sI", len(c) - 4, c, zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _text(mark: Text) -> str:
    place = f'x="{mark.x:.2f}" y="{mark.y:.2f}"'
    if mark.angle:
        place += f' transform="rotate({-mark.angle:.2f} {mark.x:.2f} {mark.y:.2f})"'
    content = _content(mark.text[mark.italic :])
    if mark.italic:
        content = (
            f'<tspan font-style="italic">{_content(mark.text[: mark.italic])}</tspan>{content}'
        )
    style = f'font-size="{mark.size:g}" fill="{mark.color}" text-anchor="{mark.anchor}"'
    return f"<text {place} {style}>{content}</text>"


def _dots(mark: Dots) -> str:
    centres, r = np.column_stack([mark.x, mark.y]), mark.radius
    if mark.shape == "cross":
        arms = f"l{2 * r:g} {2 * r:g}m0 {-2 * r:g}l{-2 * r:g} {2 * r:g}"
        shapes = repeated(f'<path d="M%.2f %.2f{arms}"/>', centres - r)
    else:
        shapes = repeated(f'<circle cx="%.2f" cy="%.2f" r="{r:.3g}"/>', centres)
    style = f'fill="{mark.color}" fill-opacity="{mark.opacity:g}"'
    if mark.shape != "dot":
        style = (
            f'fill="none" stroke="{mark.color}" stroke-opacity="{mark.opacity:g}" '
            f'stroke-width="{OUTLINE:g}"'
        )
    return shapes and f"<g {style}>{shapes}</g>"
