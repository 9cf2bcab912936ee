"""What the names of columns and files say about them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import PurePosixPath

#: Headers, as `plain` leaves them, of a column of sample IDs, of feature IDs, and of either.
SAMPLE_HEADER = re.compile(r"samples?(id|ids|name|names|code)?")
FEATURE_HEADER = re.compile(
    r"(feature|otu|zotu|asv|motu|mag|bin|genome|usergenome|gene|genefamily|pathway|function|ko|ec"
    r"|metabolite|compound|clade|taxon|taxa|tax|taxonomy|ncbitax)s?(id|ids|name|names)?"
    r"|classification|consensustaxonomy|representativesequence|lineage"
)
ANY_HEADER = re.compile(r"|id|ids|name|x|index|unnamed0|rowname|rownames")

_EXTENSION = re.compile(r"\.(gz|bz2|xz|txt|tsv|csv|tab|xlsx|out|sf|dat)$", re.IGNORECASE)
_PROGRAM_ENDING = re.compile(
    r"[._-](k2?report2?|report|kraken2?|krakenuniq|centrifuge|b?report|bracken(_species|_genuses)?"
    r"|metaphlan\d?|mpa|profiled?|bugs_list|motus|cami|sylphmpa|rel-abundance|quant)$",
    re.IGNORECASE,
)


def plain(name: str) -> str:
    """`#OTU ID` and `otu_id` are both `otuid`."""
    return re.sub(r"[\W_]", "", name.casefold())


def names_ids(name: str) -> bool:
    return any(x.fullmatch(plain(name)) for x in (SAMPLE_HEADER, FEATURE_HEADER, ANY_HEADER))


def shape(name: str) -> str:
    """What the names of one series, such as `BP8` and `BP10`, share."""
    return re.sub(r"\d+", "0", name)


def sample_names(paths: Sequence[PurePosixPath]) -> list[str]:
    """Name each file's sample after the file, as briefly as tells them apart, or its folder."""
    stems = [_without(_EXTENSION, path.name) for path in paths]
    choices = [[_without(_PROGRAM_ENDING, stem) for stem in stems], stems]
    folders = [path.parent.name for path in paths]
    choices.insert(0 if set(stems) == {"quant"} else 2, folders)
    return next((each for each in choices if len(set(each)) == len(each)), stems)


def _without(ending: re.Pattern[str], name: str) -> str:
    while (shorter := ending.sub("", name)) and shorter != name:
        name = shorter
    return name
