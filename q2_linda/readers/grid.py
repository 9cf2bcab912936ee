"""Read a sheet's columns of numbers, which stand side by side, and the labels around them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.spellings import COMMA, POINT, NumberStyle, is_below_detection
from q2_linda.engine.data.table import below_detection
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.engine.labels import as_number, canonical
from q2_linda.readers.files import check_cells
from q2_linda.readers.sheet import Row, Sheet, is_number, note
from q2_linda.readers.thousands import ENOUGH, thousands

#: What programs and spreadsheets leave where a feature was not seen.
EMPTY = ("", "NA", "NaN", "nan", "N/A", "n/a", "#N/A", "-")
_BLOCK_CELLS = 2**16
# So many different cells are enough to tell the decimal mark.
_ENOUGH_CELLS = 5_000
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_STARTS_WITH_NUMBER = re.compile(r" *[-+]?[\d\t]")


class Grid(NamedTuple):
    labels: pd.DataFrame  # the other columns as text, by line number
    names: list[str]  # of the columns of `values`
    values: np.ndarray  # a row for each row of `labels`, with NaN for an empty cell
    notes: tuple[Caveat, ...]

    def keeping(self, rows: np.ndarray | None = None, columns: np.ndarray | None = None) -> Grid:
        """Only what these masks mark."""
        labels, names, values = self.labels, self.names, self.values
        if rows is not None and not rows.all():
            labels, values = labels[rows], values[_index(rows)]
        if columns is not None and not columns.all():
            names = [name for name, kept in zip(names, columns) if kept]
            values = values[:, _index(columns)]
        return Grid(labels, names, values, self.notes)

    def noting(self, *notes: Caveat) -> Grid:
        return self._replace(notes=(*self.notes, *notes))


def _index(mask: np.ndarray) -> slice | np.ndarray:
    """A slice if one will do, since that copies nothing."""
    places = np.flatnonzero(mask)
    whole = len(places) and places[-1] - places[0] + 1 == len(places)
    return slice(places[0], places[-1] + 1) if whole else places


class _Block(NamedTuple):
    numbers: list[int]  # of the lines
    labels: list[list[str]]
    texts: list[str]  # each line's values, joined by tabs


def read_grid(sheet: Sheet, columns: range, header: Row | None = None) -> Grid:
    """`columns` are the places of the numbers. `header` stands in for the sheet's own."""
    reader = _Reader(sheet, header or sheet.header, columns)
    grid = reader.read(None)
    if grid is None or _may_hold_thousands(grid.values):
        style, notes = reader.number_style()
        if grid is None or style is not POINT:
            grid = reader.read(style)
            assert grid is not None
            grid = grid.noting(*notes)
    if not len(grid.values):
        raise LindaError(f"{sheet.name} has no rows of numbers. Check the step that wrote it.")
    return grid


def read_column(sheet: Sheet, place: int, header: Row | None = None) -> Grid:
    return read_grid(sheet, range(place, place + 1), header)


