"""Choose the samples and features to analyse, and keep an account of those left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows
from q2_linda.engine.data.metadata import Columns
from q2_linda.engine.data.table import Table, sample_totals, with_data, without_zeros
from q2_linda.engine.data.winsorization import winsorize
from q2_linda.engine.errors import LindaError, count_of, quote
from q2_linda.engine.limits import MIN_FEATURES
from q2_linda.engine.options import Options

EMPTIED_FEATURE = "no reads left after winsorization"
_MIN_SAMPLES = 3


class NothingToTest(LindaError):
    """No feature is left on a known scale. Other ranks may still have some."""


class Account:
    """Which of the input's samples, or features, are still in, and why the others are not."""

    def __init__(self, ids: pd.Index) -> None:
        self.ids = ids
        self.need_a_mode = True
        self.kept = np.arange(len(ids))
        self.reasons = np.full(len(ids), "", dtype=object)

    def drop(self, failing: np.ndarray, reason: str | np.ndarray) -> None:
        """Drop those of the kept items that the mask `failing` marks."""
        self.reasons[self.kept[failing]] = reason
        self.kept = self.kept[~failing]


def tally(reasons: Iterable[str]) -> str:
    """Give `3 for this reason; 1 for that one`."""
    counts = Counter(reason for reason in reasons if reason)
    return "; ".join(f"{count:,} for {reason}" for reason, count in counts.most_common())


@dataclass(frozen=True, eq=False)
class Filtered:
    """The table after filtering and winsorization, with no empty feature.

    A sample may be empty only if its size is known. Its zeros are then findings like any others.
    """

    values: sparse.csr_array  # (kept features, kept samples)
    depths: np.ndarray  # the totals of `values`, through `loggable`
    samples: Account
    features: Account
    input_depths: np.ndarray  # for every input sample, over every input feature
    prevalence: np.ndarray  # for every input feature
    input_values: sparse.csr_array

    @property
    def kept_depths(self) -> np.ndarray:
        """The `input_depths` of the samples kept, through `loggable`."""
        return loggable(self.input_depths[self.samples.kept])

    @cached_property
    def uncapped(self) -> sparse.csr_array:
        """The rows and columns of `values` as they were given, before winsorization."""
        values, rows, columns = self.input_values, self.features.kept, self.samples.kept
        values = values[rows] if len(rows) < values.shape[0] else values
        return values[:, columns] if len(columns) < values.shape[1] else values


def loggable(depths: np.ndarray) -> np.ndarray:
    """An empty sample counts as the shallowest of the others."""
    return depths if depths.all() else np.where(depths > 0, depths, depths[depths > 0].min())


class Sizes(NamedTuple):
    """A known scale: for every input sample, the value that one unit of abundance gives."""

    log2: np.ndarray
    reasons: np.ndarray  # why a sample has none, or ""
    cure: str  # if too few have one

    def of_kept(self, samples: Account, input_depths: np.ndarray, counts: bool) -> np.ndarray:
        """In the units of `Filtered.values`, where proportions sum to 1."""
        kept = samples.kept
        return self.log2[kept] - (0 if counts else np.log2(loggable(input_depths[kept])))


def filter_table(
    table: Table, columns: Columns, counts: bool, options: Options, sizes: Sizes | None = None
) -> Filtered:
    samples, features = Account(table.sample_ids), _feature_account(table)
    input_depths = sample_totals(table.values)
    _drop_samples(samples, input_depths, columns, counts, options, sizes)
    if sizes is not None:
        reasons = sizes.reasons[samples.kept]
        samples.drop(reasons != "", reasons[reasons != ""])
        _require_samples(samples, sizes.cure)
        features.need_a_mode = False
    values = table.values
    if len(samples.kept) < values.shape[1]:
        values = values[:, samples.kept]
    depths = input_depths[samples.kept]
    if not counts:
        values = without_zeros(with_data(values, values.data / depths.take(values.indices)))
        depths = sample_totals(values)

    prevalence = np.diff(values.indptr) / values.shape[1]
    _drop_features(features, values, depths, prevalence, options)
    seen = (np.diff(rows.values[:, samples.kept].indptr) for rows in table.aside)
    prevalence = np.concatenate([prevalence, *(count / values.shape[1] for count in seen)])
    if len(features.kept) < values.shape[0]:
        values, depths = _without_empty_samples(
            values[features.kept], samples, "no reads left after feature filtering", sizes
        )

    if options.winsor_quantile < 1:
        # Proportions are capped as they stand, not over the kept features, as in MicrobiomeStat.
        totals = depths if counts else np.ones_like(depths)
        if sizes is not None:  # a constant feature has its largest shares where the load is low
            totals = np.exp2(sizes.of_kept(samples, input_depths, counts))
        values = winsorize(values, totals, options.winsor_quantile, whole=counts)
        # R goes on to test the pseudocount of such a feature, and stops at such a sample.
        emptied = np.diff(values.indptr) == 0
        features.drop(emptied, EMPTIED_FEATURE)
        require_features(features, "Raise winsor_quantile; 1 turns winsorization off.")
        values, depths = _without_empty_samples(
            values[~emptied] if emptied.any() else values,
            samples,
            "no reads left after winsorization",
            sizes,
        )
    depths = loggable(depths)
    return Filtered(values, depths, samples, features, input_depths, prevalence, table.values)


