"""The name that people know a lineage by: that of its most specific rank that says something."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from q2_linda.engine.data.lineages import is_informative, is_lineage, split_lineage

# A genus that is only a code, such as UCG-005, means little without its family.
_CODE = re.compile(r"[A-Z]{0,5}[-\d][-\w]*( group)?")
_LATIN = re.compile(r"\[?[A-Z][a-z]+\]?(_\w+)?( (?!group|clade)[a-z]+(_\w+)?(?= |$))*(?= |$)")
_HIGHER_RANK = re.compile(r"\S*(aceae|ales)\b")
UNCLASSIFIED = ", unclassified"


class Taxon(NamedTuple):
    name: str
    #: How many of the first characters are a genus or species name, to be set in italics.
    italic: int = 0
    #: The lineage goes on below `name`, with ranks that say nothing.
    unresolved: bool = False


def most_specific(lineage: str) -> Taxon:
    """Read a Greengenes, SILVA, GTDB, UNITE, MetaPhlAn or unprefixed lineage."""
    return taxon_of(split_lineage(lineage))


def taxon_of(ranks: Sequence[tuple[str, str]]) -> Taxon:
    informative = [(rank, name) for rank, name in ranks if is_informative(name)]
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


def is_own_lineage(feature: str, lineage: str) -> bool:
    """Whether a feature's ID is its lineage, where a taxonomy gives the same one or none."""
    same = lineage in ("", feature, feature.replace("|", ";"))
    return same and ("__" in feature or ";" in feature) and is_lineage(feature)


def clade_name(taxon: Taxon) -> str:
    """In a collapsed table, a padded lineage is what is left of its taxon, not the whole of it."""
    return taxon.name + UNCLASSIFIED * taxon.unresolved if taxon.name else "Unassigned"
