"""Recognise tables whose features contain each other, and so count the same reads twice.

HUMAnN's are stratified: a total, then its parts by species. MetaPhlAn's and Kraken's are stacked:
a row for every clade at every rank.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from q2_linda.engine.data.lineages import dotted_parts, is_lineage
from q2_linda.engine.data.ranks import Lineage, levels, parse_lineage, shift_by_names
from q2_linda.engine.data.table import Table, sample_totals, sum_rows
from q2_linda.engine.errors import LindaError, quote

_STRATUM = re.compile(r"\s*(?:unclassified$|[a-z]__)")
# As R's `check.names` leaves it.
_DOTTED_STRATUM = re.compile(r"\.(?:unclassified$|[dkpcofgst]__)")
# Profilers round each row by itself, so a parent may fall this far short of its children.
_ROUNDING = 0.01
# In a stack that was rarefied, parents and children differ either way by up to this much.
_NOISE = 0.2
_EXCEPTIONS = 0.05
_FEWEST_RANKS = 3
_FEWEST_CELLS = 6
_MANY_PARENTS = 20
_COMPLETE = 0.9
# NCBI's taxonomy has no more ranks than this, so a stack counts no read more often.
_MOST_RANKS = 40
# Two rows with this many different values are not equal by chance.
_DISTINCTIVE = 4


def find_parts(table: Table) -> np.ndarray:
    """Mark the features, such as `PWY-5100|g__Dorea.s__Dorea_longicatena`, that are strata.

    HUMAnN computes a pathway's total apart from its parts, so the IDs decide, not the values.
    """
    ids = table.feature_ids.tolist()
    parts = np.array(["|" in name for name in ids])
    if not parts.any():
        return _dotted_strata(table)
    split = [ids[row].split("|") for row in np.flatnonzero(parts)]
    strata = [x for x in split if len(x) == 2 and not _is_taxon(x[0])]
    if not strata or 10 * len(strata) < 9 * len(split):
        return np.zeros_like(parts)
    if 2 * sum(bool(_STRATUM.match(stratum)) for _, stratum in strata) > len(strata):
        return parts
    return parts if _adds_up(table, _parents(_lineages(ids))) else np.zeros_like(parts)


def is_stratum(name: str) -> bool:
    return "|" in name or bool(_DOTTED_STRATUM.search(name))


def _dotted_strata(table: Table) -> np.ndarray:
    """A dot may be part of any name, so here the totals must be there, and hold their parts."""
    ids = table.feature_ids.tolist()
    found = map(_DOTTED_STRATUM.search, ids)
    totals = {
        row: ids[row][: dot.start()]
        for row, dot in enumerate(found)
        if dot and not _is_taxon(ids[row])
    }
    parts, parents = np.zeros(len(ids), dtype=bool), np.full(len(ids), -1)
    if not totals:
        return parts
    parents[list(totals)] = table.feature_ids.get_indexer(list(totals.values()))
    children = np.flatnonzero(parents >= 0)
    if 2 * len(children) < len(totals):
        return parts
    if all(ids[row].endswith(".unclassified") for row in children):
        confirmed = _adds_up(table, parents)
    else:
        own = table.values[children]
        short = (table.values[parents[children]] - own * (1 - _ROUNDING)).data < 0
        confirmed = own.nnz >= _FEWEST_CELLS and short.sum() <= _EXCEPTIONS * own.nnz
    parts[list(totals)] = confirmed
    return parts


def _is_taxon(name: str) -> bool:
    return is_lineage(f"{name};") or bool(re.match("[dkp]_", name))


def stacked_levels(table: Table) -> np.ndarray | None:
    """The level of each feature of a stacked table, or None for any other table.

    In a collapsed table, `k__B;p__F` is what is left of F beside its named classes. In a stacked
    one it is all of F, and so at least the sum of its children. A row has level 0 if it lies
    between ranks, or is one of the few that a filter such as `grep s_` left of its rank.
    """
    ids = table.feature_ids.tolist()
    bare = not any(";" in name or "|" in name for name in ids)
    if bare and not any(map(dotted_parts, ids)):
        return _levels_of_bare_names(table)
    lineages = _lineages(ids)
    parents = _parents(lineages)
    if not _adds_up(table, parents):
        return _levels_of_bare_names(table) if bare else None
    clades = defaultdict(set)
    own = np.zeros(len(ids), dtype=int)
    shift = shift_by_names(lineages) or 0
    for row, lineage in enumerate(lineages):
        found = levels(lineage, shift)
        for level in set(found):
            clades[level].add(lineage.parts[: found.index(level) + 1])
        # Kraken has kingdoms within domains. Only the outer of two at one level counts.
        own[row] = found[-1] if found.index(found[-1]) == len(found) - 1 else 0
    complete = [k for k, named in clades.items() if (own == k).sum() >= _COMPLETE * len(named)]
    own[~np.isin(own, complete)] = 0
    return own if own.any() else None


def _levels_of_bare_names(table: Table) -> np.ndarray | None:
    """IDs cut down to `p__Firmicutes` name no parent, but each rank still holds the next."""
    ids = table.feature_ids.tolist()
    if 2 * sum(name[1:3] == "__" for name in ids) < len(ids):
        return None
    own = np.array([levels(parse_lineage(name))[0] if name[1:3] == "__" else 0 for name in ids])
    present, groups = np.unique(own[own > 0], return_inverse=True)
    if len(present) < _FEWEST_RANKS:
        return None
    totals = sum_rows(table.values[own > 0], groups).toarray()
    short = totals[:-1] < totals[1:] * (1 - _ROUNDING)
    return own if short.mean(axis=1).max() <= _EXCEPTIONS else None


def hidden_parents(table: Table) -> np.ndarray:
    """Mark the higher ranks of a stack whose IDs are no lineages, or refuse it if they are unclear.

    One row of such a table holds all the others, and a clade with a single child repeats it. The
    ranks are clear only if the names are indented, and the innermost hold nearly every read.
    """
    values, ids = table.values, table.feature_ids
    sizes = values @ np.ones(values.shape[1])
    top, none = int(sizes.argmax()), np.zeros(len(ids), dtype=bool)
    if not 2.5 * sizes[top] < sizes.sum() < _MOST_RANKS * sizes[top]:
        return none
    own = values[[top]].toarray()[0]
    beaten = np.unique(values.indices[values.data > own.take(values.indices)])
    if len(beaten) > (1 - _COMPLETE) * np.count_nonzero(sample_totals(values)):
        return none
    indents = np.array([len(name) - len(name.lstrip(" ")) for name in ids])
    indented, outer = len(set(indents)) > _FEWEST_RANKS, indents < indents.max()
    if indented and sizes[~outer].sum() >= _COMPLETE * sizes[top]:
        return outer
    if indented or _repeats_rows(table, sizes):
        raise LindaError(
            f"The table's rows seem to contain each other, as the clades of a Kraken or MetaPhlAn "
            f"report do: {quote(ids[top].strip())} holds the rest, so each read is counted about "
            f"{sizes.sum() / sizes[top]:.0f} times. Their IDs hold no lineages to tell the ranks "
            "apart. Give the folder of the reports themselves, or keep the rows of one rank. If "
            'the rows are separate features, set reading to "literal".'
        )
    return none


def _repeats_rows(table: Table, sizes: np.ndarray) -> bool:
    """Whether many rows are copies of others, among the larger ones, which chance cannot match."""
    values, rows = table.values, Counter[bytes]()
    for row in np.argsort(-sizes)[:200]:
        cells = slice(*values.indptr[row : row + 2])
        if len(np.unique(values.data[cells])) >= _DISTINCTIVE:
            rows[values.indices[cells].tobytes() + values.data[cells].tobytes()] += 1
    repeated = [count for count in rows.values() if count > 1]
    return len(repeated) >= _FEWEST_RANKS and sum(repeated) >= 0.1 * sum(rows.values())


def _lineages(ids: Sequence[str]) -> list[Lineage]:
    return [parse_lineage(name.rstrip("; ")) for name in ids]


def _parents(lineages: Sequence[Lineage]) -> np.ndarray:
    """The row of each feature's nearest ancestor in the table, or -1."""
    paths = [lineage.parts for lineage in lineages]
    rows = {path: row for row, path in enumerate(paths)}
    parents = np.full(len(paths), -1)
    for row, path in enumerate(paths):
        for end in range(len(path) - 1, 0, -1):
            if (parent := rows.get(path[:end])) is not None:
                parents[row] = parent
                break
    return parents


def _adds_up(table: Table, parents: np.ndarray) -> bool:
    children = np.flatnonzero(parents >= 0)
    if not len(children):
        return False
    rows, groups = np.unique(parents[children], return_inverse=True)
    sums, own = sum_rows(table.values[children], groups), table.values[rows]
    if sums.nnz < _FEWEST_CELLS:
        return False
    gaps = (own - sums).data / sums.data.sum()
    if np.abs(gaps).sum() <= 1e-4:
        return True
    short = np.count_nonzero((own - sums * (1 - _ROUNDING)).data < 0) / sums.nnz
    # Short of equality, a few large remainders in a collapsed table could pass by chance.
    if 2 * len(np.union1d(rows, children)) < len(parents):
        ties = sums.nnz - np.count_nonzero(gaps)
        return short == 0 and (len(rows) >= _MANY_PARENTS or 4 * ties >= sums.nnz)
    return bool(np.abs(gaps).sum() <= _NOISE or max(short, -gaps[gaps < 0].sum()) <= _EXCEPTIONS)
