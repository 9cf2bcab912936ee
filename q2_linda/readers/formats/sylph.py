"""The output of `sylph profile`: a row for each sample and genome."""

from __future__ import annotations

from q2_linda.engine.data.given import GivenTable
from q2_linda.readers.formats.long import widen
from q2_linda.readers.grid import read_column
from q2_linda.readers.sheet import Sheet, note

NAME = "sylph's profile"


def sniff(sheet: Sheet) -> bool:
    return sheet.columns[:3] == ["samplefile", "genomefile", "taxonomicabundance"]


def read(sheet: Sheet) -> GivenTable:
    grid = read_column(sheet, 2)
    samples, files, contigs = (grid.labels.iloc[:, place] for place in (0, 1, -1))
    # In a database of viruses, one file holds many genomes, each a contig.
    shared = contigs.groupby(files).transform("nunique") > 1
    genomes = files.str.replace(r".*/", "", regex=True).mask(shared, contigs)
    return widen(sheet, grid, samples, genomes).noting(note('"Taxonomic_abundance" was used.'))