def _may_hold_thousands(values: np.ndarray) -> bool:
    """Whether 1.234 may be a count, as a German spreadsheet shows it."""
    some = values[: 1 + _BLOCK_CELLS // values.shape[1]]
    if ((some > 0) & (some < 1)).any() or not (some % 1 > 0).any():
        return False
    return not (values >= 1000).any()


class _Reader:
    def __init__(self, sheet: Sheet, header: Row, columns: range) -> None:
        self._sheet, self._header, self._columns = sheet, header, columns
        self._names = header.cells[columns.start : columns.stop]
        self._skipped: dict[int, str] = {}

    def read(self, style: NumberStyle | None) -> Grid | None:
        """Without a style, None unless every number is plain."""
        width, values = len(self._columns), np.empty(0)
        numbers, labels = [], []
        for block in self._blocks():
            parsed = self._parse(block, style)
            if parsed is None:
                return None
            numbers += block.numbers
            labels += block.labels
            check_cells(self._sheet.name, len(numbers), width)
            # Growing in place never needs room for the table twice.
            values.resize(len(numbers) * width, refcheck=False)
            values[-len(parsed) :] = parsed
        cells = self._header.cells
        names = cells[: self._columns.start] + cells[self._columns.stop :]
        frame = pd.DataFrame(labels, numbers, names, dtype=object)
        return Grid(frame, self._names, values.reshape(-1, width), self._notes())

    def number_style(self) -> tuple[NumberStyle, list[Caveat]]:
        """The one way in which all the cells can be read."""
        cells: dict[str, None] = {}
        for block in self._blocks():
            cells.update(dict.fromkeys("\t".join(block.texts).split("\t")))
            if sum(not cell.isdigit() for cell in cells) > _ENOUGH_CELLS:
                break
        marked = [cell for cell in cells if not cell.strip().isdigit() and is_number(cell)]
        readings = {style: [style.read(cell) for cell in marked] for style in (POINT, COMMA)}
        style = min(readings, key=lambda each: readings[each].count(None))
        rival = readings[COMMA if style is POINT else POINT]
        if None not in rival and rival != readings[style]:
            style = self._settle({cell.strip() for cell in cells if is_number(cell)})
        example = next((x for x in marked if style.read(x) not in (None, as_number(x))), None)
        if example is None:
            return style, []
        read = f"{style.read(example):.12g}"
        return style, [note(f"In {self._sheet.name}, {quote(example)} was read as {read}.")]

    def _settle(self, cells: set[str]) -> NumberStyle:
        """Every cell with a mark is like 1,234, or every one like 1.234."""
        example = min(cell for cell in cells if POINT.read(cell) != COMMA.read(cell))
        style, signs = thousands(cells)
        if signs >= ENOUGH:
            return style
        # In a workbook, a number with a point is nearly always stored as one.
        if "." in example and not (signs and self._sheet.separator):
            return POINT
        raise LindaError(
            f"{quote(example)} could be {POINT.read(example):.12g} or {COMMA.read(example):.12g}, "
            f"in {self._sheet.name}. Save it with no thousands marks and with a decimal point, or "
            "as Excel."
        )

    def _blocks(self) -> Iterator[_Block]:
        width, start, stop = len(self._header.cells), self._columns.start, self._columns.stop
        block, cut_short = _Block([], [], []), 0
        for number, line in self._sheet.lines(self._header.number):
            count = line.count("\t") + 1
            if count < stop:
                if not line.startswith("#"):
                    cut_short = cut_short or number
                    if len(line.rstrip().split("\t")) > 1:
                        raise self._too_short(number)
                    self._skipped[number] = line
                continue
            if count != width:
                line = self._sheet.fitted(line, number, width)
            *before, rest = line.split("\t", start)
            text, *after = rest.rsplit("\t", width - stop)
            if (line[0] == "#" or not _STARTS_WITH_NUMBER.match(text)) and self._is_text(
                line, text
            ):
                if line[0] != "#":
                    self._skipped[number] = line
                continue
            if cut_short:  # so that was no footer
                raise self._too_short(cut_short)
            block.numbers.append(number)
            block.labels.append([canonical(cell) for cell in before + after])
            block.texts.append(text)
            if len(block.texts) * width >= _BLOCK_CELLS:
                yield block
                block = _Block([], [], [])
        if block.texts:
            yield block

    def _is_text(self, line: str, text: str) -> bool:
        """Whether a line is a comment, or a row such as the samples' groups."""
        cells = {canonical(cell) for cell in text.split("\t")}.difference(EMPTY)
        if any(is_number(cell) or is_below_detection(cell) for cell in cells):
            return False
        return line[0] == "#" or (bool(cells) and len(self._columns) > 2)

    def _too_short(self, number: int) -> LindaError:
        return LindaError(
            f"There are fewer cells than the header has names, in {self._sheet.where(number)}. The "
            "file may be cut short: copy it again, or write 0 in the cells that are missing."
        )

    def _notes(self) -> tuple[Caveat, ...]:
        if not self._skipped:
            return ()
        starts = (line.split("\t")[0][:40] for line in self._skipped.values())
        message = (
            f"Left out of {self._sheet.name}: {count_of(len(self._skipped), 'row')} of text with "
            f"no numbers ({listing(starts, 3)})."
        )
        return (Caveat("not-features", message),)

    def _parse(self, block: _Block, style: NumberStyle | None) -> np.ndarray | None:
        text = "\t".join(block.texts)
        if style is None:
            return _plain_numbers(text)
        if not any(mark in text for mark in style.thousands):
            values = _plain_numbers(text.replace(style.decimal, "."))
            if values is not None:
                return values
        places, cells = pd.factorize(np.array(text.split("\t"), dtype=object))
        numbers = [_number(cell, style) for cell in cells]
        if None in numbers:
            bad = numbers.index(None)
            row, column = divmod(int(np.argmax(places == bad)), len(self._names))
            where = f"in {self._sheet.where(block.numbers[row], self._names[column])}"
            raise _not_a_number(cells[bad], where)
        return np.array(numbers, dtype=float)[places]


def _plain_numbers(text: str) -> np.ndarray | None:
    """NumPy reads each number exactly, and equally fast whatever the table's shape."""
    try:
        kind = np.int64 if _are_counts(text) else float
        values = np.loadtxt([f"0\t{text}"], kind, delimiter="\t", comments=None)[1:]
    except ValueError:
        gaps = f"\t{text}\t"
        if "\t\t" not in gaps:
            return None
        # Twice, since neighbouring gaps share a tab.
        return _plain_numbers(gaps.replace("\t\t", "\tnan\t").replace("\t\t", "\tnan\t")[1:-1])
    return None if np.isinf(values).any() else values


def _are_counts(text: str) -> bool:
    """Whether every cell is a whole number that cannot overflow. Those are read twice as fast."""
    if "." in text:
        return False
    zeros = text.encode().translate(_DIGITS_TO_ZERO)
    return not zeros.translate(None, b"0\t") and b"0" * 16 not in zeros


def _number(cell: str, style: NumberStyle) -> float | None:
    if canonical(cell) in EMPTY:
        return np.nan
    number = style.read(cell)
    return number if number is not None and np.isfinite(number) else None


def _not_a_number(cell: str, where: str) -> LindaError:
    if is_below_detection(cell):
        return below_detection(cell[:40], where)
    cure = "Write a number there, or 0 if the feature was not seen."
    if is_number(cell):
        cure = "It has another decimal mark than the other cells. Use the same in all."
    return LindaError(f"{quote(cell[:40])} cannot be read as a number, {where}. {cure}")
