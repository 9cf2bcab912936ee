"""Each sample's size on a known scale: the value in the table that one unit of abundance gives.

`docs/reference/method.md` has the method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.data.filtering import Sizes
from q2_linda.engine.data.source import Source
from q2_linda.engine.data.table import Table, sample_totals


class Measurement(NamedTuple):
    """Arrays with a value for every sample of the input table."""

    sizes: Sizes
    column: str  # of `LindaResult.samples`
    values: np.ndarray  # the load, or the references' share of the table; NaN if unknown
    totals: np.ndarray  # of the table as sequenced, with its references
    references: Table | None = None


class CarriedSizes(NamedTuple):
    """What a coarser rank takes from the finest."""

    sizes: Sizes
    #: (p, p): the covariance of the error that the sizes put into every feature's coefficients.
    covariance: np.ndarray | None
    unit: str  # the rank that they come from, or "feature"
    zero_rule: str  # that rank's


def assigned_totals(source: Source) -> np.ndarray:
    """Each sample's assigned reads, counted once, so that every rank has the same shares."""
    levels = source.levels
    if levels is None:
        return sample_totals(source.table.values)
    return sample_totals(source.table.values[levels == levels[levels > 0].min()])


def log2_or_nan(values: np.ndarray) -> np.ndarray:
    return np.log2(np.where(values > 0, values, np.nan))
