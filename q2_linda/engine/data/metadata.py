"""The metadata's columns, for the table's samples, and advice on those that may be misread."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.cells import Use, read_column
from q2_linda.engine.data.dates import is_date
from q2_linda.engine.data.matching import matching_rows
from q2_linda.engine.data.spellings import may_be_missing, number_readings
from q2_linda.engine.data.table import Table
from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.engine.formula.parser import Formula
from q2_linda.engine.labels import as_label, as_labels, as_number, canonical
from q2_linda.engine.options import Options

# A number as a spreadsheet shows it: 1,5 or 1 234 or 23.5% or $12 or <5.
_DRESSED_NUMBER = re.compile(r"[\s<>$€£(+\u2212-]*\d[\d\s.,']*(?:[eE][-+]?\d+)?[\s%$€£)]*")

#: For each column, floats with NaN for a gap, or strings (an object array) with None for a gap.
Columns = dict[str, np.ndarray]


def column_names(metadata: Any) -> list[str]:
    if not isinstance(metadata, pd.DataFrame):
        raise LindaError(
            "The metadata must be a path, or a DataFrame indexed by sample ID, not "
            f"{type(metadata).__name__}. A qiime2.Metadata gives one with .to_dataframe(), and a "
            "Series with .to_frame()."
        )
    return list(as_labels(metadata.columns))


def column_uses(formula: Formula, options: Options) -> dict[str, Use]:
    uses = dict.fromkeys(formula.columns, Use.GROUPING)
    referenced = {canonical(entry.partition("::")[0]) for entry in options.reference_levels}
    for operand in formula.operands:
        if operand.steps:
            use = {"factor": Use.FACTOR, "days": Use.DATES}.get(operand.steps[0], Use.NUMBERS)
        else:
            use = Use.FACTOR if canonical(operand.column) in referenced else Use.EITHER
        uses[operand.column] = max(uses[operand.column], use)
    return uses


def read_columns(
    metadata: pd.DataFrame, uses: Mapping[str, Use], table: Table, options: Options
) -> tuple[Columns, list[Caveat]]:
    """The columns in the order of the table's samples, and notes on how they were read."""
    names = column_names(metadata)
    rows = matching_rows(metadata, table)
    columns, caveats = {}, []
    for name, use in uses.items():
        if names.count(name) > 1:
            raise LindaError(f"The metadata has several columns named {quote(name)}. Rename them.")
        series = metadata.iloc[:, names.index(name)].iloc[rows]
        columns[name], notes = read_column(name, series, use, options.reading == "literal")
        caveats += notes
    return columns, caveats


def shared_columns(metadata: pd.DataFrame, table: Table) -> dict[str, pd.Series]:
    """By feature, the column that has its name in any case, in the order of the table's samples."""
    columns = {name.casefold(): place for place, name in enumerate(column_names(metadata))}
    shared = [name for name in table.feature_ids.tolist() if name.casefold() in columns]
    rows = matching_rows(metadata, table) if shared else None
    return {name: metadata.iloc[rows, columns[name.casefold()]] for name in shared}


def is_numeric(column: np.ndarray) -> bool:
    return column.dtype != object


def column_labels(column: np.ndarray) -> np.ndarray:
    """Any column as the labels of a factor, with None for a gap."""
    if not is_numeric(column):
        return column
    codes, distinct = pd.factorize(column)
    return np.array([*map(as_label, distinct), None], dtype=object)[codes]


def text_among_numbers(labels: np.ndarray) -> list[str]:
    """The labels, such as `NA` or `1,5`, that keep a mostly numeric column from being numeric."""
    codes, distinct = pd.factorize(labels)
    counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
    numberlike = [
        as_number(label) is not None or bool(_DRESSED_NUMBER.fullmatch(label)) for label in distinct
    ]
    if 2 * counts[np.array(numberlike, dtype=bool)].sum() <= counts.sum():
        return []
    return sorted(label for label in distinct if as_number(label) is None)


def holds_dates(labels: np.ndarray) -> bool:
    """Whether most labels are dates. Batches such as 20231120 may be meant as names."""
    known = [label for label in set(labels) - {None} if not may_be_missing(label)]
    return 2 * sum(as_number(label) is None and is_date(label) for label in known) > len(known)


def numeric_cure(name: str, labels: np.ndarray) -> str:
    """Advice for a categorical column that may have been meant as numbers, or else nothing."""
    if holds_dates(labels):
        return (
            f"{quote(name)} holds dates, and each date was read as a group of its own. For time in "
            f"days, write days({name}) in the formula. If dates are batches, write "
            f"(1 | {name}) or factor({name})."
        )
    known = sorted(label for label in set(labels) - {None} if not may_be_missing(label))
    readings = number_readings(known) if known else []
    if len(readings) > 1:
        label, one, other = next(row for row in zip(known, *readings) if row[1] != row[2])
        return (
            f"{quote(name)} is mostly numbers, but was read as categories because {quote(label)} "
            f"could be {one:.12g} or {other:.12g}. To use it as a number, write decimals with a "
            "point, and no thousands marks."
        )
    if culprits := text_among_numbers(labels):
        cure = f"write I({name}) in the formula, or leave missing cells empty"
        if not readings:
            culprits = [label for label in culprits if label in known]
            cure = (
                "leave missing cells empty and write decimals with a point, and with no %, "
                "currency or thousands marks"
            )
        return (
            f"{quote(name)} is mostly numbers, but was read as categories because of "
            f"{listing(culprits, 3)}. To use it as a number, {cure}."
        )
    if readings:
        return (
            f"To use {quote(name)} as a number, give it a numeric type in the metadata and leave "
            "out factor()."
        )
    return ""
