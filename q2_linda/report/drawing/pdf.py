"""Write drawings as PDF, with real text in embedded TrueType fonts.

matplotlib's PDF backend cuts the fonts down again for every file and formats each number by
itself, which is ten times slower.
"""

from __future__ import annotations

import math
import string
from typing import NamedTuple

import numpy as np

from q2_linda.report.drawing.fonts import advances, printable, text_width
from q2_linda.report.drawing.marks import (
    DASHES,
    OUTLINE,
    Areas,
    Boxes,
    Dots,
    Drawing,
    Image,
    Lines,
    Text,
    repeated,
)
from q2_linda.report.drawing.pdf_fonts import FIRST, OBJECTS, PdfFont, embedded, stream

_MISSING = "□"
_USUAL = f"{string.ascii_letters}{string.digits}{string.punctuation} −≤≥₀₁₂←↑→↓…†·{_MISSING}"
#: How far the control points of a quarter circle are from its ends, as a share of the radius.
_BEND = 0.5523


class Pdf(NamedTuple):
    """A file's bytes, in order. The fonts are most of them, and the same in most files."""

    opening: bytes
    fonts: bytes
    rest: bytes


class PdfWriter:
    """Cuts the fonts down once for all files, and again only for an unusual character."""

    def __init__(self) -> None:
        self._fonts: dict[bool, PdfFont] = {}
        #: Characters that the font lacks, and that were drawn as boxes.
        self.missing: set[str] = set()

    def _font(self, italic: bool, text: str) -> PdfFont:
        """A cut-down font with every character of `text` that the whole one has."""
        wanted = set(printable(text))
        had = self._fonts[italic].codes.keys() if italic in self._fonts else set()
        new = {c for c in (wanted | set(_USUAL)) - had if c in advances(italic)}
        if new:
            self._fonts[italic] = embedded(new | had, italic)
        return self._fonts[italic]

    def as_pdf(self, drawing: Drawing) -> Pdf:
        texts = [mark for mark in drawing.marks if isinstance(mark, Text)]
        fonts = [self._font(False, "".join(mark.text[mark.italic :] for mark in texts))]
        if slanted := "".join(mark.text[: mark.italic] for mark in texts):
            fonts.append(self._font(True, slanted))
        objects = [each for font in fonts for each in font.objects]
        commands, pictures = [f"1 0 0 -1 0 {drawing.height:.2f} cm"], []
        for mark in drawing.marks:
            if isinstance(mark, Text):
                command = self._text(mark, fonts)
            elif isinstance(mark, Image):
                number = FIRST + len(objects)
                objects += _image(mark.pixels, number)
                pictures.append(f"/I{number} {number} 0 R")
                size = f"{mark.width:.2f} 0 0 {-mark.height:.2f}"
                command = f"{size} {mark.left:.2f} {mark.top + mark.height:.2f} cm /I{number} Do"
            else:
                command = _shapes(mark)
            commands.append(f"q {command} Q")

        opacities = {round(100 * m.opacity) for m in drawing.marks if isinstance(m, Dots)}
        resources = {
            "Font": [f"/F{k} {FIRST + OBJECTS * k} 0 R" for k in range(len(fonts))],
            "ExtGState": [f"/A{a} << /ca {a / 100} /CA {a / 100} >>" for a in sorted(opacities)],
            "XObject": pictures,
        }
        listed = " ".join(f"/{kind} << {' '.join(names)} >>" for kind, names in resources.items())
        title = printable(drawing.title).encode("utf-16-be").hex()
        opening = (
            "/Type /Catalog /Pages 2 0 R",
            "/Type /Pages /Kids [3 0 R] /Count 1",
            f"/Type /Page /Parent 2 0 R /MediaBox [0 0 {drawing.width:.2f} {drawing.height:.2f}] "
            f"/Contents 5 0 R /Resources << {listed} >>",
            f"/Title <feff{title}> /Creator (q2-linda)",
        )
        dictionaries = [f"<< {entries} >>".encode() for entries in opening]
        pieces = _file([*dictionaries, stream("\n".join(commands).encode()), *objects])
        end = FIRST + OBJECTS * len(fonts)
        return Pdf(*map(b"".join, (pieces[:FIRST], pieces[FIRST:end], pieces[end:])))

    def _text(self, mark: Text, fonts: list[PdfFont]) -> str:
        text, shown, runs = printable(mark.text), "", []
        for k, run in ((1, text[: mark.italic]), (0, text[mark.italic :])):
            if run:
                codes = fonts[k].codes
                self.missing |= set(run) - codes.keys()
                run = "".join(c if c in codes else _MISSING for c in run)
                shown += run
                runs.append(f"/F{k} {mark.size:g} Tf <{''.join(map(codes.__getitem__, run))}> Tj")
        back = text_width(shown, mark.size) * {"start": 0, "middle": 0.5, "end": 1}[mark.anchor]
        cos, sin = math.cos(math.radians(mark.angle)), math.sin(math.radians(mark.angle))
        turn = f"{cos:.4f} {-sin:.4f} {-sin:.4f} {-cos:.4f}"
        place = f"{mark.x - back * cos:.2f} {mark.y + back * sin:.2f}"
        return f"{_rgb(mark.color)} rg BT {turn} {place} Tm {' '.join(runs)} ET"


