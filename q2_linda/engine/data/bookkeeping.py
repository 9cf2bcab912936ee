"""Find the rows of a table that are no features: unassigned reads, totals and stray columns."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from q2_linda.engine.data.table import Table, sample_totals
from q2_linda.engine.labels import as_labels

UNASSIGNED = "holding reads that were not assigned"
TOTAL = "being a total of other features"
BOOKKEEPING = "being bookkeeping, not a feature"
METADATA = "being a column of the metadata"

# In capitals, as profilers write them. "Unclassified" among genera is a bin like any other.
_UNASSIGNED = re.compile(
    r"(?:(?:READS_)?UNMAPPED|UNINTEGRATED|UNGROUPED|UNCLASSIFIED|UNKNOWN|UniRef\d+_unknown)"
    r"\s*(?:(?:[|:]|\.(?:\.|[dkpcofgst]__|unclassified$)).*)?"
)
_TOTAL = re.compile(
    r"(?:(?:grand|row|col|column|sample)[ _.-]?)?(?:total|sum)s?(?:[ _.-]?(?:read|count|seq)s?)?",
    re.IGNORECASE,
)
_BOOKKEEPING = re.compile(r"label|num(?:Otus|OTUs|ASVs|Phylos|Taxa)|Unnamed: \d+")
_ANY = re.compile(
    rf"\s*(?:({_UNASSIGNED.pattern})|((?i:{_TOTAL.pattern}))|({_BOOKKEEPING.pattern}))\s*"
)


def reasons_by_name(table: Table) -> np.ndarray:
    """For each feature, why its ID shows that it is none, or else ""."""
    kinds = ("", UNASSIGNED, TOTAL, BOOKKEEPING)
    matches = map(_ANY.fullmatch, table.feature_ids.tolist())
    return np.array([kinds[m.lastindex or 0] if m else "" for m in matches], dtype=object)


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
