"""The tree that a set of lineages makes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.data.lineages import is_informative, split_lineage
from q2_linda.engine.data.ranks import RANKS, Classification, levels, parse_lineage
from q2_linda.engine.data.taxa import UNCLASSIFIED, Taxon, taxon_of

#: With more tips than this, their branches merge, so the tree stops at a coarser rank.
MOST_TIPS = 1_000
_LETTERS = "kpcofgst"


class Step(NamedTuple):
    """One named rank of a lineage. The level is 0 for a kingdom and 1 for a phylum."""

    level: int
    name: str
    rank: str


Path = tuple[Step, ...]


class Clades(NamedTuple):
    """Each clade comes before its own, and the root is the first. Features sit at tips only."""

    paths: list[Path]
    parent: np.ndarray
    level: np.ndarray
    taxa: list[Taxon]
    #: For each feature, the clade that holds it.
    tip: np.ndarray
    #: The name of each level.
    ranks: list[str]
    #: How far the ranks of unprefixed lineages stand from their usual places.
    shift: int


def path_of(lineage: str, shift: int) -> Path:
    parsed = parse_lineage(lineage)
    found, steps = levels(parsed, shift), [Step(-1, "", "")]
    for place, (part, level) in enumerate(zip(parsed.parts, found)):
        if not any(found[place:]):  # an ending without prefixes follows on
            level = steps[-1].level + 2
        # Ranks between the usual ones, such as a kingdom within a domain, are passed over.
        if (name := _name(part)) and level - 1 > steps[-1].level:
            steps.append(Step(level - 1, name, _LETTERS[level - 1 : level]))
    return tuple(steps[1:])


@lru_cache(maxsize=2**14)
def _name(part: str) -> str:
    name = split_lineage(part)[0][1]
    return name if is_informative(name) else ""


def clades_of(lineages: Sequence[str]) -> Clades:
    """`lineages` has an entry for each feature, which is "" if it has none."""
    codes, distinct = pd.factorize(np.array(lineages, dtype=object))
    clades = _clades_of_distinct(tuple(distinct))
    return clades._replace(tip=clades.tip[codes])


@lru_cache(maxsize=1)  # every comparison of a report has the same tree
def _clades_of_distinct(lineages: tuple[str, ...]) -> Clades:
    shift = Classification(lineages).shift
    ends = [path_of(lineage, shift) for lineage in lineages]
    deepest = max((path[-1].level for path in ends if path), default=0)
    # In longer lineages, such as PR2's, nothing says which level is which rank.
    ranks = [f"level {k + 1}" for k in range(deepest + 1)] if deepest >= len(RANKS) else list(RANKS)
    while len(set(ends)) > MOST_TIPS and deepest > 1:
        deepest -= 1
        ends = [tuple(step for step in path if step.level <= deepest) for path in ends]
    distinct = set(ends)
    inner = {(), *(path[:length] for path in distinct for length in range(len(path)))}
    # What is left of a clade beside its named parts is a tip of its own, after them.
    rest = Step(deepest + 1, "", "")
    ends = [(*path, rest) if path in inner else path for path in ends]
    paths = sorted(inner.union(ends))
    place = {path: k for k, path in enumerate(paths)}
    return Clades(
        paths,
        np.array([place[path[:-1]] if path else -1 for path in paths]),
        np.array([min(path[-1].level, deepest) if path else -1 for path in paths]),
        [_taxon(path) for path in paths],
        np.array([place[path] for path in ends]),
        ranks[: deepest + 1],
        shift,
    )


def _taxon(path: Path) -> Taxon:
    taxon = taxon_of([(step.rank, step.name) for step in path])
    if not taxon.name:
        return Taxon("Unassigned" if path else "")
    return taxon._replace(name=taxon.name + UNCLASSIFIED) if taxon.unresolved else taxon