def _rgb(color: str) -> str:
    return " ".join(f"{byte / 255:.3f}" for byte in bytes.fromhex(color[1:]))


def _shapes(mark: Dots | Lines | Boxes | Areas) -> str:
    color = f"{_rgb(mark.color)} rg {_rgb(mark.color)} RG"
    if isinstance(mark, Dots):
        r, bend = mark.radius, _BEND * mark.radius
        curve = np.array([r + bend * 1j, bend + r * 1j, r * 1j]) * 1j ** np.arange(4)[:, None]
        shape = f"{r:.2f} 0 m " + repeated("%.2f " * 6 + "c ", curve.view(float)) + "h"
        if mark.shape == "cross":
            shape = repeated(
                "%.2f %.2f m %.2f %.2f l ", r * np.array([[-1, -1, 1, 1], [-1, 1, 1, -1]])
            )
        each = f"q 1 0 0 1 %.2f %.2f cm {shape} {'f' if mark.shape == 'dot' else 'S'} Q\n"
        shapes = repeated(each, np.column_stack([mark.x, mark.y]))
        return f"{color} {OUTLINE} w /A{round(100 * mark.opacity)} gs\n{shapes}"
    if isinstance(mark, Boxes):
        path = repeated("%.2f %.2f %.2f %.2f re\n", mark.extents)
        return path and f"{color} {path}f"
    path = repeated("%.2f %.2f m\n" + "%.2f %.2f l\n" * (mark.points.shape[1] - 1), mark.points)
    if isinstance(mark, Areas):
        return path and f"{color} {path}f"
    dashes = f"[{DASHES[0]:g} {DASHES[1]:g}] 0 d" if mark.dashed else ""
    return path and f"{color} {mark.width:.2f} w {dashes} {path}S"


def _image(pixels: np.ndarray, number: int) -> list[bytes]:
    """The colours, as object `number`, and then their opacities."""
    rows, columns, _ = pixels.shape
    entries = f"/Subtype /Image /Width {columns} /Height {rows} /BitsPerComponent 8 /ColorSpace"
    colors = np.dstack([pixels[:, :, k] for k in range(3)])
    return [
        stream(colors.tobytes(), f"{entries} /DeviceRGB /SMask {number + 1} 0 R"),
        stream(pixels[:, :, 3].tobytes(), f"{entries} /DeviceGray"),
    ]


def _file(objects: list[bytes]) -> list[bytes]:
    """The header, each object, and the index. Object 1 is the catalogue, and 4 the information."""
    pieces = [b"%PDF-1.4\n%\xe2\xe3\xcf\xd3\n"]
    pieces += [b"%d 0 obj\n%b\nendobj\n" % pair for pair in enumerate(objects, 1)]
    *starts, end = np.cumsum([len(piece) for piece in pieces])
    index = "".join(f"{start:010d} 00000 n \n" for start in starts)
    closing = (
        f"xref\n0 {len(pieces)}\n0000000000 65535 f \n{index}"
        f"trailer\n<< /Size {len(pieces)} /Root 1 0 R /Info 4 0 R >>\nstartxref\n{end}\n%%EOF\n"
    )
    return [*pieces, closing.encode()]
