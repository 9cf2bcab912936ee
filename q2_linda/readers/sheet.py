"""A text file or a sheet of a workbook as rows of cells, and the header among them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property
from itertools import dropwhile, takewhile
from typing import NamedTuple

import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.spellings import COMMA, POINT
from q2_linda.engine.errors import LindaError
from q2_linda.engine.labels import as_number, canonical
from q2_linda.readers import excel, names
from q2_linda.readers.files import File
from q2_linda.readers.text import WINDOWS, Text

# The head, by which a file is recognised, has this many rows, or fewer if they are long.
_MOST_ROWS, _FEWEST_ROWS, _MOST_CHARACTERS = 100, 8, 500_000
# A combined Kraken report has one for each sample.
_MOST_COMMENTS = 20_000
# A line above the table is a title if it fills less than this share of a row's cells.
_FILLED = 0.6


class Row(NamedTuple):
    number: int  # of its line in the file
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#")

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def width(self) -> int:
        """Up to its last filled cell."""
        return next((len(self.cells) - i for i, x in enumerate(reversed(self.cells)) if x), 0)

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells[1:]))


class Sheet:
    def __init__(self, file: File, wanted: str = "table") -> None:
        """`wanted` is "table", "metadata" or "taxonomy", and chooses among a workbook's sheets."""
        self.file, self.name = file, file.name
        if excel.sniff(file.start()):
            lines, notes = excel.read(file, wanted)
            self._lines, self.separator = lambda: iter(lines), ""
        else:
            text = Text(file)
            self._lines, self.separator = text.lines, text.separator
            notes = [
                f"{self.name} is not in UTF-8, and was read as {WINDOWS}. If accents look wrong, "
                "save it as UTF-8."
            ] * (text.encoding == WINDOWS)
        self.notes = tuple(map(note, notes))
        self.head = list(self._head())
        if not self.head:
            raise LindaError(f"{self.name} is empty. Check the step that wrote it.")

    def lines(self, after: int = 0) -> Iterator[tuple[int, str]]:
        """Each line's number and its cells, joined by tabs. Empty lines are left out."""
        return dropwhile(lambda pair: pair[0] <= after, self._lines())

    def up_to(self, end: int | None) -> Sheet:
        """Without the line `end` and those after it."""
        shorter = copy(self)
        shorter._lines = lambda: takewhile(lambda pair: pair[0] != end, self._lines())
        return shorter

    def where(self, number: int, column: str | None = None) -> str:
        cell = "" if column is None else f', column "{column[:60]}",'
        return f"{'line' if self.separator else 'row'} {number:,}{cell} of {self.name}"

    @cached_property
    def header(self) -> Row:
        """The names of the columns: one for each, though it may be empty."""
        header = self._find_header()
        rows = [row for row in self.head if row.number > header.number and not row.is_comment]
        beyond = sum(row.width == len(header.cells) + 1 for row in rows)
        full = sum(len(row.cells) > len(header.cells) for row in rows)
        corner = header.cells[0]
        if beyond and 2 * full > len(rows) and corner and not names.names_ids(corner):
            return Row(header.number, ["", *header.cells])  # R gives its row names no header
        width = min(max(row.width for row in [header, *rows]), len(header.cells))
        return Row(header.number, header.cells[:width])

    @cached_property
    def columns(self) -> list[str]:
        """The header's names as `names.plain` leaves them."""
        return [names.plain(name) for name in self.header.cells]

    @cached_property
    def first_rows(self) -> list[Row]:
        """The rows of the head that hold data."""
        rows = (row for row in self.head if row.number > self.header.number)
        return [row for row in rows if not row.is_comment]

    def text_columns(self, places: Sequence[int], header: Row | None = None) -> pd.DataFrame:
        """Some columns, by line number. A short row has empty cells, and a comment is no row."""
        header = header or self.header
        rows, width = {}, len(header.cells)
        for number, line in self.lines(header.number):
            if not line.startswith("#"):
                cells = self.fitted(line, number, width).split("\t")
                rows[number] = [canonical(cells[place]) for place in places]
        columns = [header.cells[place] for place in places]
        return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=object)

    def fitted(self, line: str, number: int, width: int) -> str:
        """A line with exactly so many cells."""
        *cells, rest = line.split("\t", width) + [""] * (width - line.count("\t"))
        if rest.strip():
            raise LindaError(
                f"There are more cells than the header has names ({width:,}), in "
                f"{self.where(number)}. A name there may hold the separator: put it in quotes, or "
                "save the file again from a spreadsheet."
            )
        return "\t".join(cells)

    def _head(self) -> Iterator[Row]:
        rows = characters = 0
        for count, (number, line) in enumerate(self.lines(), start=1):
            characters += len(line)
            tidy = str.strip if line.isascii() else canonical
            yield Row(number, list(map(tidy, line.split("\t"))))
            rows += not line.startswith("#")
            if rows >= _MOST_ROWS or (rows >= _FEWEST_ROWS and characters > _MOST_CHARACTERS):
                return
            if count >= _MOST_COMMENTS:
                return

    def _find_header(self) -> Row:
        """The first row that is about as full as the rest. It may start with "#"."""
        rows = [row for row in self.head if not row.is_comment] or self.head
        usual = sorted(row.filled for row in rows)[3 * len(rows) // 4]
        least = max(min(2, usual), math.ceil(_FILLED * usual))
        for row in self.head:
            doubtful = row.is_comment and not (row.cells[0][1:] and names.names_ids(row.cells[0]))
            if row.filled < (usual if doubtful else least) or row.cells[0].startswith("#q2:"):
                continue
            below = [other for other in rows if other.number > row.number]
            if not (below and _is_title(row, below)):
                return row
        return rows[0]


def _is_title(row: Row, below: list[Row]) -> bool:
    """Whether the next row is more like a header."""
    first = below[0]
    if row.cells[0] and names.names_ids(row.cells[0]) and row.filled >= first.filled:
        return False
    named = bool(first.cells[0]) and names.names_ids(first.cells[0]) and not first.has_numbers
    wordy = not first.has_numbers and any(other.has_numbers for other in below[1:])
    if row.is_comment:
        return named or wordy
    apart = first.number > row.number + 1 and row.width < first.width
    return (named and row.width < first.width) or (
        wordy and (apart or row.filled < first.filled - 1)
    )


def is_number(cell: str) -> bool:
    return any(read(cell) is not None for read in (as_number, POINT.read, COMMA.read))


def note(message: str) -> Caveat:
    return Caveat("note-file-read", message)
