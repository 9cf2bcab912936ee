"""Read a taxonomy, and take its lineages apart."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from q2_linda.engine.errors import LindaError, listing
from q2_linda.engine.labels import as_labels

_PREFIX = re.compile(r"(?:D_(\d+)|(sk|[rdkpcofgst]))__")
_RANKS = "kpcofgs"
#: The prefix of each rank that programs name, from the root down.
PREFIX_OF_RANK = {
    "domain": "d__",
    "superkingdom": "d__",
    "kingdom": "k__",
    "phylum": "p__",
    "class": "c__",
    "order": "o__",
    "family": "f__",
    "genus": "g__",
    "species": "s__",
}
_LINEAGE_COLUMN = re.compile(
    r"(?:consensus|gtdb|full)?[ _.]?(?:taxon|tax|taxonomy|lineage|classification)", re.IGNORECASE
)
_FILE_ENDING = re.compile(r"\.(?:fa|fna|fasta|fas)(?:\.gz)?$")
_ROOTS = ("bacteria", "archaea", "eukaryota", "eukarya", "fungi", "root", "unassigned")
_UNINFORMATIVE = re.compile(
    r"^(na|nan|none|null|other|root|sp\.?|bacterium|human gut|mouse gut|ambiguous taxa)?$"
    r"|\b(uncultured|unidentified|unclassified|unassigned|unknown|metagenome|incertae sedis)\b"
    r"| (sp\.?|bacterium)$"
    r"|^containing ",  # MOSHPIT pads a missing rank with the name of a lower one
    re.IGNORECASE,
)
# mothur writes its confidence after each name.
CONFIDENCE = re.compile(r"\(\d{1,3}\)$")
# R's `check.names` turns every separator into a dot, and "; " into two.
_DOTS = re.compile(r"\.+(?=[dkpcofgst]?__|unclassified$)")
# GTDB splits a genus as Blautia_A, and Greengenes2 as Blautia_A_141781.
_UNDERSCORE = re.compile(r"_(?![A-Z]{1,2}(?:_\d+)?(?:[ _]|$))(?<!_[A-Z]_)")


def lineages_by_id(taxonomy: Any, feature_ids: Iterable[str] = ()) -> dict[str, str]:
    """The `feature_ids` are found too where only one side has a genome file's ending."""
    if taxonomy is None:
        return {}
    if isinstance(taxonomy, pd.DataFrame):
        taxonomy = lineage_column(taxonomy)
    if not isinstance(taxonomy, pd.Series):
        raise LindaError(
            "taxonomy must be a path, a Series of lineages, or a DataFrame with one column named "
            '"Taxon" or a column for each rank, indexed by feature ID.'
        )
    taxonomy = taxonomy.dropna()
    pairs = dict.fromkeys(zip(as_labels(taxonomy.index), map(str, taxonomy)))
    if repeated := [i for i, count in Counter(i for i, _ in pairs).items() if count > 1]:
        raise LindaError(
            f"The taxonomy gives different lineages for the same feature: {listing(repeated)}. "
            "Keep one row for each."
        )
    known = dict(pairs.keys())
    if missing := [name for name in feature_ids if name not in known]:
        bare = {_FILE_ENDING.sub("", name): text for name, text in known.items()}
        if len(bare) == len(known):
            known |= {x: bare[stem] for x in missing if (stem := _FILE_ENDING.sub("", x)) in bare}
    return known


def lineage_column(frame: pd.DataFrame) -> pd.Series | None:
    """A column of lineages, or else those made of a column for each rank, as in phyloseq."""
    names = {str(name).strip().casefold(): name for name in frame.columns}
    if not frame.columns.is_unique:
        return None
    named = [frame[names[name]] for name in names if _LINEAGE_COLUMN.fullmatch(name)]
    # Beside columns of ranks, one called "Taxonomy" may hold only labels.
    paths = [x for x in named if x.astype(str).str.contains(r"[;|].*[;|]|__").any()]
    ranks = [rank for rank in PREFIX_OF_RANK if rank in names]
    if paths or len(ranks) < 2:
        return next(iter(paths + named), None)
    cells = frame[[names[rank] for rank in ranks]].astype(object).where(lambda x: x.notna(), "")
    lineages = [prefixed_lineage(ranks, list(map(str, row))) for row in cells.to_numpy()]
    return pd.Series(lineages, frame.index, dtype=object)


def prefixed_lineage(ranks: Sequence[str], names: Sequence[str], separator: str = ";") -> str:
    """Names at other ranks than those of `PREFIX_OF_RANK` are left out."""
    return separator.join(
        name if _PREFIX.match(name) else PREFIX_OF_RANK[rank] + name
        for rank, name in zip(ranks, names)
        if rank in PREFIX_OF_RANK
    )


def is_lineage(text: str) -> bool:
    if _PREFIX.match(text):
        return True
    return ";" in text and text.split(";", 1)[0].strip().casefold() in _ROOTS


def dotted_parts(text: str) -> list[str] | None:
    """The parts of a lineage such as `k__Bacteria.p__Firmicutes`, or None for any other text."""
    if "." not in text or ";" in text or "|" in text or not _PREFIX.match(text):
        return None
    # A name's own last dot cannot be told from a separator, so no part keeps one.
    parts = _DOTS.split(text.rstrip("."))
    return parts if len(parts) > 1 else None


def split_lineage(lineage: str) -> list[tuple[str, str]]:
    """The rank and the name of each part, from the root down."""
    parts = dotted_parts(lineage) or re.split(r";|\|(?=[a-z]?__)", lineage.strip().rstrip(";"))
    return [_rank(part.strip(), place) for place, part in enumerate(parts)]


def is_informative(name: str) -> bool:
    """Whether a name says more than "unclassified" does."""
    return not _UNINFORMATIVE.search(name)


def _rank(part: str, place: int) -> tuple[str, str]:
    """The rank's letter, or "" if it is not known, and the name."""
    prefix = _PREFIX.match(part)
    name = CONFIDENCE.sub("", part[prefix.end() :] if prefix else part)
    if prefix and prefix[1]:
        place = int(prefix[1])
    rank = (prefix and prefix[2]) or _RANKS[place : place + 1]
    return rank, _UNDERSCORE.sub(" ", name.strip("_")).strip()
