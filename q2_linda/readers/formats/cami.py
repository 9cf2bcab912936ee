"""CAMI's profiling format, as from mOTUs, MetaPhlAn and sourmash. A file may hold many samples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.lineages import PREFIX_OF_RANK, prefixed_lineage
from q2_linda.engine.errors import LindaError, quote
from q2_linda.engine.labels import as_number
from q2_linda.readers.assembly import UNNAMED, from_cells
from q2_linda.readers.sheet import Sheet

NAME = "a CAMI profile"
_COLUMNS = ("TAXID", "RANK", "TAXPATH", "TAXPATHSN", "PERCENTAGE")


class _Taxon(NamedTuple):
    taxid: str
    rank: str
    taxids: list[str]  # from the root down, as `names` are
    names: list[str]
    ranks: list[str]  # that the file declares
    percentage: float


def sniff(sheet: Sheet) -> bool:
    return any(row.cells[0].upper() == "@@TAXID" for row in sheet.head)


def read(sheet: Sheet) -> GivenTable:
    samples, taxa = [], []
    for sample, taxon in _taxa(sheet):
        if taxon.rank in PREFIX_OF_RANK:
            samples.append(sample)
            taxa.append(taxon)
    if not taxa:
        raise LindaError(f"{sheet.name} lists no taxa. Check the step that wrote it.")
    rank_of = {taxon.taxid: taxon.rank for taxon in taxa}
    lineages = [_lineage(taxon, rank_of) for taxon in taxa]
    values = np.array([taxon.percentage for taxon in taxa])
    return GivenTable(from_cells(sheet.name, samples, lineages, values))


def _taxa(sheet: Sheet) -> Iterator[tuple[str, _Taxon]]:
    sample, seen = UNNAMED, set()
    ranks: list[str] = []
    columns: list[str] = []
    for number, line in sheet.lines():
        cells = [cell.strip() for cell in line.split("\t")]
        tag, _, value = (part.strip() for part in line.partition(":"))
        if line.startswith("@@"):
            columns = [cell.lstrip("@").upper() for cell in cells]
            if sample in seen:
                raise LindaError(
                    f"The sample {quote(sample)} starts a second time, in {sheet.where(number)}. "
                    "Give each sample a @SampleID of its own."
                )
            seen.add(sample)
        elif tag.upper() == "@SAMPLEID":
            sample = value
        elif tag.upper() == "@RANKS":
            ranks = [rank.strip().lower() for rank in value.split("|")]
        elif columns and not line.startswith(("#", "@")):
            row = dict(zip(columns, cells))
            row.setdefault("TAXPATHSN", row.get("TAXPATH", ""))  # names are optional
            percentage = as_number(row.get("PERCENTAGE", "").replace(",", "."))
            if percentage is None or not row.keys() >= set(_COLUMNS):
                raise LindaError(
                    f"A taxon lacks its rank, path or percentage, in {sheet.where(number)}. The "
                    "file may be cut short: copy it again."
                )
            paths = row["TAXPATH"].split("|"), row["TAXPATHSN"].split("|")
            yield sample, _Taxon(row["TAXID"], row["RANK"].lower(), *paths, ranks, percentage)


def _lineage(taxon: _Taxon, rank_of: dict[str, str]) -> str:
    """A path should have a place for each declared rank. If not, its taxa's own rows tell."""
    ranks = taxon.ranks[: len(taxon.names)]
    if len(ranks) < len(taxon.names) or ranks[-1] != taxon.rank:
        ranks = [rank_of.get(taxid, "") for taxid in taxon.taxids[: len(taxon.names) - 1]]
        ranks.append(taxon.rank)
    names = [*taxon.names[:-1], taxon.names[-1] or taxon.taxid]
    named = [(rank, name.replace(";", ",")) for rank, name in zip(ranks, names) if name]
    return prefixed_lineage([rank for rank, _ in named], [name for _, name in named], "|")
