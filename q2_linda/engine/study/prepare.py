"""From the user's arguments to a filtered table and its model."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.data.amounts import Amounts
from q2_linda.engine.data.filtering import Filtered, filter_table
from q2_linda.engine.data.metadata import Columns, column_names, read_columns
from q2_linda.engine.data.source import read_source
from q2_linda.engine.errors import Caveat
from q2_linda.engine.fitting.model import Model, build_model
from q2_linda.engine.formula.parser import parse_formula
from q2_linda.engine.options import Options


@dataclass(frozen=True, eq=False)
class Study:
    options: Options
    columns: Columns  # the formula's columns, for every sample of the input table
    amounts: Amounts
    filtered: Filtered
    model: Model
    input_caveats: tuple[Caveat, ...]  # what was decided in reading the table and the metadata
    rank: str  # empty if the features were neither picked nor summed by rank
    #: On a known scale, what to subtract from the log2 of `filtered.values`, for each kept sample.
    #: No mode is removed then.
    log_sizes: np.ndarray | None = None
    #: (p, p): the covariance of the error that `log_sizes` put into every feature's coefficients,
    #: where they were estimated from a finer rank. None for measured sizes.
    size_covariance: np.ndarray | None = None

    @property
    def whole(self) -> bool:
        """Every value of the input table is a whole number."""
        return self.amounts.whole

    @property
    def counts(self) -> bool:
        """Analysed as counts, not as proportions."""
        return self.amounts.counts

    @property
    def has_depth(self) -> bool:
        """The values are reads, whole or estimated, so that their total is a depth."""
        return self.amounts.has_depth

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
    source = read_source(table, metadata, options, taxonomy)
    selection, amounts = source.at(options.rank), source.amounts
    columns = read_columns(metadata, parsed.columns, selection.table)
    filtered = filter_table(selection.table, columns, amounts.counts, options)
    model = build_model(parsed, columns, filtered.samples, options)
    return Study(options, columns, amounts, filtered, model, selection.caveats, selection.rank)
