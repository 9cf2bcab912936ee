"""From the user's arguments to a filtered table and its model."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from q2_linda.engine.errors import LindaError
from q2_linda.engine.filtering import Filtered, filter_table
from q2_linda.engine.formula import parse_formula
from q2_linda.engine.metadata import Columns, column_names, read_columns
from q2_linda.engine.model import Model, build_model
from q2_linda.engine.options import Options
from q2_linda.engine.table import read_table


@dataclass(frozen=True, eq=False)
class Study:
    options: Options
    columns: Columns  # the formula's columns, for every sample of the input table
    whole: bool  # every value of the input table is a whole number
    counts: bool  # analysed as counts, not as proportions
    filtered: Filtered
    model: Model

    def metadata_digest(self) -> str:
        """A checksum of the samples used and of their values in the formula's columns."""
        samples = self.filtered.samples
        ids = samples.ids.to_numpy()
        rows = sorted(samples.kept.tolist(), key=ids.__getitem__)
        cells = [ids[rows].tolist(), *(column[rows].tolist() for column in self.columns.values())]
        return hashlib.sha256(json.dumps(cells).encode()).hexdigest()


def prepare_study(table: Any, metadata: pd.DataFrame, formula: str, options: Options) -> Study:
    parsed = parse_formula(formula, column_names(metadata))
    checked = read_table(table)
    columns = read_columns(metadata, parsed.columns, checked)
    whole = checked.is_whole()
    counts = whole if options.data_type == "auto" else options.data_type == "counts"
    if counts and not whole and checked.values.data.max() <= 1:
        raise LindaError(
            'data_type is "counts", but the table holds fractions and no value above 1, so these '
            'are proportions. Set data_type to "auto" or "proportions".'
        )
    filtered = filter_table(checked, columns, counts, options)
    model = build_model(parsed, columns, filtered.samples, options)
    return Study(options, columns, whole, counts, filtered, model)
