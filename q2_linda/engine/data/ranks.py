"""Taxonomic ranks: which of them a set of lineages has, and each lineage cut at one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from q2_linda.engine.data.lineages import CONFIDENCE, dotted_parts, is_informative, split_lineage
from q2_linda.engine.errors import LindaError, join_words, quote

#: Level 1 to level 8, where no prefix says otherwise.
RANKS = ("kingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
_LEVEL_OF_PREFIX = {"d": 1, "sk": 1, **{letter: i + 1 for i, letter in enumerate("kpcofgst")}}
_SYNONYMS = {"domain": 1, "phyla": 2, "classes": 3, "families": 5, "genera": 6, "sgb": 8}
# Some releases of Kraken write one underscore.
_PREFIX = re.compile(r"(sk|[a-z])__?")
_PADDING = "__"
_SPECIES = RANKS.index("species") + 1
# So many of the names that show a rank must agree. SILVA's eukaryotes keep to no positions.
_AGREEING = 0.8


class Lineage(NamedTuple):
    parts: tuple[str, ...]
    separator: str

    @property
    def text(self) -> str:
        return self.separator.join(self.parts)


def parse_lineage(text: str) -> Lineage:
    if dotted := dotted_parts(text):
        return Lineage(tuple(dotted), ".")
    # A name may hold the other separator, so the first one decides.
    separator = "|" if "|" in text.partition(";")[0] else ";"
    parts = [part.strip() for part in text.split(separator)]
    if ")" in text:
        parts = [CONFIDENCE.sub("", part) for part in parts]
    return Lineage(tuple(parts), separator)


def levels(lineage: Lineage, shift: int = 0) -> list[int]:
    """For each part, its place in `RANKS` from 1, or 0 if it lies between or above them.

    Kraken skips the ranks that a clade lacks, so a prefix counts for more than a position.
    Without prefixes, `shift` is that of `shift_by_names`.
    """
    marked = [_marked_level(part) for part in lineage.parts]
    if not any(marked):
        root = [0] * _is_rooted(lineage)
        return root + [max(place + 1 - shift, 1) for place in range(len(marked) - len(root))]
    for place, part in enumerate(lineage.parts):
        if place and part == _PADDING and marked[place - 1]:
            marked[place] = marked[place - 1] + 1
    return marked


def shift_by_names(lineages: Iterable[Lineage]) -> int | None:
    """How many places later than usual the ranks of unprefixed lineages stand, by their names.

    The codes of nomenclature end each order in -ales and each family in -aceae. NCBI's lineages
    have both a domain and a kingdom, so they are shifted by 1. None if the names disagree, or if
    they say nothing and there is no usual reading.
    """
    paths = [lineage.parts[_is_rooted(lineage) :] for lineage in lineages]
    for signs in (_orders_and_families, _phyla_and_species):
        if shifts := Counter(place - level for path in paths for place, level in signs(path)):
            shift, count = shifts.most_common(1)[0]
            return shift if count >= _AGREEING * sum(shifts.values()) else None
    lengths = Counter(len(path) - (path[-1:] == ("",)) for path in paths)
    return 0 if lengths.most_common(1)[0][0] <= _SPECIES else None


def _orders_and_families(path: tuple[str, ...]) -> Iterator[tuple[int, int]]:
    """A name's place and its level. Only the first counts, since lower ranks may be padded."""
    for ending, rank in (("ales", "order"), ("aceae", "family")):
        places = [place for place, name in enumerate(path, 1) if name.endswith(ending)]
        yield from ((place, RANKS.index(rank) + 1) for place in places[:1])


def _phyla_and_species(path: tuple[str, ...]) -> Iterator[tuple[int, int]]:
    """Weaker signs: a phylum ends in -ota, and a species starts with the name of its genus."""
    phyla = [i for i, name in enumerate(path, 1) if name.endswith("ota") and name != "Eukaryota"]
    yield from ((place, RANKS.index("phylum") + 1) for place in phyla[:1])
    genus, species = ("", "", *path)[-2:]
    epithet = species.removeprefix(f"{genus} ")
    if epithet != species and epithet[:1].islower() and is_informative(species):
        yield len(path), _SPECIES


def _is_rooted(lineage: Lineage) -> bool:
    return lineage.parts[0].casefold() in ("root", "d_0__root")


@lru_cache(maxsize=2**14)
def _marked_level(part: str) -> int:
    prefix = _PREFIX.match(part)
    return _LEVEL_OF_PREFIX.get(prefix[1], 0) if prefix else 0


def level_name(level: int) -> str:
    return RANKS[level - 1] if level <= len(RANKS) else f"level {level}"


