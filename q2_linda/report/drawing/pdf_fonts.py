"""A TrueType font cut down to an alphabet, as the objects that embed it in a PDF."""

from __future__ import annotations

import io
import struct
import zlib
from typing import NamedTuple

import numpy as np
from fontTools.ttLib import TTFont
from fontTools.ttLib.sfnt import SFNTWriter

from q2_linda.report.drawing.fonts import advances, font_file

#: A font takes this many objects. The upright one's start at `FIRST`, and the italic one's follow.
OBJECTS = 5
FIRST = 6


class PdfFont(NamedTuple):
    #: Each character's glyph, as four hexadecimal digits.
    codes: dict[str, str]
    objects: list[bytes]


def stream(content: bytes, entries: str = "", effort: int = 1) -> bytes:
    packed = zlib.compress(content, effort)
    opening = f"<< /Length {len(packed)} /Filter /FlateDecode {entries} >>\nstream\n"
    return b"%b%b\nendstream" % (opening.encode(), packed)


def _cut_down(font: TTFont, glyphs: set[int]) -> bytes:
    """The font with every other glyph emptied, and without hints.

    Glyphs keep their numbers, so no table needs rebuilding. Loading and running fontTools' own
    subsetter would take a tenth of a report's time.
    """
    table, outlines = font["glyf"], {}
    waiting = {0, *glyphs}
    while waiting:
        number = waiting.pop()
        glyph = table[font.getGlyphName(number)]
        glyph.removeHinting()
        outline = glyph.compile(table, recalcBBoxes=False) or b""  # old releases give ""
        outlines[number] = outline + bytes(-len(outline) % 4)
        waiting |= set(map(font.getGlyphID, glyph.getComponentNames(table))) - outlines.keys()
    count = font["maxp"].numGlyphs
    ends, metrics = np.zeros(count + 1), np.zeros((count, 2), ">i2")
    for number, outline in outlines.items():
        ends[number + 1], metrics[number] = len(outline), font["hmtx"][font.getGlyphName(number)]
    tables = {
        "glyf": b"".join(outlines[number] for number in sorted(outlines)),
        "head": font.reader["head"][:50] + struct.pack(">hh", 1, 0),  # long offsets in `loca`
        "hhea": font.reader["hhea"][:34] + struct.pack(">H", count),  # every glyph is in `hmtx`
        "hmtx": metrics.tobytes(),
        "loca": ends.cumsum().astype(">u4").tobytes(),
        "maxp": font.reader["maxp"],
    }
    file = io.BytesIO()
    writer = SFNTWriter(file, len(tables), font.sfntVersion)
    for tag, content in tables.items():
        writer[tag] = content
    writer.close()
    return file.getvalue()


def embedded(alphabet: set[str], italic: bool) -> PdfFont:
    """Every character of `alphabet` must be in the font."""
    with TTFont(font_file(italic)) as font:
        names = font.getBestCmap()
        glyphs = {
            character: font.getGlyphID(names[ord(character)]) for character in sorted(alphabet)
        }
        program = _cut_down(font, set(glyphs.values()))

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
    objects += [stream(program, f"/Length1 {len(program)}", 6), stream(_to_unicode(codes))]
    return PdfFont(codes, objects)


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
