"""Text in any usual encoding and with any usual separator, as lines of tab-separated cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from q2_linda.engine.errors import LindaError
from q2_linda.readers.files import File

#: A header of 100,000 sequences has about a third of this.
MOST_LINE_CHARACTERS = 2**27
WINDOWS = "Windows-1252"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FILES = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password. Save it as .xlsx",
    b"X\n\x00": "an R object. Write its table with write.csv",
    b"RDX": "an R workspace. Write its table with write.csv",
    b"\x80": "a Python pickle, which is never opened. Write its table with to_csv",
    b"PAR1": "a Parquet file. Write its table as TSV or CSV",
    b"%PDF": "a PDF. Give the table as TSV, CSV or Excel",
    b"version https://git-lfs": "only a Git LFS pointer. Fetch the file itself with git lfs pull",
    b"<!DOCTYPE": "a web page. Download the raw file",
    b"<html": "a web page. Download the raw file",
}
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 60, 20_000
_BLOCK_CHARACTERS = 2**15
# What Windows-1252 makes of another alphabet's code page, or of UTF-8.
_GARBLED = re.compile(r"[^\0-\x7f]{4}|[ÂÃ][^\0-\x7f]")
_QUOTED = re.compile(r'"[^"]*"')


class Text:
    def __init__(self, file: File) -> None:
        self._file = file
        self.encoding, self._has_quotes = _scan(file)
        lines = (line for _, line in self._raw_lines() if line.strip())
        first = [line[:_SAMPLED_CHARACTERS] for line in islice(lines, _SAMPLED_LINES)]
        self.separator = _separator(first)
        # R quotes all text, so that only its missing values are a bare NA.
        mark = re.escape(self.separator)
        from_r = bool(first) and re.fullmatch(f"{mark}+", _QUOTED.sub("", first[0]))
        self._bare_na = re.compile(f"(?<={mark})NA(?={mark}|$)") if from_r else None

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line that has a cell, with its number. No cell has quotes, a tab or a line break."""
        raw = self._raw_lines()
        if self.separator == "\t" and not self._has_quotes:
            return (pair for pair in raw if pair[1] and not pair[1].isspace())
        return self._converted(raw)

    def _converted(self, raw: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        separator = self.separator
        for number, line in raw:
            if separator == " ":
                line = re.sub(" +", " ", line.strip())
            if self._bare_na and "NA" in line:
                line = self._bare_na.sub("", line)
            if '"' in line and not line.startswith("# "):
                line = self._unquoted(line, number, raw)
            elif separator != "\t":
                line = line.replace("\t", " ").replace(separator, "\t")
            if line and not line.isspace():
                yield number, line

    def _raw_lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(chain.from_iterable(self._blocks()), start=1)

    def _blocks(self) -> Iterator[list[str]]:
        with self._file.open() as stream:
            text = io.TextIOWrapper(stream, self.encoding)
            while block := text.read(_BLOCK_CHARACTERS):
                # DOS ends a file with this character.
                yield (block + text.readline()).rstrip("\x1a").removesuffix("\n").split("\n")

    def _unquoted(self, line: str, number: int, rest: Iterator[tuple[int, str]]) -> str:
        # Usually only the IDs are quoted, and the numbers after them need no parsing.
        end = line.rindex('"') + 1
        end = line.find(self.separator, end) % (len(line) + 1)
        following = (f"{more}\n" for _, more in rest)
        try:
            if line.count('"') % 2 == 0:
                cells, tail = self._cells(iter([line[:end]]), strict=False), line[end:]
            else:
                cells, tail = self._cells(chain([f"{line}\n"], following), strict=True), ""
        except csv.Error as error:
            raise LindaError(
                f'A quotation mark (") is never closed, or stands within a cell, in line '
                f"{number:,} of {self._file.name}. Close it or take it out."
            ) from error
        text = "\0".join(cells).replace("\t", " ").replace("\n", " ").replace("\0", "\t")
        return text + tail.replace(self.separator, "\t")

    def _cells(self, lines: Iterator[str], strict: bool) -> list[str]:
        padded = self.separator in ",;"
        return next(
            csv.reader(lines, delimiter=self.separator, strict=strict, skipinitialspace=padded)
        )


def _scan(file: File) -> tuple[str, bool]:
    """The encoding, and whether there are quotes. A file beyond a limit is refused at once."""
    start = file.start()
    for magic, kind in _OTHER_FILES.items():
        if start.lstrip(b"\n").startswith(magic):
            raise LindaError(f"{file.name} is {kind}.")
    marked = [name for mark, name in _MARKS.items() if start.startswith(mark)]
    if not marked and 3 * start.count(0) > len(start):
        marked = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in marked[:1] or ["utf-8-sig", WINDOWS]:
        with suppress(UnicodeError):
            return encoding, _has_quotes(file, encoding)
    raise _not_text(
        file, "is neither Excel nor BIOM, and is not text all in UTF-8, UTF-16 or Windows-1252"
    )


def _has_quotes(file: File, encoding: str) -> bool:
    """Raises `UnicodeError` unless the whole file is text in that encoding."""
    found, length = False, 0
    with file.open() as stream:
        for text in codecs.iterdecode(iter(lambda: stream.read(2**20), b""), encoding):
            if "\0" in text or (encoding == WINDOWS and _GARBLED.search(text)):
                raise UnicodeError
            found = found or '"' in text
            length = 0 if "\n" in text or "\r" in text else length + len(text)
            if length > MOST_LINE_CHARACTERS:
                raise _not_text(file, f"has a line of over {MOST_LINE_CHARACTERS:,} characters")
    return found


def _not_text(file: File, fault: str) -> LindaError:
    return LindaError(f"{file.name} {fault}. Save the table as Excel (.xlsx), or as CSV in UTF-8.")


def _separator(lines: list[str]) -> str:
    """The one that the most lines have. A decimal comma or a lineage's ";" is not in the header."""
    lines = [_QUOTED.sub("", line) for line in lines]
    plain = [line for line in lines if not line.startswith("#")]
    if 2 * sum("\t" in line for line in plain) >= len(plain):
        return "\t"

    def evidence(separator: str) -> tuple[int, int]:
        counts = Counter(line.count(separator) for line in lines if separator in line)
        return sum(counts.values()), max(counts.values(), default=0)

    for separators in (",;", " |"):
        found = [each for each in separators if 2 * evidence(each)[0] > len(plain)]
        if found:
            # A title may hold either, so how regular they are counts as much as how common.
            return max(found, key=lambda each: sum(evidence(each)))
    return "\t"
