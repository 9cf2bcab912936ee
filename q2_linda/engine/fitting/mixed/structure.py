"""Reduce a mixed design, once, to the small matrices that every feature shares.

The covariance of the samples is V = I + sum of phi[j] G[j]. The random terms that are nested in
one grouping factor are *blocked*: in a suitable orthonormal basis their G are block diagonal,
with small blocks, and blocks with the same G (a *pattern*) can be summed in advance. Any other
terms are *crossed*, and join the fixed effects in a matrix D of w columns.

Letters used throughout this package: n samples; p fixed coefficients; d variance parameters; r, the
size of a block; w, the columns of D; and K, the entries in the lower triangles of all the patterns.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from q2_linda.engine.data.table import stack_rows
from q2_linda.engine.errors import LindaError, listing
from q2_linda.engine.fitting.mixed.effects import RandomEffects
from q2_linda.engine.fitting.mixed.parameters import unit_matrices
from q2_linda.engine.fitting.mixed.patterns import Patterns, patterns_of
from q2_linda.engine.limits import MAX_CROSSED_EFFECTS, MAX_MIXED_MODEL_BYTES


class Moments(NamedTuple):
    """All that REML needs of some responses y. The last axis runs over the responses.

    K is the number of packed entries in all patterns. `u` is y in the blocks' basis.
    """

    yy: np.ndarray  # (K, responses), u u' summed over each pattern's blocks
    dy: np.ndarray  # (K, w, responses), the same for D's rows in that basis times u
    rest_yy: np.ndarray  # (responses,), y'y outside the blocks
    rest_dy: np.ndarray  # (w, responses), D'y outside the blocks

    def take(self, responses: np.ndarray) -> Moments:
        # numpy gathers twice as fast when it need not check the bounds.
        return Moments(*(array.take(responses, axis=-1, mode="wrap") for array in self))


def check_memory(numbers: int, what: str) -> None:
    if 8 * numbers > MAX_MIXED_MODEL_BYTES:
        raise LindaError(
            f"This mixed model needs {8 * numbers / 2**30:,.1f} GiB for {what}, and the limit is "
            f"{MAX_MIXED_MODEL_BYTES // 2**30} GiB. Use fewer coefficients, random terms or "
            "features."
        )


def split_terms(
    terms: Sequence[RandomEffects], n_fixed: int
) -> tuple[list[RandomEffects], list[RandomEffects]]:
    """Choose the blocked terms, the outermost first, and the crossed ones, at the least cost."""
    plans = []
    for outer in terms:
        inner = [term for term in terms if term is not outer and term.is_nested_in(outer)]
        crossed = [term for term in terms if term is not outer and term not in inner]
        sizes = np.full(outer.n_groups, float(outer.width))
        for term in inner:
            sizes += term.width * np.bincount(outer.codes[np.unique(term.codes, True)[1]])
        width = n_fixed + sum(term.n_groups * term.width for term in crossed)
        plans.append(((sizes**3).sum() + width**3, [outer, *inner], crossed))
    _, blocked, crossed = min(plans, key=lambda plan: plan[0])
    if (size := sum(term.n_groups * term.width for term in crossed)) > MAX_CROSSED_EFFECTS:
        raise LindaError(
            f"The {size:,} random effects of {listing({term.group: 0 for term in crossed})} are "
            f"crossed with {listing([blocked[0].group])}, and the limit is "
            f"{MAX_CROSSED_EFFECTS:,}. Leave out one of these terms, or merge its groups."
        )
    return blocked, crossed


class Structure:
    """The blocked parameters come first, then the crossed ones; in D, the fixed effects do."""

    def __init__(
        self, blocked: list[RandomEffects], crossed: list[RandomEffects], fixed: np.ndarray
    ) -> None:
        self.n, self.p = fixed.shape
        self.basis, self.patterns = _reduce(blocked)
        self.n_blocked = len(self.patterns[0].g)
        self.entries = self.patterns[-1].entries.stop
        #: (blocked parameters, K), as weights; and the same as products, times their counts.
        self.g = np.hstack([s.packed_g.reshape(self.n_blocked, -1) for s in self.patterns])
        self.counted_g = self.g * np.hstack([np.kron(s.copies, s.counts) for s in self.patterns])
        self.identity = np.hstack([np.repeat(s.on_diagonal, len(s.counts)) for s in self.patterns])
        self._summing = [
            sparse.csr_array(
                (
                    np.ones(len(s.pattern_of)),
                    np.arange(len(s.pattern_of)),
                    np.cumsum([0, *s.counts]),
                )
            )
            for s in self.patterns
        ]
        self.d_transposed = stack_rows(
            [sparse.csr_array(fixed.T), *(term.matrix().T for term in crossed)]
        )
        self.w = self.d_transposed.shape[0]
        check_memory((self.entries + 10 * len(crossed)) * self.w**2, "its design")

        #: (crossed parameters, w, w): the covariance of D's coefficients is linear in these.
        self.crossed_units = _crossed_units(crossed, self.p, self.w)
        rotated = (self.basis @ self.d_transposed.T).tocsr()
        self._rotated_transposed = rotated.T.tocsr()
        self._pairing = stack_rows([_pairing(s, rotated) for s in self.patterns])
        #: (K, w * w): the counterpart of `Moments.dy` for D itself.
        self.dd = (self._pairing @ rotated).toarray().reshape(self.entries, -1)
        self.rest_dd = (self.d_transposed @ self.d_transposed.T - rotated.T @ rotated).toarray()

    def moments(self, y: np.ndarray) -> Moments:
        """Summarise (samples, responses) values."""
        u = self.basis @ y
        yy = np.empty((self.entries, y.shape[1]))
        for patterns, summing in zip(self.patterns, self._summing):
            blocks = u[patterns.coordinates].reshape(patterns.r, -1, y.shape[1])
            entries = zip(patterns.view(yy), patterns.rows, patterns.columns, patterns.copies)
            for sums, a, b, copies in entries:
                np.multiply(summing @ (blocks[a] * blocks[b]), copies, out=sums)
        return Moments(
            yy,
            (self._pairing @ u).reshape(self.entries, self.w, -1),
            np.einsum("sf,sf->f", y, y) - np.einsum("sf,sf->f", u, u),
            self.d_transposed @ y - self._rotated_transposed @ u,
        )


def _crossed_units(crossed: list[RandomEffects], start: int, w: int) -> np.ndarray:
    units = []
    for term in crossed:
        stop = start + term.n_groups * term.width
        for unit in unit_matrices(term.width):
            whole = np.kron(np.eye(term.n_groups), unit)
            units.append(
                block_diag(np.zeros((start, start)), whole, np.zeros((w - stop, w - stop)))
            )
        start = stop
    return np.array(units).reshape(-1, w, w)


def _pairing(patterns: Patterns, rotated: sparse.csr_array) -> sparse.coo_array:
    """The matrix that takes u to these patterns' part of `Moments.dy`."""
    r, n_patterns = patterns.r, len(patterns.counts)
    n_blocks, w = len(patterns.pattern_of), rotated.shape[1]
    cells = rotated[patterns.coordinates].tocoo()
    a, block = np.divmod(cells.row.astype(np.int64), n_blocks)
    b = np.arange(r)[:, None]
    rows = (patterns.places[a, b] * n_patterns + patterns.pattern_of[block]) * w + cells.col
    columns = patterns.coordinates.start + b * n_blocks + block
    shape = (len(patterns.rows) * n_patterns * w, rotated.shape[0])
    return sparse.coo_array((np.tile(cells.data, r), (rows.ravel(), columns.ravel())), shape)


