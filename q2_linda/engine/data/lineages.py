"""Read a taxonomy, and take its lineages apart."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

import pandas as pd

from q2_linda.engine.errors import LindaError, listing
from q2_linda.engine.labels import as_labels

_PREFIX = re.compile(r"(?:D_(\d+)|(sk|[rdkpcofgst]))__")
_RANKS = "kpcofgs"
_RANK_COLUMNS = ("domain", "kingdom", "phylum", "class", "order", "family", "genus", "species")
_ROOTS = ("bacteria", "archaea", "eukaryota", "eukarya", "fungi", "root", "unassigned")
_UNINFORMATIVE = re.compile(
    r"^(na|nan|none|null|other|root|sp\.?|bacterium|human gut|mouse gut|ambiguous taxa)?$"
    r"|\b(uncultured|unidentified|unclassified|unassigned|unknown|metagenome|incertae sedis)\b"
    r"| (sp\.?|bacterium)$",
    re.IGNORECASE,
)
# mothur writes its confidence after each name.
CONFIDENCE = re.compile(r"\(\d{1,3}\)$")
# R's `check.names` turns every separator into a dot, and "; " into two.
_DOTS = re.compile(r"\.+(?=[dkpcofgst]?__|unclassified$)")
# GTDB splits a genus as Blautia_A, and Greengenes2 as Blautia_A_141781.
_UNDERSCORE = re.compile(r"_(?![A-Z]{1,2}(?:_\d+)?(?:[ _]|$))(?<!_[A-Z]_)")


def read_taxonomy(taxonomy: Any) -> dict[str, str]:
    if taxonomy is None:
        return {}
    if isinstance(taxonomy, pd.DataFrame):
        taxonomy = _lineage_column(taxonomy)
    if not isinstance(taxonomy, pd.Series):
        raise LindaError(
            "taxonomy must be a pandas Series of lineages, or a DataFrame with one column named "
            '"Taxon" or a column for each rank, indexed by feature ID.'
        )
    taxonomy = taxonomy.dropna()
    pairs = dict.fromkeys(zip(as_labels(taxonomy.index), map(str, taxonomy)))
    if repeated := [i for i, count in Counter(i for i, _ in pairs).items() if count > 1]:
        raise LindaError(
            f"The taxonomy gives different lineages for the same feature: {listing(repeated)}. "
            "Keep one row for each."
        )
    return dict(pairs.keys())


def _lineage_column(frame: pd.DataFrame) -> pd.Series | pd.DataFrame | None:
    """QIIME 2's or mothur's column of lineages, or those made of phyloseq's columns of ranks."""
    names = {str(name).strip().casefold(): name for name in frame.columns}
    if whole := [names[name] for name in ("taxon", "taxonomy") if name in names]:
        return frame[whole[0]]
    ranks = {name[0]: names[name] for name in _RANK_COLUMNS if name in names}
    if len(ranks) < 2 or not frame.columns.is_unique:
        return None
    cells = frame[list(ranks.values())].astype(object).where(lambda x: x.notna(), "").to_numpy()
    lineages = [
        ";".join(x if _PREFIX.match(x) else f"{rank}__{x}" for rank, x in zip(ranks, map(str, row)))
        for row in cells
    ]
    return pd.Series(lineages, frame.index, dtype=object)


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
