"""The scale of absolute abundance, from each sample's measured total load."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from q2_linda.engine.data.cells import Use
from q2_linda.engine.data.filtering import Sizes
from q2_linda.engine.data.metadata import (
    Columns,
    column_names,
    is_numeric,
    numeric_cure,
    read_columns,
)
from q2_linda.engine.data.source import Source
from q2_linda.engine.errors import LindaError, listing, quote, suggestion
from q2_linda.engine.labels import as_number, find_label
from q2_linda.engine.scales.scale import AbsoluteScale, AbundanceWords
from q2_linda.engine.scales.sizes import Measurement, assigned_totals, log2_or_nan


@dataclass(frozen=True)
class Load(AbsoluteScale):
    column: str  # of the metadata

    kind = "load"
    sensitivity = "reads per unit of abundance"
    abundance = AbundanceWords(
        "Absolute abundance (log₂ of share × load)",
        "Absolute abundance (log₂)",
        "the log of its share times its measured load",
    )

    @property
    def relative_to(self) -> str:
        return f"changes in absolute abundance, as measured by the total load {quote(self.column)}"

    @property
    def short(self) -> str:
        return "absolute abundance"

    @property
    def methods(self) -> tuple[str, ...]:
        return (
            "Each feature's share of its sample was multiplied by the sample's measured total "
            f"load ({quote(self.column)}), so effects are changes in absolute abundance, and no "
            "mode was removed.",
        )

    def measure(
        self, source: Source, metadata: pd.DataFrame, columns: Columns
    ) -> tuple[Source, Measurement]:
        return _from_load(source, metadata, columns, self.column)


def _from_load(
    source: Source, metadata: pd.DataFrame, columns: Columns, typed: str
) -> tuple[Source, Measurement]:
    names = column_names(metadata)
    name = find_label(typed, names) or find_label(typed.strip().strip("`"), names)
    if name is None:
        raise LindaError(
            f"total_load is {quote(typed)}, which is not a column of the metadata. "
            + suggestion(typed, names, "columns")
        )
    read, notes = read_columns(metadata, {name: Use.NUMBERS}, source.table, source.options)
    load = _as_numbers(name, read[name])
    totals = assigned_totals(source)
    # A blank or a control that is left out anyway may well have a load of 0.
    wanted = (totals > 0) & (totals >= source.options.min_depth)
    for column in columns.values():
        wanted &= ~pd.isna(column)
    if (impossible := wanted & ((load <= 0) | np.isinf(load))).any():
        raise LindaError(
            f"total_load must be a finite number above 0, but {quote(name)} is "
            f"{load[impossible][0]:g}{' or the like' if impossible.sum() > 1 else ''} for sample "
            f"{listing(source.table.sample_ids[impossible])}. Give the measured totals themselves "
            "and not their logarithms, and leave the cell empty where nothing was measured."
        )
    load = np.where((load > 0) & np.isfinite(load), load, np.nan)
    reasons = np.where(np.isnan(load), f"a missing value in {quote(name)}", "").astype(object)
    sizes = Sizes(log2_or_nan(totals) - log2_or_nan(load), reasons, f"Fill in {quote(name)}.")
    return source.noting(notes), Measurement(sizes, "total_load", load, totals)


def _as_numbers(name: str, column: np.ndarray) -> np.ndarray:
    if is_numeric(column):
        return column
    numbers = {label: as_number(label) for label in set(column) - {None}}
    if words := sorted(label for label, number in numbers.items() if number is None):
        raise LindaError(
            f"total_load needs numbers, but the column {quote(name)} has {listing(words, 3)}. "
            + (numeric_cure(name, column) or "Name the column with each sample's measured total.")
        )
    return np.array([numbers.get(label, np.nan) for label in column], dtype=float)