def read_rank(rank: object) -> str | int:
    """A name in `RANKS`, or a level number, from what a user typed."""
    typed = str(rank).strip().casefold()
    if number := re.fullmatch(r"(?:l|level[ -]?)?([1-9][0-9]?)(?:\.0)?", typed):
        return int(number[1])
    if typed not in RANKS and typed not in _SYNONYMS:
        raise LindaError(
            f"rank is {quote(rank)}, but it must be {join_words(RANKS[1:-1], conjunction='or')}, "
            'a level number as in `qiime taxa collapse` (6 is usually genus), or "all".'
        )
    return typed if typed in RANKS else RANKS[_SYNONYMS[typed] - 1]


def find_rank(rank: object, names: Collection[str]) -> str | None:
    """Which of a result's ranks a user means, by any spelling that `read_rank` takes."""
    asked = read_rank(rank)
    meanings = [asked] if isinstance(asked, str) else [f"level {asked}", level_name(asked)]
    return next((name for name in meanings if name in names), None)


class Classification:
    """The distinct lineages of a table's features."""

    def __init__(self, texts: Iterable[str]) -> None:
        self.lineages = {text: parse_lineage(text) for text in dict.fromkeys(texts)}
        lengths = Counter(len(x.parts) - (not x.parts[-1]) for x in self.lineages.values())
        self.longest = max(lengths)
        prefixed = any(_marked_level(p) for x in self.lineages.values() for p in x.parts)
        shift = 0 if prefixed else shift_by_names(self.lineages.values())
        # Such as PR2's, where nothing says which of nine levels is the phylum.
        too_long = not prefixed and lengths.most_common(1)[0][0] > len(RANKS)
        self.nameless = shift is None or too_long
        self.shift = 0 if self.nameless else shift or 0
        self.levels = {text: levels(x, self.shift) for text, x in self.lineages.items()}
        places = Counter(pair for found in self.levels.values() for pair in enumerate(found, 1))
        #: For each level, the position that it usually has.
        self.place = {level: place for (place, level), _ in places.most_common()[::-1] if level}

    def ranks(self) -> list[str]:
        """From phylum to species, those at which some feature has a name."""
        if self.nameless:
            return [f"level {place}" for place in range(2, self.longest + 1)]
        return [level_name(level) for level in range(2, _SPECIES + 1) if self._is_named(level)]

    def cut(self, rank: str | int) -> tuple[str, dict[str, str]]:
        """The rank's name, and the ID at that rank of each lineage.

        The ID is the whole path, padded as `qiime taxa collapse` pads it. So features with no
        name at the rank stay under their own parent.
        """
        if isinstance(rank, str):
            level = RANKS.index(rank) + 1
            if self.nameless:
                raise self._lacks(f"prefixes or regular names to say which level is the {rank}")
            if not self._is_named(level):
                raise self._lacks(f"names at the rank {quote(rank)}")
            return rank, {text: self._at_level(text, level) for text in self.lineages}
        if rank > self.longest:
            raise self._lacks(f"level {rank}")
        level = max((level for level, place in self.place.items() if place == rank), default=0)
        name = level_name(level) if level and not self.nameless else f"level {rank}"
        by_name = {text: self._at_level(text, level) for text in self.lineages} if level else {}
        if level and any(lineage.separator != ";" for lineage in self.lineages.values()):
            return name, by_name
        by_place = {text: _padded(x, rank, rank) for text, x in self.lineages.items()}
        # A result finds its features again by this name. Where lineages skip ranks, the sixth
        # part is not always the genus.
        same = by_place == by_name and self._is_named(level)
        return name if same else f"level {rank}", by_place

    def _is_named(self, level: int) -> bool:
        parts = (
            self.lineages[text].parts[found.index(level)]
            for text, found in self.levels.items()
            if level in found
        )
        return any(is_informative(split_lineage(part)[0][1]) for part in parts)

    def _at_level(self, text: str, level: int) -> str:
        lineage, found = self.lineages[text], self.levels[text]
        if level in found:
            return _padded(lineage, found.index(level) + 1, 0)
        finer = next((place for place, other in enumerate(found) if other > level), len(found))
        if finer == len(found) and not found[-1]:  # unmarked parts count by their position
            return _padded(lineage, self.place[level], self.place[level])
        return _padded(lineage, finer, max(self.place[level], finer + 1))

    def _lacks(self, what: str) -> LindaError:
        example = max(self.lineages, key=lambda text: len(self.lineages[text].parts))
        named = "" if self.nameless else "".join(f"{rank}, " for rank in self.ranks())
        return LindaError(
            f"The lineages have no {what}: the longest is {quote(example)}. Set rank to "
            f"{named}{'or ' if named else ''}a level number from 1 to {self.longest}."
        )


def _padded(lineage: Lineage, kept: int, length: int) -> str:
    parts = lineage.parts[:kept]
    return lineage.separator.join(parts + (_PADDING,) * (length - len(parts)))
