"""Where each clade of the taxonomic tree goes, and what is known of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from q2_linda.engine.data.taxa import most_specific
from q2_linda.report.clades import Clades, path_of
from q2_linda.report.figures.circle import spread
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names

# Radii: the tips, the width of each band of names, the ring of effects, and the labels.
TIPS, BAND, RING, LABELS = 98.0, 10.0, (121.0, 159.0), 162.0
#: The opening at the top, which holds the scale.
GAP = math.radians(18)
#: The least distance between two names, at `LABELS`.
_PITCH = 6.9


class CladeTest(NamedTuple):
    """A clade's own test, from the fit at its rank."""

    findings: Findings
    feature: int


@dataclass(frozen=True)
class Layout:
    """An entry for each clade."""

    clades: Clades
    children: np.ndarray
    #: The direction of its own test's discovery, or 0.
    own: np.ndarray
    #: The direction of the discoveries within it, if they agree and most of its tips hold one.
    shared: np.ndarray
    radius: np.ndarray
    angle: np.ndarray
    #: The angles of its edges, and of its first and last branch.
    edges: np.ndarray
    branches: np.ndarray


def clade_tests(
    clades: Clades, children: np.ndarray, coarser: Sequence[tuple[Findings, Names]]
) -> dict[int, CladeTest]:
    place = {path: k for k, path in enumerate(clades.paths) if k and children[k]}
    rows: dict[int, list[CladeTest]] = {}
    for findings, names in coarser:
        for feature, lineage in enumerate(names.lineages):
            path = path_of(lineage, clades.shift)
            # A row such as `o__X;f__` is what is left of X, and no test of the whole of it.
            if path in place and not most_specific(lineage).unresolved:
                rows.setdefault(place[path], []).append(CladeTest(findings, feature))
    # Nor is either of two rows that differ only in a nameless rank.
    return {k: tests[0] for k, tests in sorted(rows.items()) if len(tests) == 1}


def lay_out(
    clades: Clades,
    children: np.ndarray,
    named: np.ndarray,
    findings: Findings,
    tests: dict[int, CladeTest],
) -> Layout:
    size, tips = len(children), np.flatnonzero(children == 0)
    length = (2 * math.pi - GAP) * LABELS
    places = GAP / 2 + spread(np.isin(tips, named), length, _PITCH) / LABELS
    between = np.concatenate([places[:1], (places[1:-2] + places[2:-1]) / 2, places[-1:]])
    angle, own = np.zeros(size), np.zeros(size, dtype=int)
    edges, branches = (np.tile([np.inf, -np.inf], (size, 1)) for _ in range(2))
    angle[tips], edges[tips] = places[1:-1], np.column_stack([between[:-1], between[1:]])
    up, down = (np.isin(np.arange(size), clades.tip[findings.direction == d]) for d in (1, -1))
    # One for each tip with a discovery, less one for each without.
    majority = np.where(up | down, 1, -1) * (children == 0)
    for k in range(size - 1, -1, -1):
        if children[k]:
            angle[k] = branches[k].mean()
        if (parent := clades.parent[k]) >= 0:
            edges[parent] = edges[k, 0], max(edges[parent, 1], edges[k, 1])
            branches[parent] = angle[k], max(branches[parent, 1], angle[k])
            up[parent] |= up[k]
            down[parent] |= down[k]
            majority[parent] += majority[k]
    for k, test in tests.items():
        own[k] = test.findings.direction[test.feature]
    radius = TIPS * (clades.level + 1) / (clades.level.max() + 1)
    radius[tips] = TIPS
    shared = (up.astype(int) - down) * (majority > 0)
    return Layout(clades, children, own, shared, radius, angle, edges, branches)
