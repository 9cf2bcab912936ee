"""The font that text is measured in and that PDFs embed: DejaVu Sans, which matplotlib ships.

SVGs ask for Arial, which is narrower, so what fits here fits there.
"""

from __future__ import annotations

import re
import textwrap
from functools import cache
from pathlib import Path

import matplotlib
from fontTools.ttLib import TTFont

# Line breaks, and what XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def font_file(italic: bool = False) -> Path:
    name = "DejaVuSans-Oblique.ttf" if italic else "DejaVuSans.ttf"
    return Path(matplotlib.get_data_path(), "fonts", "ttf", name)


@cache
def advances(italic: bool = False) -> dict[str, float]:
    """The width of each character that the font has, as a share of the font size."""
    with TTFont(font_file(italic)) as font:
        metrics, em = font["hmtx"].metrics, font["head"].unitsPerEm
        return {chr(code): metrics[glyph][0] / em for code, glyph in font.getBestCmap().items()}


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def text_width(text: str, size: float) -> float:
    known = advances()
    return size * sum(known.get(character, 1.0) for character in text)


def fitted(text: str, size: float, room: float) -> str:
    """Shorten from the middle, since names that differ tend to do so at one end."""
    keep = min(len(text), int(4 * room / size))
    shown = text
    while text_width(shown, size) > room and keep > 2:
        keep -= 1
        shown = f"{text[: keep - keep // 2]}…{text[len(text) - keep // 2 :]}"
    return shown


def wrapped(text: str, size: float, room: float, most: int = 3) -> list[str]:
    """Break into at most `most` lines that fit."""
    if text_width(text, size) <= room:
        return [text]
    columns = max(int(len(text) * room / text_width(text, size)), 1) + 2
    while True:
        lines = textwrap.wrap(text, columns, break_on_hyphens=False)
        if columns == 1 or all(text_width(line, size) <= room for line in lines):
            break
        columns -= 1
    if len(lines) > most:
        lines[most - 1 :] = [fitted(" ".join(lines[most - 1 :]), size, room)]
    return lines
