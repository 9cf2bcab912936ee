"""From the user's arguments to a filtered table and its model."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.data.filtering import Filtered, filter_table
from q2_linda.engine.data.metadata import Columns, column_names, read_columns
from q2_linda.engine.data.table import read_table
from q2_linda.engine.errors import Caveat, LindaError
from q2_linda.engine.fitting.model import Model, build_model
from q2_linda.engine.formula.parser import parse_formula
from q2_linda.engine.options import Options

# Values this small that add up to more than a percentage are neither counts nor shares.
_LARGEST_LOG = 25


@dataclass(frozen=True, eq=False)
class Study:
    options: Options
    columns: Columns  # the formula's columns, for every sample of the input table
    whole: bool  # every value of the input table is a whole number
    counts: bool  # analysed as counts, not as proportions
    filtered: Filtered
    model: Model
    type_caveats: list[Caveat]  # signs that a table taken for proportions is something else
    has_depth: bool  # the values are reads, whole or estimated, so that their total is a depth
    #: On a known scale, what to subtract from the log2 of `filtered.values`, for each kept sample.
    #: No mode is removed then.
    log_sizes: np.ndarray | None = None
    #: (p, p): the covariance of the error that `log_sizes` put into every feature's coefficients,
    #: where they were estimated from a finer rank. None for measured sizes.
    size_covariance: np.ndarray | None = None

    def metadata_digest(self) -> str:
        """A checksum of the samples used and of their values in the formula's columns."""
        samples = self.filtered.samples
        ids = samples.ids.to_numpy()
        rows = sorted(samples.kept.tolist(), key=ids.__getitem__)
        cells = [ids[rows].tolist(), *(column[rows].tolist() for column in self.columns.values())]
        return hashlib.sha256(json.dumps(cells).encode()).hexdigest()


def prepare_study(
    table: Any,
    metadata: pd.DataFrame,
    formula: str,
    options: Options,
    taxonomy: Any = None,
) -> Study:
    parsed = parse_formula(formula, column_names(metadata))
    checked = read_table(table)
    columns = read_columns(metadata, parsed.columns, checked)
    fractional = checked.count_fractional()
    whole = fractional == 0
    counts = whole if options.data_type == "auto" else options.data_type == "counts"
    if counts and not whole and checked.values.data.max() <= 1:
        raise LindaError(
            'data_type is "counts", but the table holds fractions and no value above 1, so these '
            'are proportions. Set data_type to "auto" or "proportions".'
        )
    filtered = filter_table(checked, columns, counts, options)
    model = build_model(parsed, columns, filtered.samples, options)
    guessed = options.data_type == "auto" and not counts
    cells, totals = checked.values.data, filtered.input_depths
    doubts = list(_doubt_proportions(cells, fractional, totals)) if guessed else []
    return Study(options, columns, whole, counts, filtered, model, doubts, counts)


def _doubt_proportions(cells: np.ndarray, fractional: int, totals: np.ndarray) -> Iterator[Caveat]:
    if fractional < len(cells) / 10:
        yield Caveat(
            "nearly-counts",
            f"Only {fractional:,} of the table's {len(cells):,} nonzero values "
            f"{'is' if fractional == 1 else 'are'} fractional, but for that it was analysed as "
            'proportions. If these are reads, correct the table or set data_type to "counts".',
        )
    elif cells.max() <= _LARGEST_LOG and np.median(totals) > 101:
        yield Caveat(
            "log-like-values",
            f"The table may hold logarithms: no value is above {cells.max():.3g}, yet most samples "
            "add up to more than 100. LinDA takes logs itself, so give it the raw counts or "
            "proportions.",
        )
