"""The reads that a study's detections rest on, whether it gives them or only their shares."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows
from q2_linda.engine.data.filtering import Filtered
from q2_linda.engine.data.table import with_data
from q2_linda.engine.inference.calibrated.reads import recover_depths, smallest_count
from q2_linda.engine.study.prepare import Study

# The usual sample of a rarefied table has a count this small.
_FEW_READS = 2


class Reads(NamedTuple):
    #: The filtered table before winsorization.
    values: sparse.csr_array
    #: What detection follows: the depth, or on a measured scale the reads per unit of abundance.
    sizes: np.ndarray
    cutoff: int  # the fewest reads that the table records
    has_depth: bool  # if not, `values` and `sizes` are in the table's own units
    #: The values seem to be rounded shares, such as CPM, whose totals are no depths.
    rescaled: bool = False


def find_reads(study: Study, finest: Callable[[str], Study]) -> Reads:
    """`finest` gives the study that a scale was carried from, by its unit."""
    table, kept = study.filtered, study.filtered.samples.kept
    values, totals = table.uncapped, table.kept_depths
    sizes = totals if study.measurement is None else np.exp2(study.measurement.sizes.log2[kept])
    given = Reads(values, sizes, smallest_count(values), study.has_depth)
    if study.options.data_type != "auto" or (study.has_depth and not _nearly_equal(totals)):
        return given
    # A few large sums show no single reads, so a coarse rank asks the finest.
    shown = table if study.carried is None else finest(study.carried.unit).filtered
    if study.has_depth:
        return given._replace(rescaled=_usual_smallest(shown) > _FEW_READS)
    if (recovered := recover_depths(shown)) is None:
        return given
    depths, cutoff = recovered
    per_unit = pd.Series(depths / shown.kept_depths, shown.samples.kept).loc[kept].to_numpy()
    counts = np.maximum(np.rint(values.data * per_unit.take(values.indices)), 1)
    return Reads(with_data(values, counts), sizes * per_unit, cutoff, True, _nearly_equal(depths))


def _nearly_equal(totals: np.ndarray) -> bool:
    """Rarefying makes totals equal. Rescaling and then rounding makes them almost so."""
    low, high = np.quantile(totals, [0.1, 0.9])
    return bool((1 + 1e-9) * low < high <= 1.01 * low)


def _usual_smallest(table: Filtered) -> float:
    by_sample = table.uncapped.tocsc()
    return float(np.median(reduce_rows(np.minimum, by_sample.data, by_sample.indptr)))
