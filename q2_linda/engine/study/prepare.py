"""From the user's arguments to a filtered table and its model."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.amounts import Amounts
from q2_linda.engine.data.bookkeeping import Precedent
from q2_linda.engine.data.filtering import Filtered, filter_table
from q2_linda.engine.data.matching import matching_rows
from q2_linda.engine.data.metadata import Columns, column_names, column_uses, read_columns
from q2_linda.engine.data.reading import read_source
from q2_linda.engine.data.source import Source
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.design.focus import in_focus
from q2_linda.engine.fitting.model import Model, build_model
from q2_linda.engine.formula.parser import Formula, parse_formula
from q2_linda.engine.limits import MANY_COEFFICIENTS
from q2_linda.engine.options import Options
from q2_linda.engine.reads.reads import Reads
from q2_linda.engine.scales.choice import choose_scale
from q2_linda.engine.scales.scale import Scale
from q2_linda.engine.scales.sizes import CarriedSizes, Measurement


@dataclass(frozen=True, eq=False)
class Study:
    options: Options
    formula: Formula
    metadata: pd.DataFrame  # as it was given, but indexed by the table's sample IDs
    metadata_rows: np.ndarray  # its row for every sample of the input table
    columns: Columns  # the formula's columns, for every sample of the input table
    amounts: Amounts
    filtered: Filtered
    reads: Reads
    model: Model
    input_caveats: tuple[Caveat, ...]  # what was decided in reading the table and the metadata
    rank: str  # empty if the features were neither picked nor summed by rank
    summed: bool  # they were summed
    reported: np.ndarray  # marks the coefficients that `focus` leaves to be tested
    #: On a known scale, what to subtract from the log2 of `filtered.values`, for each kept sample.
    #: No mode is removed then.
    log_sizes: np.ndarray | None = None
    measurement: Measurement | None = None
    carried: CarriedSizes | None = None
    #: Coarser ranks will take their scale from this study, so its fit must give the sizes.
    gives_sizes: bool = False

    @property
    def scale(self) -> Scale:
        return choose_scale(self.options, "" if self.carried is None else self.carried.unit)

    @property
    def size_error(self) -> np.ndarray | None:
        """`Fit.size_error`, for this study's fits."""
        if self.log_sizes is None:
            return None
        if self.carried is None or self.carried.covariance is None:
            return np.zeros((len(self.reported),) * 2)
        return self.carried.covariance

    @property
    def reported_factors(self) -> list[Variable]:
        """The factors whose groups are worth a word: those in focus, and those of few levels."""
        design = self.model.design
        chosen = {
            v for c, kept in zip(design.coefficients, self.reported) if kept for v in c.variables
        }
        return [f for f in design.factors if f in chosen or len(f.levels) <= MANY_COEFFICIENTS + 1]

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


class Inputs(NamedTuple):
    """The arguments, read once for any number of ranks."""

    formula: Formula
    source: Source
    metadata: pd.DataFrame
    columns: Columns
    measurement: Measurement | None

    def study(self, rank: str | None, carried: CarriedSizes | None = None) -> Study:
        selection, amounts = self.source.at(rank), self.source.amounts
        options = replace(self.source.options, rank=rank and selection.rank)
        known = self.measurement or carried
        sizes = None if known is None else known.sizes
        filtered = filter_table(selection.table, self.columns, amounts.counts, options, sizes)
        model = build_model(self.formula, self.columns, filtered.samples, options)
        log_sizes = None
        if sizes is not None:
            log_sizes = sizes.of_kept(filtered.samples, filtered.input_depths, amounts.counts)
        # Evening a known scale needs the reads, whatever the values are said to be.
        may_recover = options.data_type == "auto" or sizes is not None
        measured = None if self.measurement is None else self.measurement.sizes.log2
        reads = Reads(filtered, amounts, self.source.table.values, may_recover, measured)
        return Study(
            options,
            self.formula,
            self.metadata,
            matching_rows(self.metadata, self.source.table),
            self.columns,
            amounts,
            filtered,
            reads,
            model,
            input_caveats=selection.caveats,
            rank=selection.rank,
            summed=selection.summed,
            reported=in_focus(model.design, options.focus),
            log_sizes=log_sizes,
            measurement=self.measurement,
            carried=carried,
        )


def read_inputs(
    table: Any,
    metadata: pd.DataFrame,
    formula: str,
    options: Options,
    taxonomy: Any = None,
    precedent: Precedent | None = None,
) -> Inputs:
    column_names(metadata)  # refuses anything but a DataFrame
    source, metadata = read_source(table, metadata, options, taxonomy, precedent)
    parsed = parse_formula(formula, column_names(metadata))
    columns, notes = read_columns(metadata, column_uses(parsed, options), source.table, options)
    source = source.noting(notes)
    source, measurement = choose_scale(options).measure(source, metadata, columns)
    return Inputs(parsed, source, metadata, columns, measurement)


def prepare_study(
    table: Any, metadata: pd.DataFrame, formula: str, options: Options, taxonomy: Any = None
) -> Study:
    return read_inputs(table, metadata, formula, options, taxonomy).study(options.rank)
