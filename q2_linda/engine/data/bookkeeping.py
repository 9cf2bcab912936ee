"""Find the rows of a table that are no features: unassigned reads, totals and stray columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.lineages import lineages_by_id
from q2_linda.engine.data.table import Table, sample_totals
from q2_linda.engine.errors import listing
from q2_linda.engine.labels import as_labels

UNASSIGNED = "holding reads that were not assigned"
TOTAL = "being a total of other features"
BOOKKEEPING = "being bookkeeping, not a feature"
METADATA = "being a column of the metadata"
OVERRIDE = 'To test every row as it stands, set reading to "literal".'

#: To repeat a result's study: its reason for leaving out each feature, by ID. What it took for
#: unassigned reads or for higher ranks stands, whatever the taxonomy or the release is now.
Precedent = Mapping[str, str]

# HUMAnN's and MetaPhlAn's, which may be followed by a description or a stratum.
_IN_CAPITALS = (
    r"(?:(?:READS_)?UNMAPPED|UNINTEGRATED|UNGROUPED|UNCLASSIFIED|UNKNOWN|UniRef\d+_unknown)"
    r"\s*(?:(?:[|:]|\.(?:\.|[dkpcofgst]__|unclassified$)).*)?"
)
_WORD = r"(?:un(?:classified|assigned|mapped|known)|no[ _]hits?|no blast hit|not assigned)"
# A lineage that starts with such a word, or with an empty domain, and never says more. In
# `g__unclassified` or `Bacteria;unclassified` the reads were assigned, if only to a higher rank.
_NO_LINEAGE = (
    rf"(?:(?:[dku]|sk)__?)?{_WORD}(?:[ _]reads)?(?:\(\d+\))?"
    rf"(?:[;|.] ?(?:[a-z]?__?)?(?:(?:{_WORD}[ _]?)+|other|na)?(?:\(\d+\))?)*"
)
_OF_ONE_PROGRAM = (
    r"mapped_(?:unclassified|filtered)"  # Emu
    r"|cannot be assigned to a .*|belong to a .* with less than .*"  # Kaiju
)
_UNASSIGNED = re.compile(rf"{_IN_CAPITALS}|(?i:{_NO_LINEAGE})|{_OF_ONE_PROGRAM}")
_TOTAL = re.compile(
    r"(?:(?:grand|row|col|column|sample)[ _.-]?)?(?:total|sum)s?(?:[ _.-]?(?:read|count|seq)s?)?",
    re.IGNORECASE,
)
_BOOKKEEPING = re.compile(r"label|num(?:Otus|OTUs|ASVs|Phylos|Taxa)|Unnamed: \d+")
_ANY = re.compile(rf"\s*(?:((?i:{_TOTAL.pattern}))|({_BOOKKEEPING.pattern}))\s*")
_ANNOTATION = re.compile(
    r"taxonomy|taxon|(consensus.?)?lineage|description|pathway|sequence|confidence|unnamed: \d+"
    r"|(ncbi|clade)?.?tax(on|onomy)?.?id|taxonomy.lvl|(effective|seq|sequence|gene)?.?length",
    re.IGNORECASE,
)


def is_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name))


def describes_features(name: str) -> bool:
    """Whether a column of this name, among samples, is no sample."""
    return bool(_ANNOTATION.fullmatch(name)) or is_total(name)


def reasons_by_name(table: Table) -> np.ndarray:
    """For each feature, why its ID shows that it is a total or bookkeeping, or else ""."""
    kinds = ("", TOTAL, BOOKKEEPING)
    matches = map(_ANY.fullmatch, table.feature_ids.tolist())
    return np.array([kinds[m.lastindex or 0] if m else "" for m in matches], dtype=object)


def unassigned_rows(table: Table, taxonomy: Any, precedent: Precedent | None) -> np.ndarray:
    ids = table.feature_ids
    if precedent is not None:
        return as_before(ids, precedent, UNASSIGNED)
    return _find_unassigned(ids, lineages_by_id(taxonomy, ids))


def as_before(ids: pd.Index, precedent: Precedent, reason: str) -> np.ndarray:
    return ids.isin([name for name, why in precedent.items() if why == reason])


def unassigned_note(ids: Iterable[str]) -> Caveat:
    note = (
        f"Reads that were not assigned ({listing(ids, 3)}) were not tested, and count towards "
        f"no sample's total. {OVERRIDE}"
    )
    return Caveat("note-unassigned-reads", note)


def _find_unassigned(ids: pd.Index, lineages: Mapping[str, str]) -> np.ndarray:
    """Mark the rows that pool the reads which were given no name.

    A profiler has one such row, whose ID may say nothing, as MOSHPIT's "0" does. An ASV or a genome
    with no lineage is a feature all the same.
    """
    found = np.array([_is_unassigned(name) for name in ids.tolist()], dtype=bool)
    if "-1" in ids:  # that of mOTUs 2
        found[ids.get_loc("-1")] = ids.str.contains("mOTU").any()
    if nameless := {text for text in set(lineages.values()) if _is_unassigned(text)}:
        rows = np.flatnonzero(np.array([lineages.get(name) in nameless for name in ids]) & ~found)
        found[rows] = len(rows) == 1 and _stands_out(ids[rows[0]], ids)
    return found


def _stands_out(name: str, ids: pd.Index) -> bool:
    """Whether an ID is the odd one in a series such as ASV1, ASV2. NCBI has no taxon 0."""
    alike = ids.str.replace(r"\d+", "0", regex=True).value_counts()
    odd = 2 * alike.iloc[0] > len(ids) and alike[re.sub(r"\d+", "0", name)] == 1
    return name == "0" or bool(odd)


def _is_unassigned(text: str) -> bool:
    return bool(_UNASSIGNED.fullmatch(text.strip()))


def find_totals(table: Table) -> np.ndarray:
    """Mark a feature, of any name, that is the sum of all the others in every sample."""
    found = np.zeros(len(table.feature_ids), dtype=bool)
    if len(found) > 3:
        sizes = table.values @ np.ones(len(table.sample_ids))
        row = int(sizes.argmax())
        if sizes[row] > 0 and np.isclose(2 * sizes[row], sizes.sum(), rtol=1e-3):
            cells = table.values[[row]].toarray()[0]
            found[row] = np.allclose(2 * cells, sample_totals(table.values), rtol=1e-3, atol=0)
    return found


def find_metadata(table: Table, columns: Mapping[str, pd.Series]) -> np.ndarray:
    """Mark the features that have the name and the values of a metadata column.

    `columns` are those that share a name with a feature, in the order of the table's samples.
    """
    found = np.zeros(len(table.feature_ids), dtype=bool)
    for row, column in zip(table.feature_ids.get_indexer(as_labels(columns)), columns.values()):
        given = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(dtype=float)
        known = np.isfinite(given)
        given, cells = given[known], table.values[[row]].toarray()[0][known]
        # A table of counts may hold the column rounded.
        rounded = (cells == np.rint(cells)).all() and (np.abs(cells - given) < 1).all()
        found[row] = cells.any() and (rounded or np.allclose(cells, given, rtol=1e-4, atol=0))
    return found
