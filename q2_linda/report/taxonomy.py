"""Name features for people: the most specific rank that says something, kept distinct."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from q2_linda.engine.errors import LindaError, listing
from q2_linda.engine.labels import as_labels

_PREFIX = re.compile(r"(?:D_(\d+)|(sk|[rdkpcofgst]))__")
_RANKS = "kpcofgs"
_ROOTS = ("bacteria", "archaea", "eukaryota", "eukarya", "fungi", "root", "unassigned")
_UNINFORMATIVE = re.compile(
    r"^(na|nan|none|null|other|root|sp\.?|bacterium|human gut|mouse gut|ambiguous taxa)?$"
    r"|\b(uncultured|unidentified|unclassified|unassigned|unknown|metagenome|incertae sedis)\b"
    r"| (sp\.?|bacterium)$",
    re.IGNORECASE,
)
# A genus that is only a code, such as UCG-005, means little without its family.
_CODE = re.compile(r"[A-Z]{0,5}[-\d][-\w]*( group)?")
# mothur writes its confidence after each name.
_CONFIDENCE = re.compile(r"\(\d{1,3}\)$")
_LATIN = re.compile(r"\[?[A-Z][a-z]+\]?(_\w+)?( (?!group|clade)[a-z]+(_\w+)?(?= |$))*(?= |$)")
_HIGHER_RANK = re.compile(r"\S*(aceae|ales)\b")
# GTDB splits a genus as Blautia_A, and Greengenes2 as Blautia_A_141781.
_UNDERSCORE = re.compile(r"_(?![A-Z]{1,2}(?:_\d+)?(?:[ _]|$))(?<!_[A-Z]_)")
_HASH = re.compile(r"[0-9a-f]{24,}")
_LONGEST_NAME = 40
_LONGEST_TAG = 14


class Taxon(NamedTuple):
    name: str
    #: How many of the first characters are a genus or species name, to be set in italics.
    italic: int = 0
    #: The lineage goes on below `name`, with ranks that say nothing.
    unresolved: bool = False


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


def name_features(feature_ids: Sequence[str], taxonomy: Any) -> Names:
    ids = list(feature_ids)
    known = _read_taxonomy(taxonomy)
    taxa = {lineage: most_specific(lineage) for lineage in {known.get(i, "") for i in ids}}
    lineages, names, labels, italic = [], [], [], []
    for feature, tag in zip(ids, _tags(ids)):
        lineage = known.get(feature, "")
        taxon = taxa[lineage]
        if lineage in ("", feature) and is_lineage(feature):
            lineage, taxon = feature, most_specific(feature)
            # In a collapsed table this row is what is left of the taxon, not the whole of it.
            if taxon.name and taxon.unresolved:
                taxon = Taxon(f"{taxon.name}, unclassified", taxon.italic)
            name = taxon.name or "Unassigned"
            label = _shortened(name, _LONGEST_NAME + 10)
        elif taxon.name:
            name, label = taxon.name, f"{_shortened(taxon.name, _LONGEST_NAME)} ({tag})"
        else:
            name = feature
            label = (
                f"{tag}…" if _HASH.fullmatch(feature) else _shortened(feature, _LONGEST_NAME + 10)
            )
        lineages.append(lineage)
        names.append(name)
        labels.append(label)
        italic.append(taxon.italic if label.startswith(name[: taxon.italic]) else 0)
    unlisted = [] if taxonomy is None else [i for i, text in zip(ids, lineages) if not text]
    return Names(ids, lineages, names, _numbered(labels), italic, unlisted)


def is_lineage(text: str) -> bool:
    if _PREFIX.match(text):
        return True
    return ";" in text and text.split(";", 1)[0].strip().casefold() in _ROOTS


def most_specific(lineage: str) -> Taxon:
    """Read a Greengenes, SILVA, GTDB, UNITE, MetaPhlAn or unprefixed lineage."""
    parts = re.split(r";|\|(?=[a-z]__)", lineage.strip().rstrip(";"))
    ranks = [_rank(part.strip(), place) for place, part in enumerate(parts)]
    informative = [(rank, name) for rank, name in ranks if not _UNINFORMATIVE.search(name)]
    if not informative:
        return Taxon("")
    rank, name = informative[-1]
    unresolved = informative[-1] != ranks[-1]
    parent_rank, parent = informative[-2] if len(informative) > 1 else ("", "")
    epithet = rank == "s" and parent_rank == "g" and name[0].islower()
    strain = rank == "t"
    if parent and (epithet or strain or _CODE.fullmatch(name)) and name != parent:
        rank, name = parent_rank, f"{parent} {name}"
    latin = _LATIN.match(name) if rank in ("g", "s") and not _HIGHER_RANK.match(name) else None
    return Taxon(name, latin.end() if latin else 0, unresolved)


def _rank(part: str, place: int) -> tuple[str, str]:
    """The rank's letter, or "" if it is not known, and the name."""
    prefix = _PREFIX.match(part)
    name = _CONFIDENCE.sub("", part[prefix.end() :] if prefix else part)
    if prefix and prefix[1]:
        place = int(prefix[1])
    rank = (prefix and prefix[2]) or _RANKS[place : place + 1]
    return rank, _UNDERSCORE.sub(" ", name.strip("_")).strip()


def _read_taxonomy(taxonomy: Any) -> dict[str, str]:
    if taxonomy is None:
        return {}
    if isinstance(taxonomy, pd.DataFrame) and "Taxon" in taxonomy.columns:
        taxonomy = taxonomy["Taxon"]
    if not isinstance(taxonomy, pd.Series):
        raise LindaError(
            "taxonomy must be a pandas Series of lineages, or a DataFrame with one column named "
            '"Taxon", indexed by feature ID.'
        )
    taxonomy = taxonomy.dropna()
    pairs = dict.fromkeys(zip(as_labels(taxonomy.index), map(str, taxonomy)))
    if repeated := [i for i, count in Counter(i for i, _ in pairs).items() if count > 1]:
        raise LindaError(
            f"The taxonomy gives different lineages for the same feature: {listing(repeated)}. "
            "Keep one row for each."
        )
    return dict(pairs.keys())


def _shortened(text: str, longest: int) -> str:
    tail = longest // 3
    return text if len(text) <= longest else f"{text[: longest - tail - 1]}…{text[-tail:]}"


def _tags(ids: list[str]) -> list[str]:
    """IDs short enough to follow a name. A hash keeps as many digits as tell it from the rest."""
    hashes = {feature for feature in ids if _HASH.fullmatch(feature)}
    digits = 6
    while len({feature[:digits] for feature in hashes}) < len(hashes):
        digits += 2
    return [i[:digits] if i in hashes else _shortened(i, _LONGEST_TAG) for i in ids]


def _numbered(labels: list[str]) -> list[str]:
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
