"""taxpasta's tables, wide or long: taxids, and names, ranks and lineages if they were asked for."""

from __future__ import annotations

import pandas as pd

from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.data.lineages import PREFIX_OF_RANK, prefixed_lineage
from q2_linda.engine.data.nesting import stacked_levels
from q2_linda.engine.data.table import as_table
from q2_linda.readers.assembly import from_grid, one_sample, told_apart
from q2_linda.readers.formats.long import widen
from q2_linda.readers.grid import read_column, read_grid
from q2_linda.readers.labels import UNASSIGNED, as_series
from q2_linda.readers.sheet import Sheet

NAME = "taxpasta's table"
_LABELS = ("taxonomy_id", "name", "rank", "lineage", "id_lineage", "rank_lineage")


def sniff(sheet: Sheet) -> bool:
    header = sheet.header.cells
    start = sum(name in _LABELS for name in header)
    in_order = "count" in header or set(header[:start]) <= set(_LABELS)
    return header[0] == _LABELS[0] and start < len(set(header)) == len(header) and in_order


def read(sheet: Sheet) -> GivenTable:
    header = sheet.header.cells
    if "count" in header:
        grid = read_column(sheet, header.index("count"))
    else:
        grid = read_grid(sheet, range(sum(name in _LABELS for name in header), len(header)))
    labels = grid.labels
    taxids = labels["taxonomy_id"].replace("0", "unclassified")
    if "sample" in labels:
        given = widen(sheet, grid, labels["sample"], taxids)
    else:
        given = (one_sample if "count" in header else from_grid)(sheet, grid, taxids)
    return _named(given, labels.set_index(taxids).loc[~taxids.duplicated().to_numpy()])


def _named(given: GivenTable, taxa: pd.DataFrame) -> GivenTable:
    """`taxa` has a row for each feature. Some profilers' rows hold their children's reads."""
    if "lineage" in taxa:
        paths = [_lineage(taxon) for taxon in taxa.to_dict("records")]
    elif "name" in taxa:
        ranks = taxa.get("rank", [""] * len(taxa))
        paths = [PREFIX_OF_RANK.get(rank, "") + name for rank, name in zip(ranks, taxa["name"])]
    else:
        return given
    paths = [path or taxid for path, taxid in zip(paths, taxa.index)]
    ranked = taxa["rank"].isin(PREFIX_OF_RANK) if "rank" in taxa else taxa["taxonomy_id"] != ""
    ranked = (ranked | (taxa.index == "unclassified")).to_numpy()
    stack = given.table.set_axis(pd.Index(paths, dtype=object), axis=1).loc[:, ranked]
    if ranked.any() and stack.columns.is_unique and stacked_levels(as_table(stack)[0]) is not None:
        return given._replace(table=stack)
    if "lineage" in taxa:
        lineages = [path if text else UNASSIGNED for path, text in zip(paths, taxa["lineage"])]
        return given._replace(lineages=as_series(lineages, list(taxa.index)))
    names = told_apart((name or taxid for taxid, name in taxa["name"].items()), taxa.index)
    return given._replace(table=given.table.set_axis(pd.Index(names, dtype=object), axis=1))


def _lineage(taxon: dict[str, str]) -> str:
    names, ranks = taxon["lineage"].split(";"), taxon.get("rank_lineage", "").split(";")
    return prefixed_lineage(ranks, names) if any(ranks) else taxon["lineage"]