def _reduce(terms: list[RandomEffects]) -> tuple[sparse.csr_array, list[Patterns]]:
    """The blocks' orthonormal basis, (coordinates, samples), and their patterns by size."""
    # Clusters, the groups of the outermost term, that have the same layout are reduced once.
    order = np.lexsort([*terms[0].columns.T, *(term.codes for term in reversed(terms))])
    clusters = np.split(order, np.cumsum(np.bincount(terms[0].codes))[:-1])
    layout = np.column_stack([*(t.columns for t in terms), *(_local(t, terms[0]) for t in terms)])
    alike = defaultdict(list)
    for samples in clusters:
        alike[layout[samples].tobytes()].append(samples)

    found: dict[int, dict[bytes, tuple[np.ndarray, list]]] = defaultdict(dict)
    widths = [term.width for term in terms]
    units = [unit_matrices(k) for k in widths]
    for members in alike.values():
        for vectors, g in _cluster_blocks(layout[members[0]], units):
            key = (np.round(g, 10) + 0.0).tobytes()  # adding 0.0 turns -0.0 into 0.0
            blocks = found[vectors.shape[1]].setdefault(key, (g, []))[1]
            blocks += [(samples, vectors) for samples in members]

    patterns, indices, data = [], [], []
    coordinate = entry = 0
    for r, by_key in sorted(found.items()):
        blocks = [block for _, same in by_key.values() for block in same]
        indices += [samples for _ in range(r) for samples, _ in blocks]
        data += [vectors[:, a] for a in range(r) for _, vectors in blocks]
        counts = np.array([len(same) for _, same in by_key.values()])
        g = np.stack([g for g, _ in by_key.values()], axis=-1)
        patterns.append(patterns_of(g, counts, coordinate, entry))
        coordinate, entry = patterns[-1].coordinates.stop, patterns[-1].entries.stop
    starts = np.cumsum([0, *map(len, indices)])
    basis = sparse.csr_array(
        (np.concatenate(data), np.concatenate(indices), starts), (coordinate, len(order))
    )
    return basis, patterns


