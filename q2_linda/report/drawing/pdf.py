"""Write drawings as PDF with matplotlib, with real text in embedded TrueType fonts."""

from __future__ import annotations

import io
import math
import string
from pathlib import Path
from typing import Any

import matplotlib
from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib.artist import Artist
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Affine2D

from q2_linda.report.drawing.fonts import advances, font_file, printable, text_width
from q2_linda.report.drawing.marks import Drawing, Image, Text
from q2_linda.report.drawing.paint import paint

# matplotlib reads these from its global settings only, so they are set while a file is written.
_SETTINGS: Any = {"pdf.fonttype": 42, "pdf.use14corefonts": False, "pdf.compression": 4}
_MISSING = "□"
_USUAL = f"{string.ascii_letters}{string.digits}{string.punctuation} −≤≥₀₁₂←→…†·{_MISSING}"
_NEEDED_TABLES = "GlyphOrder head hhea maxp OS/2 hmtx cmap loca glyf name post"


class PdfWriter:
    """Cuts the fonts down once, into `scratch`.

    matplotlib would parse the whole of each font again for every file, which takes several times
    as long as the drawing.
    """

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._alphabets: dict[bool, set[str]] = {False: set(), True: set()}
        #: Characters that the font lacks, and that were drawn as boxes.
        self.missing: set[str] = set()

    def as_pdf(self, drawing: Drawing) -> bytes:
        texts = [mark for mark in drawing.marks if isinstance(mark, Text)]
        self._cover(False, "".join(mark.text[mark.italic :] for mark in texts))
        self._cover(True, "".join(mark.text[: mark.italic] for mark in texts))
        file = io.BytesIO()
        with matplotlib.rc_context(_SETTINGS):
            size = (drawing.width / 72, drawing.height / 72)
            figure = Figure(size, dpi=72, frameon=False, layout="none")
            figure.add_artist(_Marks(drawing, self))
            about = {"Title": printable(drawing.title), "Creator": "q2-linda", "CreationDate": None}
            FigureCanvasPdf(figure).print_pdf(file, metadata=about)
        return file.getvalue()

    def write_text(self, renderer: Any, mark: Text, page_height: float) -> None:
        text = printable(mark.text)
        runs = [
            (italic, "".join(c if c in self._alphabets[italic] else _MISSING for c in run))
            for italic, run in ((True, text[: mark.italic]), (False, text[mark.italic :]))
            if run
        ]
        widths = [text_width(run, mark.size) for _, run in runs]
        along = -sum(widths) * {"start": 0, "middle": 0.5, "end": 1}[mark.anchor]
        cos, sin = math.cos(math.radians(mark.angle)), math.sin(math.radians(mark.angle))
        context = renderer.new_gc()
        context.set_foreground(mark.color)
        for (italic, run), width in zip(runs, widths):
            x, y = mark.x + along * cos, page_height - mark.y + along * sin
            font = FontProperties(fname=str(self._font_path(italic)), size=mark.size)
            renderer.draw_text(context, x, y, run, font, mark.angle)
            along += width
        context.restore()

    def _font_path(self, italic: bool) -> Path:
        # matplotlib caches fonts by path, so each alphabet has its own.
        return self._scratch / f"{len(self._alphabets[italic])}-{font_file(italic).name}"

    def _cover(self, italic: bool, text: str) -> None:
        """Make sure that the cut-down font has every character of `text` that the whole one has."""
        new = set(printable(text)) - self._alphabets[italic]
        unusual = new - set(_USUAL)
        lacking = unusual - advances(italic).keys() if unusual else set()
        self.missing |= lacking
        if not new or (new == lacking and self._alphabets[italic]):
            return
        self._alphabets[italic] |= (new - lacking) | set(_USUAL)
        with TTFont(font_file(italic), recalcTimestamp=False) as font:
            for table in set(font.keys()) - set(_NEEDED_TABLES.split()):
                del font[table]
            options = subset.Options(hinting=False, glyph_names=True, notdef_outline=True)
            cutter = subset.Subsetter(options)
            cutter.populate(text="".join(self._alphabets[italic]))
            cutter.subset(font)
            font.save(self._font_path(italic))


class _Marks(Artist):
    def __init__(self, drawing: Drawing, writer: PdfWriter) -> None:
        super().__init__()
        self._drawing, self._writer = drawing, writer

    def draw(self, renderer: Any) -> None:
        height = self._drawing.height
        place = Affine2D().scale(1, -1).translate(0, height)
        for mark in self._drawing.marks:
            if isinstance(mark, Text):
                self._writer.write_text(renderer, mark, height)
            elif isinstance(mark, Image):
                context, bottom = renderer.new_gc(), height - mark.top - mark.height
                size = Affine2D().scale(mark.width, mark.height)
                renderer.draw_image(context, mark.left, bottom, mark.pixels[::-1], size)
                context.restore()
            else:
                paint(renderer, mark, place)