def _feature_account(table: Table) -> Account:
    """Rows that were set aside come last, so a kept feature's place is its row in the table."""
    ids = table.feature_ids.append([rows.ids for rows in table.aside])
    features = Account(ids.astype(object))  # pandas 3 would choose a type of its own
    if table.aside:
        reasons = np.concatenate([rows.reasons for rows in table.aside])
        features.drop(features.kept >= len(table.feature_ids), reasons)
    return features


def require_features(features: Account, cure: str) -> None:
    if not features.need_a_mode:
        if not len(features.kept):
            raise NothingToTest(
                f"No feature is left to test. {_progress(features, 'feature', cure)}"
            )
    elif len(features.kept) < MIN_FEATURES:
        raise LindaError(
            f"Too few features: LinDA needs at least {MIN_FEATURES} to find the mode of their "
            f"estimates, and 50 or more to do it well. {_progress(features, 'feature', cure)}"
        )


def _require_samples(samples: Account, cure: str) -> None:
    if len(samples.kept) < _MIN_SAMPLES:
        raise LindaError(
            f"Too few samples: a comparison needs replicates, so at least {_MIN_SAMPLES} samples. "
            + _progress(samples, "sample", cure)
        )


def _progress(account: Account, noun: str, cure: str) -> str:
    start = f"The table has {count_of(len(account.ids), noun)}"
    if len(account.kept) == len(account.ids):
        return f"{start}. Use a table with more."
    return (
        f"{start}, and {len(account.kept):,} remain after leaving out {tally(account.reasons)}. "
        + cure
    )


def _drop_samples(
    samples: Account,
    depths: np.ndarray,
    columns: Columns,
    counts: bool,
    options: Options,
    sizes: Sizes | None,
) -> None:
    for name, column in columns.items():
        samples.drop(pd.isna(column[samples.kept]), f"a missing value in {quote(name)}")
    _require_samples(samples, "Fill in the metadata, or take that column out of the formula.")
    empty = depths == 0 if sizes is None else (depths == 0) & np.isnan(sizes.log2)
    samples.drop(empty[samples.kept], "no reads")
    _require_samples(samples, "Check the steps that made the table.")
    shallow = depths[samples.kept] < options.min_depth
    samples.drop(shallow, f"a depth below min_depth ({options.min_depth:.12g})")
    cure = f"Lower min_depth: the largest sample total is {depths.max():.12g}."
    _require_samples(samples, cure if counts else f"{cure} Proportions have no depth; use 0.")


def _drop_features(
    features: Account,
    values: sparse.csr_array,
    depths: np.ndarray,
    prevalence: np.ndarray,
    options: Options,
) -> None:
    features.drop(prevalence[features.kept] == 0, "no reads in the samples used")
    measures = [("a prevalence", "min_prevalence", prevalence)]
    if options.min_mean_abundance or options.min_max_abundance:
        shares = values.data / depths.take(values.indices)
        mean = reduce_rows(np.add, shares, values.indptr) / len(depths)
        largest = reduce_rows(np.maximum, shares, values.indptr)
        # The allowance keeps a feature that sits on the threshold, in any order of summation.
        measures += [
            ("a mean proportion", "min_mean_abundance", mean * (1 + 1e-12)),
            ("a largest proportion", "min_max_abundance", largest * (1 + 1e-12)),
        ]
    for what, option, measure in measures:
        least = getattr(options, option)
        features.drop(measure[features.kept] < least, f"{what} below {option} ({least:g})")
    require_features(features, "Lower those thresholds, or use a table with more features.")


def _without_empty_samples(
    values: sparse.csr_array, samples: Account, reason: str, sizes: Sizes | None
) -> tuple[sparse.csr_array, np.ndarray]:
    depths = sample_totals(values)
    empty = (depths == 0) & (sizes is None)
    samples.drop(empty, reason)
    _require_samples(samples, "Lower min_prevalence, or raise winsor_quantile.")
    return (values[:, ~empty], depths[~empty]) if empty.any() else (values, depths)