def _local(term: RandomEffects, outer: RandomEffects) -> np.ndarray:
    """Number the groups of `term` from 0 within each group of `outer`."""
    rank = np.unique(outer.codes * term.n_groups + term.codes, return_inverse=True)[1]
    first = np.full(outer.n_groups, term.n_groups)
    np.minimum.at(first, outer.codes, rank)
    return rank - first[outer.codes]


def _cluster_blocks(
    layout: np.ndarray, units: list[np.ndarray]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The (samples, r) basis and the (parameters, r, r) G of each block of one cluster."""
    z, start = [], 0
    for unit, codes in zip(units, layout[:, -len(units) :].T):
        columns = layout[:, start : (start := start + unit.shape[1])]
        z.append((codes[:, None] == np.arange(codes.max() + 1))[:, :, None] * columns[:, None])
    joined = np.hstack([part.reshape(len(layout), -1) for part in z])
    vectors, sizes, _ = np.linalg.svd(joined, full_matrices=False)
    vectors = vectors[:, sizes > 1e-9 * max(sizes[0], 1.0)]
    r = vectors.shape[1]
    if r == 0:  # a slope alone, and its column is 0 throughout this cluster
        return []
    pieces = []
    for part, unit in zip(z, units):
        reduced = (vectors.T @ part.reshape(len(layout), -1)).reshape(r, -1, unit.shape[1])
        pieces.append(
            (reduced @ unit[:, None]).reshape(len(unit), r, -1) @ reduced.reshape(r, -1).T
        )
    g = np.concatenate(pieces)
    if len(units) == 1 or r == 1:
        return [(vectors, g)]
    # The eigenvectors of an arbitrary mixture of the G split them all into their smallest common
    # blocks. Balanced nested factors come apart into blocks of one.
    rotation = np.linalg.eigh(np.tensordot(np.log(np.arange(len(g)) + np.pi), g, 1))[1]
    vectors, g = vectors @ rotation, rotation.T @ g @ rotation
    linked = np.abs(g).max(axis=0) > 1e-13 * np.abs(g).max()
    if linked.all():
        return [(vectors, g)]
    count, labels = connected_components(sparse.csr_array(linked), directed=False)
    members = [np.flatnonzero(labels == label) for label in range(count)]
    return [(vectors[:, rows], g[:, rows[:, None], rows]) for rows in members]
