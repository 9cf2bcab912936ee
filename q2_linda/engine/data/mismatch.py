"""Say why the table's samples are not in the metadata: the cause first, and then the IDs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from q2_linda.engine.data.bookkeeping import describes_features
from q2_linda.engine.data.endings import commonest_endings
from q2_linda.engine.data.table import Table
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.engine.labels import as_label, as_number, canonical

_LONGEST_ID = 200
_LONGEST_SHOWN = 60
_ADD_OR_REMOVE = (
    "Add them to the metadata, or remove them from the table: with `qiime feature-table "
    "filter-samples --i-table table.qza --m-metadata-file metadata.tsv --o-filtered-table "
    "some.qza`, or in Python with read_table(table).loc[read_metadata(metadata).index]."
)


def tidy_ids(ids: Iterable[object]) -> list[str]:
    return [canonical(as_label(name)) for name in ids]


def mismatch(table: Table, metadata: pd.DataFrame) -> LindaError:
    samples, ids = tidy_ids(table.sample_ids), tidy_ids(metadata.index)
    known = set(ids)
    missing = [name for name in samples if name not in known]
    if table.feature_ids.isin(known).sum() > len(samples) - len(missing):
        return LindaError(
            "The table's feature IDs are found in the metadata, so the table looks transposed. "
            "Transpose it with `qiime feature-table transpose`, or with .T for a DataFrame, which "
            f"must have samples as rows. {_lacks(missing, samples)}"
        )
    return LindaError(
        _measures(samples, ids)
        or _nearly_all(samples, metadata, len(missing))
        or f"{_lacks(missing, samples)} {_cure(missing, samples, ids, metadata)}"
    )


def _lacks(missing: Sequence[str], samples: Sequence[str]) -> str:
    shown = (x if len(x) <= _LONGEST_SHOWN else f"{x[: _LONGEST_SHOWN // 2]}…" for x in missing)
    return (
        f"The metadata lacks {len(missing):,} of the table's "
        f"{count_of(len(samples), 'sample')}: {listing(shown)}."
    )


def _measures(samples: list[str], ids: list[str]) -> str:
    """As when CoverM is asked for several methods, or Kraken's and Bracken's reports are mixed."""
    found = commonest_endings(samples, ids)
    stems = Counter(x.removesuffix(end) for end, having in found.items() for x in having)
    if len(found) < 2 or 2 * sum(count > 1 for count in stems.values()) <= len(stems):
        return ""
    examples = [having[0] for having in found.values()]
    return (
        f"The table has each sample several times, with the endings {listing(found)}, as in "
        f"{listing(examples, 3)}. Keep the columns or files of one ending, such as read counts."
    )


def _nearly_all(samples: list[str], metadata: pd.DataFrame, missing_from_index: int) -> str:
    """Name only the samples that the best reading of the IDs leaves over."""
    places = [("first column", metadata.index)]
    places += [(f"column {quote(name)}", column) for name, column in metadata.items()]
    fits = [
        (where, ending, set(having))
        for where, ids in places
        for ending, having in commonest_endings(samples, tidy_ids(ids)).items()
    ]
    where, ending, having = max(fits, key=lambda fit: len(fit[2]), default=("", "", set()))
    left = [name for name in samples if name not in having]
    if not left or len(left) >= missing_from_index or 2 * len(left) > len(samples):
        return ""
    without = f", without their ending {quote(ending)}" if ending else ""
    return f"{_lacks(left, samples)} Its {where} holds all the others{without}. " + (
        _no_samples(left) or _ADD_OR_REMOVE
    )


def _no_samples(missing: list[str]) -> str:
    if not all(map(describes_features, missing)):
        return ""
    return "That is no sample, but a column that describes the features. Delete it from the table."


def _cure(missing: list[str], samples: list[str], ids: list[str], metadata: pd.DataFrame) -> str:
    if cure := _no_samples(missing):
        return cure
    if all(re.fullmatch(r"Sample #\d+", name) for name in missing):
        return (
            "KrakenTools numbers the samples so when its reports have no header. Give the folder "
            "of Kraken's own reports instead, or run kreport2mpa.py with --display-header."
        )
    for name, column in metadata.items():
        if set(missing) <= set(tidy_ids(column)):
            return f"They are in the column {quote(name)}: make it the first column, or the index."
    unused = sorted(set(ids) - set(samples))
    if found := _added_text(missing, unused):
        return (
            f"The table's IDs {found}, which the metadata's lack. Add a column to the metadata "
            "with the table's IDs as they stand."
        )
    if found := _added_text(unused, missing):
        return f"The metadata's IDs {found}, which the table's lack. Take that off the metadata's."
    loose = {_loosely(sample): sample for sample in ids}
    for sample in missing:
        if (similar := loose.get(_loosely(sample))) is not None:
            return (
                f"The metadata has {quote(similar)} where the table has {quote(sample)}. IDs must "
                "match exactly, so correct them, and read IDs as text and not as numbers."
            )
    if len(missing) == len(samples):
        return (
            f"No ID matches: the metadata has {listing(ids, 3) or 'no rows'}. Use the metadata of "
            "this table, with the same sample IDs in one of its columns."
        )
    return _ADD_OR_REMOVE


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
