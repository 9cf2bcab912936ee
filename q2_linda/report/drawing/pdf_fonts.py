"""A TrueType font cut down to an alphabet, as the objects that embed it in a PDF."""

from __future__ import annotations

import io
import zlib
from typing import NamedTuple

from fontTools import subset
from fontTools.ttLib import TTFont

from q2_linda.report.drawing.fonts import advances, font_file

#: A font takes this many objects. The upright one's start at `FIRST`, and the italic one's follow.
OBJECTS = 5
FIRST = 6
_NEEDED_TABLES = "GlyphOrder head hhea maxp OS/2 hmtx cmap loca glyf name post"


class PdfFont(NamedTuple):
    #: Each character's glyph, as four hexadecimal digits.
    codes: dict[str, str]
    objects: list[bytes]


def stream(content: bytes, entries: str = "") -> bytes:
    packed = zlib.compress(content, 1)
    opening = f"<< /Length {len(packed)} /Filter /FlateDecode {entries} >>\nstream\n"
    return b"%b%b\nendstream" % (opening.encode(), packed)


def embedded(alphabet: set[str], italic: bool) -> PdfFont:
    """Every character of `alphabet` must be in the font."""
    file = io.BytesIO()
    with TTFont(font_file(italic), recalcTimestamp=False, recalcBBoxes=False) as font:
        for table in set(font.keys()) - set(_NEEDED_TABLES.split()):
            del font[table]
        cutter = subset.Subsetter(subset.Options(hinting=False, notdef_outline=True, name_IDs=[]))
        cutter.populate(text="".join(alphabet))
        cutter.subset(font)
        glyphs = {chr(c): font.getGlyphID(name) for c, name in sorted(font.getBestCmap().items())}
        font.save(file)

    # Viewers tell subsets apart by six capitals before the name.
    checksum = zlib.crc32("".join(glyphs).encode())
    tag = "".join(chr(65 + checksum // 26**k % 26) for k in range(6))
    name, first = f"/{tag}+{font_file(italic).stem}", FIRST + OBJECTS * italic
    widths = " ".join(f"{g} [{1000 * advances(italic)[c]:.1f}]" for c, g in glyphs.items())
    dictionaries = (
        f"/Type /Font /Subtype /Type0 /BaseFont {name} /Encoding /Identity-H "
        f"/DescendantFonts [{first + 1} 0 R] /ToUnicode {first + 4} 0 R",
        f"/Type /Font /Subtype /CIDFontType2 /BaseFont {name} /CIDToGIDMap /Identity "
        "/CIDSystemInfo << /Registry (Adobe) /Ordering (Identity) /Supplement 0 >> "
        f"/FontDescriptor {first + 2} 0 R /W [{widths}]",
        f"/Type /FontDescriptor /FontName {name} /Flags {96 if italic else 32} "
        f"/FontBBox [-1021 -463 1794 1233] /ItalicAngle {-11 * italic} /Ascent 929 /Descent -236 "
        f"/CapHeight 729 /StemV 80 /FontFile2 {first + 3} 0 R",
    )
    codes = {character: f"{glyph:04X}" for character, glyph in glyphs.items()}
    objects = [f"<< {entries} >>".encode() for entries in dictionaries]
    program = stream(file.getvalue(), f"/Length1 {file.getbuffer().nbytes}")
    return PdfFont(codes, [*objects, program, stream(_to_unicode(codes))])


def _to_unicode(codes: dict[str, str]) -> bytes:
    """The map that lets text be searched and copied."""
    pairs = [f"<{code}> <{text.encode('utf-16-be').hex()}>" for text, code in codes.items()]
    lines = [
        "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
        "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
        "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
        "1 begincodespacerange <0000> <FFFF> endcodespacerange",
    ]
    for start in range(0, len(pairs), 100):  # the format's limit
        block = pairs[start : start + 100]
        lines += [f"{len(block)} beginbfchar", *block, "endbfchar"]
    lines.append("endcmap CMapName currentdict /CMap defineresource pop end end")
    return "\n".join(lines).encode()
