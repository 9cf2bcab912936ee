"""Find each of the table's samples in the metadata, or say why it is not there."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.data.table import Table
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.engine.labels import as_labels, as_number, canonical

_ANNOTATION = re.compile(
    r"taxonomy|taxon|(consensus.?)?lineage|description|pathway|sequence|(ncbi|clade)?.?tax(onomy)?.?id"
    r"|taxonomy.lvl|(effective)?length|(grand.)?total|sum|unnamed: \d+",
    re.IGNORECASE,
)
_LONGEST_ID = 200


def matching_rows(metadata: pd.DataFrame, table: Table) -> np.ndarray:
    """The metadata's row for each sample. IDs that look the same are the same."""
    ids = pd.Index(as_labels(metadata.index.tolist()), dtype=object)
    samples = table.sample_ids
    if not samples.isin(ids).all() and (tidy := samples.map(canonical)).is_unique:
        ids, samples = pd.Index([*map(canonical, ids)], dtype=object), tidy
    candidates = np.flatnonzero(ids.isin(samples))
    relevant = ids[candidates]
    if not relevant.is_unique:
        repeated = listing(relevant[relevant.duplicated()].unique())
        raise LindaError(
            f"The metadata has more than one row for sample {repeated}. Keep one row each."
        )
    rows = relevant.get_indexer(samples)
    if (rows < 0).any():
        missing = samples[rows < 0]
        raise LindaError(
            f"The metadata lacks {len(missing):,} of the table's "
            f"{count_of(len(rows), 'sample')}: {listing(missing)}. "
            + _cure_for_missing(metadata, ids, missing, table)
        )
    return candidates[rows]


def _cure_for_missing(
    metadata: pd.DataFrame, ids: pd.Index, missing: pd.Index, table: Table
) -> str:
    if table.feature_ids.isin(ids).sum() > len(table.sample_ids) - len(missing):
        return (
            "The table's feature IDs are found in the metadata, so the table looks transposed. "
            "Transpose it with `qiime feature-table transpose`, or with .T for a DataFrame, which "
            "must have samples as rows."
        )
    if all(_ANNOTATION.fullmatch(sample) for sample in missing):
        return (
            "That is no sample, but a column that describes the features. Delete it from the table."
        )
    for name, column in metadata.items():
        if missing.isin(as_labels(column.tolist())).all():
            return f"They are in the column {quote(name)}: make it the first column, or the index."
    unused = ids[~ids.isin(table.sample_ids)].tolist()
    if found := _added_text(missing.tolist(), unused):
        return (
            f"The table's IDs {found}, which the metadata's lack. Take that off the table's IDs "
            "(`qiime feature-table rename-ids` can), or add it to the metadata's."
        )
    if found := _added_text(unused, missing.tolist()):
        return f"The metadata's IDs {found}, which the table's lack. Take that off the metadata's."
    loose = {_loosely(sample): sample for sample in ids}
    for sample in missing:
        if (similar := loose.get(_loosely(sample))) is not None:
            return (
                f"The metadata has {quote(similar)} where the table has {quote(sample)}. IDs must "
                "match exactly, so correct them, and read IDs as text and not as numbers."
            )
    if len(missing) == len(table.sample_ids):
        return (
            f"No ID matches: the metadata has {listing(ids, 3) or 'no rows'}. Use the metadata of "
            "this table, with the same sample IDs in its first column, or its index."
        )
    return (
        "Add them to the metadata, or remove them from the table with "
        "`qiime feature-table filter-samples --m-metadata-file`."
    )


def _added_text(longer: Sequence[str], shorter: Sequence[str]) -> str:
    """What most of the `longer` IDs have around one of the `shorter`, in words, or else ""."""
    known = set(shorter)
    enough = max(1, min(len(longer), len(known)) // 2)
    found = [pair for name in longer for pair in _surroundings(name[:_LONGEST_ID], known)]
    if not found:
        return ""
    (start, end), count = Counter(found).most_common(1)[0]
    if count <= enough:
        # Endings such as _S1_L001 and _S2_L001 differ from one sample to the next.
        varied = [end for start, end in found if not start and not end[0].isalnum()]
        return f"have endings such as {quote(varied[0])}" if len(varied) > enough else ""
    sides = [
        f"{verb} {quote(text)}" for verb, text in [("start with", start), ("end in", end)] if text
    ]
    return " and ".join(sides)


def _surroundings(name: str, known: set[str]) -> Iterator[tuple[str, str]]:
    """The text before and after each known ID within a name, cut where a word or number ends."""
    cuts = [0, *(m.end() for m in re.finditer(r"[^\W\d_]+|\d+|.", name))]
    for first in sorted({*cuts, 1}):  # R puts an X in front
        for last in cuts:
            if first < last and last - first < len(name) and name[first:last] in known:
                yield name[:first], name[last:]


def _loosely(sample: str) -> object:
    number = as_number(sample)
    return "".join(filter(str.isalnum, canonical(sample).casefold())) if number is None else number
