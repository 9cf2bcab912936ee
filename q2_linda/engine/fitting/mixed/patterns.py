"""The algebra of the blocks of one size, for many sets of parameters at once.

A symmetric r by r matrix is *packed* as the E entries of its lower triangle, and a stack of them
has the shape (E, patterns, fits). Matrices of *weights*, such as B = A⁻¹, are packed as they are.
Sums of *products* of data have their entries off the diagonal doubled, so that the trace of
weights times products is a plain dot product.
"""

from __future__ import annotations

import numpy as np

from q2_linda.engine.fitting.mixed import stacks
from q2_linda.engine.fitting.mixed.parameters import unit_matrices


class Patterns:
    """The P distinct blocks of one size r."""

    def __init__(self, g: np.ndarray, counts: np.ndarray, coordinate: int, entry: int) -> None:
        self.g = g  # (blocked parameters, r, r, P)
        self.counts = counts  # (P,), blocks of each pattern
        self.r = g.shape[1]
        self.rows, self.columns = np.tril_indices(self.r)
        self.on_diagonal = self.rows == self.columns
        #: How often each packed entry occurs in its matrix.
        self.copies = np.where(self.on_diagonal, 1.0, 2.0)
        #: For each block, its pattern.
        self.pattern_of = np.repeat(np.arange(len(counts)), counts)
        #: Its r * blocks rows of the basis, and its E * P entries among the K.
        self.coordinates = slice(coordinate, coordinate + self.r * int(counts.sum()))
        self.entries = slice(entry, entry + len(self.rows) * len(counts))
        #: (parameters, E, P)
        self.packed_g = np.ascontiguousarray(g[:, self.rows, self.columns])
        #: (r, r), the packed entry of each cell
        self.places = np.empty((self.r, self.r), dtype=int)
        self.places[self.rows, self.columns] = np.arange(len(self.rows))
        self.places[self.columns, self.rows] = np.arange(len(self.rows))

    def view(self, flat: np.ndarray) -> np.ndarray:
        """Its part of a (K, ...) array, as (E, P, ...)."""
        return flat[self.entries].reshape(len(self.rows), len(self.counts), *flat.shape[1:])

    def views(self, flat: np.ndarray) -> np.ndarray:
        """Its part of a (parameters, K, fits) array, as (parameters, E, P, fits)."""
        return flat[:, self.entries].reshape(*self.packed_g.shape, -1)

    def invert(self, blocks: np.ndarray) -> np.ndarray:
        """Invert packed weights in place, and give the (P, fits) log determinants."""
        inverse, log_determinants = stacks.invert(blocks[self.places])
        blocks[:] = inverse[self.rows, self.columns]
        return log_determinants

    def sandwich(self, inverse: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write the packed B G B of each parameter. Gives what `curvature` needs of that work."""
        blocks = inverse[self.places]
        halves = np.empty((len(self.g), *blocks.shape))
        for g, half, packed in zip(self.g, halves, out):
            # einsum is slow on a broadcast array, and np.repeat would hold the GIL.
            half[:] = stacks.multiply(np.broadcast_to(g[..., None], blocks.shape).copy(), blocks)
            packed[:] = stacks.multiply(blocks, half)[self.rows, self.columns]
        return halves

    def curvature(
        self, inverse: np.ndarray, sandwiches: np.ndarray, kept: np.ndarray, pull: np.ndarray
    ) -> np.ndarray:
        """The (i, j, fits) sums over the patterns of tr(B Gi B Gj (2 B pull - count))."""
        twice = (pull * (2 / self.copies)[:, None, None])[self.places]
        total = np.empty((len(kept), len(kept), inverse.shape[-1]))
        for j, half in enumerate(kept):
            partner = stacks.multiply(half, twice) - (self.g[j] * self.counts)[..., None]
            packed = partner[self.rows, self.columns]
            packed += partner[self.columns, self.rows]
            packed *= self.copies[:, None, None] / 2
            total[j:, j] = total[j, j:] = np.einsum("iepf,epf->if", sandwiches[j:], packed)
        return total


class SmallPatterns(Patterns):
    """Blocks of one or two, as a random intercept or one slope gives, in closed form.

    Products X become the weights B X B through a symmetric E by E matrix T. What is then linear
    in G is one matrix product for all the fits.
    """

    def __init__(self, g: np.ndarray, counts: np.ndarray, coordinate: int, entry: int) -> None:
        super().__init__(g, counts, coordinate, entry)
        self._as_products = (self.packed_g * self.copies[:, None]).transpose(2, 0, 1).copy()
        halves = np.einsum("iabp,ebc->ieacp", g, unit_matrices(self.r))
        self._traces = np.einsum("ieacp,jkcap->ijekp", halves, halves).reshape(len(g) ** 2, -1)

    def invert(self, blocks: np.ndarray) -> np.ndarray:
        if self.r == 1:
            log_determinants = np.log(blocks[0])
            np.reciprocal(blocks, out=blocks)
            return log_determinants
        a, b, c = blocks
        determinants = a * c
        determinants -= b * b
        share = 1 / determinants
        first = c * share
        np.multiply(a, share, out=c)
        a[:] = first
        b *= np.negative(share, out=share)
        return np.log(determinants, out=determinants)

    def sandwich(self, inverse: np.ndarray, out: np.ndarray) -> np.ndarray:
        if self.r == 1:
            t = np.square(inverse)[None]
            np.multiply(self.packed_g[..., None], t, out=out)
            return t
        a, b, c = inverse
        t = np.empty((3, *inverse.shape))
        np.multiply(a, inverse, out=t[0])
        np.multiply(c, inverse, out=t[2])
        np.multiply(b, b, out=t[2, 0])
        np.add(t[0, 2], t[2, 0], out=t[1, 1])
        t[1, 1] /= 2
        t[0, 2], t[1, 0], t[1, 2] = t[2, 0], t[0, 1], t[2, 1]
        np.matmul(self._as_products, t.transpose(0, 2, 1, 3), out=out.transpose(1, 2, 0, 3))
        return t

    def curvature(
        self, inverse: np.ndarray, sandwiches: np.ndarray, kept: np.ndarray, pull: np.ndarray
    ) -> np.ndarray:
        middle = np.einsum("ekpf,kpf->epf", kept, pull)
        middle -= inverse * (self.counts[:, None] / 2)
        pairs = (inverse[:, None] * middle).reshape(-1, inverse.shape[-1])
        return (2 * (self._traces @ pairs)).reshape(len(self.g), len(self.g), -1)


def patterns_of(g: np.ndarray, counts: np.ndarray, coordinate: int, entry: int) -> Patterns:
    return (SmallPatterns if g.shape[1] <= 2 else Patterns)(g, counts, coordinate, entry)
