"""Name features for people: the most specific rank that says something, kept distinct."""

from __future__ import annotations

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from q2_linda.engine.data.lineages import is_informative, lineages_by_id, split_lineage
from q2_linda.engine.data.taxa import clade_name, is_own_lineage, most_specific
from q2_linda.report.drawing.fonts import text_width

_SHORTEST_HASH = 24
_HASH = re.compile(f"[0-9a-f]{{{_SHORTEST_HASH},}}")
_LONGEST_NAME = 40
_LONGEST_TAG = 14


@dataclass(frozen=True)
class Names:
    """An entry for each tested feature."""

    ids: list[str]
    lineages: list[str]
    #: The taxon, or else the ID. Several features may share one.
    names: list[str]
    #: Short enough for a figure, and distinct.
    labels: list[str]
    italic: list[int]
    #: The features that a given taxonomy does not list.
    unlisted: list[str]

    @cached_property
    def widest(self) -> str:
        """The label that takes the most room, which is among the longest."""
        return max(heapq.nlargest(500, self.labels, len), key=lambda label: text_width(label, 1))


def name_features(feature_ids: Sequence[str], taxonomy: Any) -> Names:
    ids = np.asarray(feature_ids, dtype=object).tolist()
    known = lineages_by_id(taxonomy, ids)
    lineages = [known.get(feature, "") for feature in ids]
    taxa = {lineage: most_specific(lineage) for lineage in set(lineages)}
    stems = {lineage: _shortened(taxon.name, _LONGEST_NAME) for lineage, taxon in taxa.items()}
    names, labels, italic = ids.copy(), ids.copy(), [0] * len(ids)
    for k, (feature, lineage, tag) in enumerate(zip(ids, lineages, _tags(ids))):
        taxon = taxa[lineage]
        if is_own_lineage(feature, lineage):
            lineages[k], taxon = feature, most_specific(feature)
            names[k] = clade_name(taxon)
            labels[k] = _shortened(names[k], _LONGEST_NAME + 10)
        elif taxon.name:
            names[k], labels[k] = taxon.name, f"{stems[lineage]} ({tag})"
        elif len(feature) >= _SHORTEST_HASH:
            hashed = _HASH.fullmatch(feature)
            labels[k] = f"{tag}…" if hashed else _shortened(feature, _LONGEST_NAME + 10)
        if taxon.italic and labels[k].startswith(names[k][: taxon.italic]):
            italic[k] = taxon.italic
    unlisted = [] if taxonomy is None else [i for i, text in zip(ids, lineages) if not text]
    # In a collapsed table no ID follows a name, so two genera of one name need their parents.
    collapsed = [k for k, (i, lineage) in enumerate(zip(ids, lineages)) if i == lineage]
    told = _with_parents([names[k] for k in collapsed], [lineages[k] for k in collapsed])
    for k, name in zip(collapsed, _numbered(told)):
        names[k] = name
    return Names(ids, lineages, names, _numbered(_with_parents(labels, lineages)), italic, unlisted)


def _shortened(text: str, longest: int) -> str:
    tail = longest // 3
    return text if len(text) <= longest else f"{text[: longest - tail - 1]}…{text[-tail:]}"


def _tags(ids: list[str]) -> list[str]:
    """IDs short enough to follow a name. A hash keeps as many digits as tell it from the rest."""
    hashes = {
        feature for feature in ids if len(feature) >= _SHORTEST_HASH and _HASH.fullmatch(feature)
    }
    digits = 6
    while len({feature[:digits] for feature in hashes}) < len(hashes):
        digits += 2
    return [
        i if len(i) <= _LONGEST_TAG else i[:digits] if i in hashes else _shortened(i, _LONGEST_TAG)
        for i in ids
    ]


def _with_parents(labels: list[str], lineages: list[str]) -> list[str]:
    """Follow labels that are alike with the nearest ancestor that best tells them apart."""
    if len(set(labels)) == len(labels):
        return labels
    places = defaultdict(list)
    for k, label in enumerate(labels):
        places[label].append(k)
    told = labels.copy()
    for alike in (group for group in places.values() if len(group) > 1):
        generations = zip_longest(*(_ancestors(lineages[k]) for k in alike), fillvalue="")
        parents = max(generations, key=lambda names: len(set(names)), default=())
        for k, parent in zip(alike, parents):
            if parent and len(set(parents)) > 1:
                told[k] += f" ({_shortened(parent, _LONGEST_NAME)})"
    return told


def _ancestors(lineage: str) -> list[str]:
    """The names above a lineage's most specific one, the nearest first."""
    return [name for _, name in split_lineage(lineage) if is_informative(name)][-2::-1]


def _numbered(labels: list[str]) -> list[str]:
    if len(set(labels)) == len(labels):
        return labels
    counts = Counter(labels)
    last: Counter[str] = Counter()
    distinct = []
    for label in labels:
        numbered = label
        while counts[label] > 1 and numbered in counts:
            last[label] += 1
            numbered = f"{label} #{last[label]}"
        distinct.append(numbered)
    return distinct
