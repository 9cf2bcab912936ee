"""Make a table with samples as rows out of what a format's reader found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.errors import LindaError, count_of, quote
from q2_linda.readers.files import check_cells
from q2_linda.readers.grid import Grid
from q2_linda.readers.sheet import Sheet

#: The ID of the one sample of a file that does not name it. The file's name takes its place.
UNNAMED = ""


def frame(values: np.ndarray, features: Iterable[str], samples: Iterable[str]) -> pd.DataFrame:
    """`values` has features as rows, and is not copied."""
    index, columns = (pd.Index(list(ids), dtype=object) for ids in (samples, features))
    return pd.DataFrame(values.T, index, columns, copy=False)


def from_grid(
    sheet: Sheet, grid: Grid, ids: Iterable[str], samples: Sequence[str] | None = None
) -> GivenTable:
    """`ids` name the grid's rows, which are features. By default its columns name the samples."""
    ids, samples = list(ids), grid.names if samples is None else samples
    _refuse_repeats(sheet, ids, grid.labels.index)
    if repeated := [name for name, count in Counter(samples).items() if count > 1]:
        raise LindaError(
            f"The header has {quote(repeated[0][:60])} twice, in {sheet.name}. Give each column a "
            "name of its own, in a single line above the numbers."
        )
    notes = _fill_empty_cells(sheet, grid)
    return GivenTable(frame(grid.values, ids, samples), (*grid.notes, *notes))


def one_sample(sheet: Sheet, grid: Grid, ids: Iterable[str]) -> GivenTable:
    return from_grid(sheet, grid, ids, [UNNAMED])


def summed(grid: Grid, ids: Iterable[str]) -> tuple[Grid, list[str]]:
    """Add up the rows that have the same ID, as two with one lineage should be."""
    places, distinct = pd.factorize(np.array(list(ids), dtype=object))
    if len(distinct) == len(places):
        return grid, list(distinct)
    sums = pd.DataFrame(grid.values).groupby(places).sum(min_count=1).to_numpy(copy=True)
    labels = grid.labels.iloc[np.unique(places, return_index=True)[1]]
    return grid._replace(labels=labels, values=sums), list(distinct)


def from_cells(
    name: str, samples: Iterable[str], features: Iterable[str], values: np.ndarray
) -> pd.DataFrame:
    """From a sample, a feature and a value for each cell. Those not listed are 0."""
    (rows, feature_ids), (columns, sample_ids) = (
        pd.factorize(np.array(list(ids), dtype=object)) for ids in (features, samples)
    )
    check_cells(name, len(feature_ids), len(sample_ids))
    table = np.zeros((len(feature_ids), len(sample_ids)))
    np.add.at(table, (rows, columns), np.nan_to_num(values))
    return frame(table, feature_ids, sample_ids)


def told_apart(names: Iterable[str], tags: Iterable[str]) -> list[str]:
    """Two taxa can share a name, as the bacterium and the insect Bacillus do. Those get a tag."""
    pairs = list(zip(names, tags))
    counts = Counter(name for name, _ in set(pairs))
    return [name if counts[name] == 1 else f"{name} ({tag})" for name, tag in pairs]


def _refuse_repeats(sheet: Sheet, ids: list[str], numbers: pd.Index) -> None:
    if "" in ids:
        raise LindaError(
            f"A row has numbers but no ID, in {sheet.where(numbers[ids.index('')])}. Give it one, "
            "or delete the row."
        )
    if len(set(ids)) < len(ids):
        second = int(pd.Index(ids).duplicated().argmax())
        raise LindaError(
            f"The ID {quote(ids[second][:60])} stands twice, in {sheet.where(numbers[second])} and "
            f"first in {numbers[ids.index(ids[second])]:,}. Give each row an ID of its own, or add "
            "the repeats together. If the table has a row for each sample and feature, name those "
            'columns "sample", "feature" and "count".'
        )


def _fill_empty_cells(sheet: Sheet, grid: Grid) -> list[Caveat]:
    values = grid.values
    if not np.isnan(values.min(initial=0)):
        return []
    empty, has_zeros = np.isnan(values), not values.all()
    values[empty] = 0
    row, column = np.unravel_index(empty.argmax(), empty.shape)
    message = (
        f"{count_of(int(empty.sum()), 'cell')} with no number, the first in "
        f"{sheet.where(grid.labels.index[row], grid.names[column])}, counted as 0."
    )
    if not has_zeros:
        return [Caveat("note-table-cells", message)]
    doubt = " The table writes other zeros out, so check that these are not missing measurements."
    return [Caveat("empty-cells", message + doubt)]
