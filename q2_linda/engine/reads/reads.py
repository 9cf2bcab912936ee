"""One judgement for a study: are its values reads, and how few of them does it record?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows
from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.amounts import SMALLEST_READS, Amounts
from q2_linda.engine.data.filtering import Filtered, loggable
from q2_linda.engine.data.table import with_data, without_zeros
from q2_linda.engine.data.winsorization import winsorize
from q2_linda.engine.reads.evidence import one_read, smallest_count, smallest_values

#: Why a feature has no test if `Reads.cutoff` takes all of its counts for zeros.
BELOW_CUTOFF = "no count as large as the table's cut-off"
# The usual sample of a rarefied table has a count this small.
_FEW_READS = 2


@dataclass(frozen=True, eq=False)
class Reads:
    """The filtered table in reads. If none were `found`, it stays in its own units."""

    table: Filtered
    amounts: Amounts
    #: The features as given, before any were filtered or summed. Only they show single reads.
    finest: sparse.csr_array
    #: Whether to look for whole multiples of one read in values that are no reads.
    may_recover: bool
    #: On a measured scale, the log2 of the input's value that one unit of abundance gives.
    measured_sizes: np.ndarray | None = None

    @cached_property
    def given(self) -> bool:
        """The values are reads, whole or estimated. Cells per gram are whole, but never small."""
        cells = self.finest
        has_zeros = cells.nnz < cells.shape[0] * cells.shape[1]
        return self.amounts.has_depth and not (has_zeros and cells.data.min() >= SMALLEST_READS)

    @property
    def recovered(self) -> bool:
        """The values are no reads, but whole multiples of one read."""
        return self._one_read is not None

    @property
    def found(self) -> bool:
        return self.given or self.recovered

    @cached_property
    def per_value(self) -> np.ndarray:
        """For each sample, the reads in one unit of `table.values`, where shares sum to 1."""
        if not self.found:
            return np.ones(len(self._per_input))
        return self._per_input * (1 if self.amounts.counts else self.table.kept_depths)

    @cached_property
    def counts(self) -> sparse.csr_array:
        """After winsorization."""
        return self._in_reads(self.table.values, self.per_value)

    @cached_property
    def uncapped(self) -> sparse.csr_array:
        """Before winsorization."""
        return self._in_reads(self.table.uncapped, self._per_input)

    def winsorized(self, sizes: np.ndarray, quantile: float) -> sparse.csr_array:
        """`counts`, had the caps been on the reads over these `sizes`."""
        return _rounded(winsorize(self.uncapped, loggable(sizes), quantile, whole=False))

    def of_finest(self) -> sparse.csr_array:
        """The reads of the features as given."""
        return self._in_reads(self.finest[:, self.table.samples.kept], self._per_input)

    @cached_property
    def cutoff(self) -> int:
        """The fewest reads that the table records."""
        return smallest_count(self.uncapped) if self.found else 1

    @property
    def sizes(self) -> np.ndarray:
        """What detection follows: depth, or on a measured scale the reads per unit of abundance."""
        if self.measured_sizes is None:
            return self.table.kept_depths * self._per_input
        return np.exp2(self.measured_sizes[self.table.samples.kept]) * self._per_input

    @property
    def rescaled(self) -> bool:
        """The values seem to be rounded shares, such as CPM, whose totals are no depths.

        Rarefying makes totals equal. Rescaling and then rounding makes them almost so.
        """
        low, high = np.quantile(self.table.kept_depths * self._per_input, [0.1, 0.9])
        if not (self.found and self.may_recover and (1 + 1e-9) * low < high <= 1.01 * low):
            return False
        return self.recovered or bool(np.median(smallest_values(self._by_sample())) > _FEW_READS)

    def notes(self) -> Iterator[Caveat]:
        """What an analysis of `counts` takes for granted."""
        if self.recovered:
            yield Caveat(
                "note-reads-recovered",
                "Each sample's values are whole multiples of one value, so that was taken for one "
                "read, and the counts were analysed.",
            )
        if self.cutoff > 1:
            yield Caveat(
                "note-count-cutoff",
                f"The table has few or no counts below {self.cutoff}, as after denoising or "
                "filtering, so any such count was taken for a zero.",
            )

    def _by_sample(self) -> sparse.csc_array:
        return self.finest.tocsc()[:, self.table.samples.kept]

    @cached_property
    def _one_read(self) -> np.ndarray | None:
        return one_read(self._by_sample()) if self.may_recover and not self.given else None

    @property
    def _per_input(self) -> np.ndarray:
        """For each sample, the reads in one unit of the input table."""
        value = self._one_read
        return np.ones(len(self.table.samples.kept)) if value is None else 1 / value

    def _in_reads(self, values: sparse.csr_array, per_unit: np.ndarray) -> sparse.csr_array:
        if not self.found or (self.given and self.amounts.counts):
            return values
        counts = with_data(values, values.data * per_unit.take(values.indices))
        return _rounded(counts) if self.recovered else counts


def _rounded(values: sparse.csr_array) -> sparse.csr_array:
    """As in a table of counts, a cap may round to no reads, but it must not empty a feature."""
    counts = np.rint(values.data)
    emptied = reduce_rows(np.maximum, counts, values.indptr) == 0
    counts[np.repeat(emptied, np.diff(values.indptr))] = 1
    return without_zeros(with_data(values, counts))
