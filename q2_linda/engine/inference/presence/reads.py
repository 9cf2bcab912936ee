"""The reads that a study's detections rest on, whether it gives them or only their shares."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from q2_linda.engine.data.table import with_data
from q2_linda.engine.inference.calibrated.reads import recover_depths, smallest_count
from q2_linda.engine.study.prepare import Study


class Reads(NamedTuple):
    #: The filtered table before winsorization.
    values: sparse.csr_array
    #: What detection follows: the depth, or on a measured scale the reads per unit of abundance.
    sizes: np.ndarray
    cutoff: int  # the fewest reads that the table records
    has_depth: bool  # if not, `values` and `sizes` are in the table's own units


def find_reads(study: Study, finest: Callable[[str], Study]) -> Reads:
    """`finest` gives the study that a scale was carried from, by its unit."""
    table, kept = study.filtered, study.filtered.samples.kept
    values, totals = table.uncapped, table.kept_depths
    sizes = totals if study.measurement is None else np.exp2(study.measurement.sizes.log2[kept])
    if not study.has_depth and study.options.data_type == "auto":
        # A few large sums show no single reads, so a coarse rank asks the finest.
        shown = table if study.carried is None else finest(study.carried.unit).filtered
        if recovered := recover_depths(shown):
            per_unit = pd.Series(recovered[0] / shown.kept_depths, shown.samples.kept)
            per_unit = per_unit.loc[kept].to_numpy()
            counts = np.maximum(np.rint(values.data * per_unit.take(values.indices)), 1)
            return Reads(with_data(values, counts), sizes * per_unit, recovered[1], True)
    return Reads(values, sizes, smallest_count(values), study.has_depth)
