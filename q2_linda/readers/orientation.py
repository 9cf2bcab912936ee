"""Tell from its names alone whether a plain table's rows are features or samples."""

from __future__ import annotations

import re
from collections.abc import Sequence

from q2_linda.readers import names

_FEATURE = re.compile(
    r"(?i:(asv|z?otu|sv|esv|f|feat|feature|tax|taxon|taxa|gene|genus|species|sp|bin|mag|genome"
    r"|denovo|cluster|seq|contig|metabolite|compound)[ ._-]*\d+.*)"
    r"|[ACGTN]{30,}|[0-9a-f]{32,}|.*[;|].*|[a-z]__.*|K\d{5}.*|EC:.*|.*PWY.*|UniRef.*|COG\d{4}.*"
    r"|\[?[A-Z][a-z]{3,}\]?[ _][a-z]{2,}\b.*"
    r"|[A-Z][a-z]+(aceae|ales|ota|etes|ella|bacter|bacteria|ium|coccus|bacillus|monas|oides|myces)"
)
_SAMPLE = re.compile(
    r"(?i:(s|sam|samp|sample|subject|patient|mouse|barcode)[ ._#-]*\d+.*)|[SED]R[RSX]\d{5,}.*"
    r"|SAM[NED]\w+|.*(_S\d+_L\d{3}|\.fastq|\.fq|report|_profile|_Abundance|\.bracken).*"
)
_SAMPLED = 200
# The shares of names that look like features or like samples must differ by this much.
_CLEARLY = 0.25


def rows_are_features(corner: str, rows: Sequence[str], columns: Sequence[str]) -> bool | None:
    """`corner` is the header of the rows' IDs. None if nothing tells."""
    lead = _likeness(rows) - _likeness(columns)
    if abs(lead) >= 1:
        return lead > 0
    # Either may be what a script left there: MetaPhlAn 2 writes "#SampleID" above its clades.
    if names.FEATURE_HEADER.fullmatch(names.plain(corner)):
        lead += 2 * _CLEARLY
    if names.SAMPLE_HEADER.fullmatch(names.plain(corner)):
        lead -= 2 * _CLEARLY
    return lead > 0 if abs(lead) >= _CLEARLY else None


def _likeness(ids: Sequence[str]) -> float:
    """From -1 if all look like samples to 1 if all look like features."""
    some = [name[:300] for name in ids[:: 1 + len(ids) // _SAMPLED]]
    return sum(bool(_FEATURE.fullmatch(x)) - bool(_SAMPLE.fullmatch(x)) for x in some) / len(some)
