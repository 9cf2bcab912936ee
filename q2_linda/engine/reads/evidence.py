"""What a table's small values show: a cut-off, single reads behind shares, or rounded shares."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows
from q2_linda.engine.data.table import with_data, without_zeros

# At a cut-off, its count is this many times as common as all the smaller ones together.
_JUMP = 2
_LARGEST_CUTOFF = 100
# A cut-off needs this many cells between it and its double.
_ENOUGH_AT_CUTOFF = 20

# The smallest value of most samples is no more than this many reads.
_USUAL_IN_SMALLEST = 10
# Pairs of the largest multiple of that value to look at, and how near a whole number it must lie.
# The second is for shares that were saved with three digits.
_PRECISIONS = ((200, 0.02), (10, 0.05))
# Shares are reads if this share of their small values, and this many of them, are whole multiples.
_NEARLY_ALL = 0.95
_ENOUGH_MULTIPLES = 50


def smallest_count(counts: sparse.csr_array) -> int:
    """The fewest reads that the table records as a rule. Denoisers and filters set fewer to zero.

    A few may slip through, so it is the count at which the histogram of small counts jumps.
    """
    zeros = counts.shape[0] * counts.shape[1] - counts.nnz
    small = counts.data[counts.data < 2 * _LARGEST_CUTOFF]
    if (small % 1).any():
        return 1
    cells = np.bincount(small.astype(np.intp), minlength=2 * _LARGEST_CUTOFF)
    for count in range(_LARGEST_CUTOFF, 1, -1):
        # Counts that were multiplied have gaps above the smallest too.
        after = cells[count : 2 * count]
        filled = after.sum() >= _ENOUGH_AT_CUTOFF and after[1:].sum() >= after[0] / 4
        if filled and zeros >= cells[count] > _JUMP * cells[:count].sum():
            return count
    return 1


def smallest_values(by_sample: sparse.csc_array) -> np.ndarray:
    """Each sample's smallest value above zero."""
    return reduce_rows(np.minimum, by_sample.data, by_sample.indptr)


def one_read(by_sample: sparse.csc_array) -> np.ndarray | None:
    """The value of one read in each sample, if its values are whole multiples of one."""
    lengths, smallest = np.diff(by_sample.indptr), smallest_values(by_sample)
    with np.errstate(over="ignore"):  # a multiple that large tells nothing anyway
        multiples = with_data(by_sample.T, by_sample.data / np.repeat(smallest, lengths))
    for largest, near in _PRECISIONS:
        telling = (multiples.data > 1 + near) & (multiples.data < largest)
        small = without_zeros(with_data(multiples, np.where(telling, multiples.data, 0)))
        reads, whole = _reads_in_smallest(small, near, _USUAL_IN_SMALLEST)
        if whole.sum() >= max(_NEARLY_ALL * small.nnz, _ENOUGH_MULTIPLES):
            odd = np.flatnonzero(whole < _NEARLY_ALL * np.diff(small.indptr))
            more, whole = _reads_in_smallest(small[odd], near, _LARGEST_CUTOFF)
            reads[odd] = np.where(
                whole >= _NEARLY_ALL * np.diff(small.indptr)[odd], more, reads[odd]
            )
            # An empty sample, which a known scale keeps, has reads of the usual size.
            values = smallest / reads
            return np.where(lengths > 0, values, np.median(values[lengths > 0]))
    return None


def _reads_in_smallest(
    multiples: sparse.csr_array, near: float, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the fewest reads that make the most of its multiples whole, and how many."""
    n = multiples.shape[0]
    rows = np.repeat(np.arange(n), np.diff(multiples.indptr))
    whole = np.empty((most, n))
    for reads in range(1, most + 1):
        counts = multiples.data * reads
        whole[reads - 1] = np.bincount(rows, np.abs(counts - np.rint(counts)) < near, n)
    return 1 + whole.argmax(axis=0), whole.max(axis=0)
