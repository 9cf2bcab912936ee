"""The indented reports of Kraken, KrakenUniq, Centrifuge and Bracken, and `combine_kreports.py`'s.

Each clade of a main rank becomes a row with all its reads, named by its lineage as MetaPhlAn's are.
"""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache
from pathlib import PurePosixPath

import numpy as np

from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.lineages import PREFIX_OF_RANK
from q2_linda.engine.errors import LindaError, quote
from q2_linda.engine.labels import as_number
from q2_linda.readers.assembly import UNNAMED, frame
from q2_linda.readers.files import check_cells
from q2_linda.readers.names import sample_names
from q2_linda.readers.sheet import Row, Sheet, is_number

NAME = "Kraken's report"
_PREFIXES = {**{code: f"{code.lower()}__" for code in "DKPCOFGS"}, **PREFIX_OF_RANK}
# Since NCBI renamed their rank in 2025, Kraken 2 codes them as if they had none.
_DOMAINS = ("Bacteria", "Archaea", "Eukaryota", "Viruses")
_UNCLASSIFIED = "unclassified"
_CODE = re.compile(r"[URDKPCOFGS-]\d*")
# A study's reports share most of their taxa, so this many are remembered from one to the next.
_MOST_TAXA = 2**17
_UNIQ_HEADER = ["%", "reads", "taxReads"]


def sniff(sheet: Sheet) -> bool:
    first = _first_rows(sheet)
    return bool(first) and (
        _uniq_header(sheet) is not None or 2 * sum(map(_is_clade, first[:5])) > len(first[:5])
    )


def read(sheet: Sheet) -> GivenTable:
    uniq = _uniq_header(sheet)
    first = _first_rows(sheet)[0]
    samples, columns = _samples(sheet, first, uniq is not None)
    lineages, cells = _clades(sheet, first, uniq is not None, columns)
    check_cells(sheet.name, len(lineages), len(samples))
    table = frame(_reads(cells, sheet).reshape(-1, len(samples)), lineages, samples)
    if len(set(lineages)) < len(lineages):  # two taxa of one name, in different minor clades
        table = table.T.groupby(level=0, sort=False).sum().T
    return GivenTable(table)


def _first_rows(sheet: Sheet) -> list[Row]:
    """From below any comments, title or header."""
    starts = (i for i, x in enumerate(sheet.head) if is_number(x.cells[0]) and x.width > 5)
    start = next(starts, None)
    return [] if start is None else sheet.head[start:]


def _is_clade(row: Row) -> bool:
    *numbers, code, taxid, name = ["", "", *row.cells[: row.width]]
    numeric = len(numbers) > 4 and all(map(is_number, [*numbers[2:], taxid]))
    return numeric and bool(_CODE.fullmatch(code)) and not is_number(name)


def _uniq_header(sheet: Sheet) -> Row | None:
    return next((row for row in sheet.head[:20] if row.cells[:3] == _UNIQ_HEADER), None)


def _samples(sheet: Sheet, first: Row, uniq: bool) -> tuple[list[str], slice]:
    """The samples, and where their clades' reads stand among a line's numbers."""
    above = sheet.up_to(first.number).lines()
    comments = [line.strip().split("\t") for _, line in above]
    numbers = first.width - 3
    header = next((cells for cells in comments if cells[:2] == ["#perc", "tot_all"]), None)
    if header is None and (uniq or numbers in (3, 5)):  # 5 with --report-minimizer-data
        return [UNNAMED], slice(1, 2)
    samples = [name.removesuffix("_all") for name in (header or [])[3:numbers:2]]
    if not samples or 2 * len(samples) + 3 != numbers:
        raise LindaError(
            f"{sheet.name} is a combined Kraken report that does not name each sample. Give the "
            "folder of the samples' own reports."
        )
    # Unless it is told their names, the script numbers the samples, and lists their files.
    files = {cells[0][1:]: cells[1] for cells in comments if len(cells) > 1}
    if samples == [f"S{i + 1}" for i in range(len(samples))] and files.keys() >= set(samples):
        samples = sample_names([PurePosixPath(files[name]) for name in samples])
    return samples, slice(3, numbers, 2)


def _clades(sheet: Sheet, first: Row, uniq: bool, columns: slice) -> tuple[list[str], list[str]]:
    """The lineage of each clade of a main rank, and the cells that hold their reads."""
    numbers, lineages, reads = first.width - 3, [], []
    ancestors = [(-1, "")]  # each one's indent and lineage
    for number, line in sheet.lines(first.number - 1):
        cells = line.split("\t", numbers)
        taxon = _taxon(cells[-1], uniq)
        if taxon is None:
            if line.startswith("#"):
                continue
            raise LindaError(
                f"A line of a Kraken report has too few or too many cells, in {sheet.where(number)}"
                ". The file may be cut short: copy it again."
            )
        indent, part = taxon
        while ancestors[-1][0] >= indent:
            ancestors.pop()
        if part:
            lineage = _lineage(ancestors[-1][1], part)
            lineages.append(lineage)
            reads += cells[columns]
            if not indent and part.startswith(("g__", "s__")):
                raise _not_indented(sheet, number)
            if part != _UNCLASSIFIED:
                ancestors.append((indent, lineage))
    return lineages, reads


@lru_cache(maxsize=_MOST_TAXA)
def _lineage(parent: str, part: str) -> str:
    return f"{parent}|{part}" if parent else part


@lru_cache(maxsize=_MOST_TAXA)
def _taxon(text: str, uniq: bool) -> tuple[int, str] | None:
    """From a line's last three cells: its indent, and its part of a lineage, if it has a rank."""
    cells = text.rstrip().split("\t")
    if len(cells) != 3:
        return None
    rank, taxid = map(str.strip, cells[1::-1] if uniq else cells[:2])
    name = cells[2].strip().replace("|", "/").replace(";", ",")
    indent = len(cells[2]) - len(cells[2].lstrip())
    if rank == "U" or taxid == "0":
        return 0, _UNCLASSIFIED
    prefix = _PREFIXES.get(
        rank, "d__" if re.sub("^d__", "", name) in _DOMAINS and indent < 6 else ""
    )
    return indent, prefix and prefix + name.removeprefix(prefix)


def _not_indented(sheet: Sheet, number: int) -> LindaError:
    return LindaError(
        f"The names have lost the indentation that gives their lineages, as in "
        f"{sheet.where(number)}. Give the report as Kraken wrote it."
    )


def _reads(cells: list[str], sheet: Sheet) -> np.ndarray:
    with suppress(ValueError):
        reads = np.fromiter(map(float, cells), float, len(cells))
        if np.isfinite(reads).all() and not (reads % 1).any():
            return reads
    cell = next(cell for cell in cells if (number := as_number(cell)) is None or number % 1)
    line = next(number for number, line in sheet.lines() if cell in line.split("\t")[1:])
    raise LindaError(
        f"{quote(cell[:40])} is no count of reads, in {sheet.where(line)}. Give the report as "
        "Kraken wrote it."
    )
