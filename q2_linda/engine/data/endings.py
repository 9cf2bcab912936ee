"""Read sample IDs through what programs do to them: endings, folders, and R's changes."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

#: What shows that a program wrote an ending. Only such an ending may differ between the samples,
#: since `_pre` and `_post` are part of a sample's name.
_OF_A_PROGRAM = re.compile(
    r"(?<![a-z])(?:fastq|fq|fasta|fna|fa|gz|bam|sam|tsv|txt|csv|k?report|kraken|bracken|kaiju"
    r"|centrifuge|metaphlan|mpa|profiled?|motus?|sylph|humann|abundance|kneaddata|trimmed|filt"
    r"|filtered)(?![a-z])|_(?-i:S)\d+(?:_L\d{3}|_R[12]|$)",
    re.IGNORECASE,
)
_LONGEST_ID = 300
_SEPARATOR = re.compile(r"[\W_]|$")


def readings(samples: Sequence[str], ids: Sequence[str]) -> list[list[str]]:
    """Each way to give every sample one of the `ids` to itself."""
    if len(samples) > len(ids):
        return []
    choices = _choices(samples, ids)
    common = [end for end in choices[0] if all(end in choice for choice in choices)]
    found = [[choice[end] for choice in choices] for end in common] or [_by_elimination(choices)]
    return [reading for reading in found if len(set(reading)) == len(samples)]


def commonest_endings(samples: Sequence[str], ids: Sequence[str]) -> dict[str, list[str]]:
    """The endings that many samples add to one of the `ids`, each with those samples."""
    by_ending = defaultdict(list)
    for sample, choice in zip(samples, _choices(samples, ids)):
        for ending in choice:
            by_ending[ending].append(sample)
    most = max(map(len, by_ending.values()), default=0)
    return {end: having for end, having in by_ending.items() if 2 * len(having) > max(most, 2)}


def _choices(samples: Sequence[str], ids: Sequence[str]) -> list[dict[str, str]]:
    """For each sample, the ID that is left by taking off each possible ending."""
    known = _spellings(ids)
    return [{end: known[stem] for stem, end in _cuts(name) if stem in known} for name in samples]


def _spellings(ids: Sequence[str]) -> dict[str, str]:
    """Each ID by itself, as R writes it, and without a program's ending, unless two would clash."""
    pairs = {(_as_r_name(name), name) for name in ids}
    pairs |= {(x, name) for name in ids for x, end in _cuts(name) if _OF_A_PROGRAM.search(end)}
    counts = Counter(spelling for spelling, _ in pairs)
    return {x: name for x, name in pairs if counts[x] == 1} | {name: name for name in ids}


def _as_r_name(name: str) -> str:
    """What `read.table` makes of a column's name."""
    return ("" if name[:1].isalpha() else "X") + re.sub(r"[^\w.]", ".", name)


def _cuts(name: str) -> Iterator[tuple[str, str]]:
    """Each way to part a name, or the last part of a path, into a stem and an ending."""
    for text in dict.fromkeys([name, re.split(r"[/\\]", name)[-1]]):
        if len(text) <= _LONGEST_ID:
            yield from ((text[: m.start()], text[m.start() :]) for m in _SEPARATOR.finditer(text))


def _by_elimination(choices: Sequence[dict[str, str]]) -> list[str]:
    """The one reading of endings that differ, such as `_S1_L001` and `_S2_L001`, or else none."""
    possible = [
        {choice[""]}
        if "" in choice
        else {x for end, x in choice.items() if _OF_A_PROGRAM.search(end)}
        for choice in choices
    ]
    while True:
        taken = {name for names in possible if len(names) == 1 for name in names}
        fewer = [names if len(names) == 1 else names - taken for names in possible]
        if fewer == possible:
            return [min(names) for names in possible if len(names) == 1]
        possible = fewer
