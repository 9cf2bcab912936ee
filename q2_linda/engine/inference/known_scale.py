"""Log abundances and tests where each sample's size is known, so that no mode is needed.

A zero says only that a feature lay below the detection limit, and on a known scale that limit is
one read divided by the sample's size. Any constant put in its place therefore follows the size,
and a difference in load or depth alone would make every rare feature a discovery. The rule
`evened` first gives every part of the design the same limit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import reduce_rows, sparse_blocks
from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.clr import LogTable, log_transform
from q2_linda.engine.data.table import with_data
from q2_linda.engine.fitting.stored import Fit, FitOutcome
from q2_linda.engine.inference.published.significance import PublishedTester
from q2_linda.engine.reads.binomial import thinned_logs
from q2_linda.engine.reads.evidence import smallest_values
from q2_linda.engine.reads.thinning import Thinning, restore_variance
from q2_linda.engine.study.prepare import Study

# Where the values are no reads, no sample's limit lies more than this factor above the design's.
_LARGEST_LIMIT = 4
# With fewer features, or fewer zeros in the median sample, a sample's smallest value is no limit.
_FEW_FEATURES, _FEW_ZEROS = 20, 3


def log_abundances(study: Study, zero_rule: str) -> LogTable:
    """The log2 of each value over its sample's size."""
    return response(study, zero_rule)[0]


def response(study: Study, zero_rule: str) -> tuple[LogTable, np.ndarray]:
    """`log_abundances`, and the variance that each feature's fit will lack after thinning."""
    values, sizes = study.filtered.values, study.log_sizes
    assert sizes is not None
    if zero_rule == "evened":
        return (
            _thinned(study) if study.reads.found else (_censored(study), np.zeros(values.shape[0]))
        )
    depths = np.exp2(sizes) if study.carried is None else study.filtered.depths
    logs = log_transform(values, depths, zero_rule, study.options.pseudocount)
    return replace(logs, sample_offset=logs.sample_offset - sizes), np.zeros(values.shape[0])


def notes(study: Study, zero_rule: str) -> list[Caveat]:
    """What `log_abundances` decided."""
    if zero_rule != "evened" or not study.reads.found:
        return []
    thinning = _evening(study, sizes_in_reads(study))
    return [*study.reads.notes(), *thinning.notes("The detection limit")]


def sizes_in_reads(study: Study) -> np.ndarray:
    """`Study.log_sizes` in the units of `Reads.counts`."""
    return study.log_sizes + np.log2(study.reads.per_value)


def _explained(study: Study, values: np.ndarray) -> np.ndarray:
    """Only what the design explains can pass for an effect."""
    return study.model.basis @ (values @ study.model.basis)


def _evening(study: Study, log_sizes: np.ndarray) -> Thinning:
    return Thinning.fully(study.model, _explained(study, log_sizes) * np.log(2), study.reads.cutoff)


def _thinned(study: Study) -> tuple[LogTable, np.ndarray]:
    """The mean log of each count, over all ways to thin its sample to the common sensitivity."""
    reads, sizes, pseudocount = study.reads.counts, sizes_in_reads(study), study.options.pseudocount
    thinning = _evening(study, sizes)
    factors, cutoff = thinning.factors, thinning.cutoff
    excess, hidden = np.empty_like(reads.data), np.zeros(reads.shape[0])
    for rows, cells in sparse_blocks(reads):
        block, rate = reads.data[cells], factors.take(reads.indices[cells])
        block = block * (block >= cutoff) if cutoff > 1 else block
        logs, variance = np.log1p(block * rate / pseudocount), np.zeros(len(block))
        # Reads cannot be added, so a rate above 1 only multiplies.
        thin = np.flatnonzero(rate < 1 - 1e-9)
        loss, variance[thin] = _loss_and_variance(block[thin], rate[thin], pseudocount, cutoff)
        logs[thin] -= loss
        excess[cells] = logs / np.log(2)
        starts = reads.indptr[rows.start : rows.stop + 1]
        hidden[rows] = reduce_rows(np.add, variance, starts) / len(sizes) / np.log(2) ** 2
    zero_logs = np.log2(pseudocount / factors) - sizes
    table = LogTable(with_data(reads, excess), np.zeros(reads.shape[0]), zero_logs)
    return table, hidden * thinning.understatement(study.model)


def _loss_and_variance(
    reads: np.ndarray, rates: np.ndarray, pseudocount: float, cutoff: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of the log: how far its mean lies below the log of the mean. Fractions are interpolated."""
    (loss, variance), below = np.zeros((2, len(reads))), np.floor(reads)
    for whole, weight in ((below, 1 - (reads - below)), (below + 1, reads - below)):
        cells = np.flatnonzero((whole > 0) & (weight > 0))
        count, rate = whole[cells], rates[cells]
        thinned = thinned_logs(count, rate, pseudocount, cutoff)
        loss[cells] += weight[cells] * (np.log1p(count * rate / pseudocount) - thinned.mean)
        variance[cells] += weight[cells] * thinned.variance
    return loss, variance


def _censored(study: Study) -> LogTable:
    """Raise zeros, and whatever else lies below the common limit, to that limit."""
    values, sizes = study.filtered.values, study.log_sizes
    over_limit, factors, limits = _in_common_limits(study)
    # A feature that was always seen needs no such guess.
    excess = np.log2(over_limit.data)
    excess = np.where(_always_seen(values), excess, np.maximum(excess, 0))
    zero_logs = limits - sizes - np.log2(factors)
    return LogTable(with_data(values, excess), np.zeros(values.shape[0]), zero_logs)


def _always_seen(values: sparse.csr_array) -> np.ndarray:
    """For each stored cell, whether its feature has no zero."""
    lengths = np.diff(values.indptr)
    return np.repeat(lengths == values.shape[1], lengths)


def _in_common_limits(study: Study) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The values as multiples of the common limit, each sample's factor, and its own log2 limit."""
    values, limits = study.filtered.values, _detection_limits(study)
    if not study.counts:
        limits -= np.log2(study.filtered.kept_depths)
    factors = _evening(study, study.log_sizes - limits).factors
    multiples = values.data * (factors / np.exp2(limits)).take(values.indices)
    return with_data(values, multiples), factors, limits


def detection(study: Study, zero_rule: str) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's share of samples at or above the limit, and each sample's rate of thinning."""
    values = study.filtered.values
    n = values.shape[1]
    if zero_rule != "evened":
        return np.diff(values.indptr) / n, np.ones(n)
    if study.reads.found:
        values, factors = study.reads.counts, _evening(study, sizes_in_reads(study)).factors
        above = values.data * factors.take(values.indices) >= 1 - 1e-9
    else:
        values, factors, _ = _in_common_limits(study)
        above = (values.data >= 1 - 1e-9) | _always_seen(values)
    return with_data(values, above * 1.0) @ np.ones(n) / n, factors


def _detection_limits(study: Study) -> np.ndarray:
    """Each sample's log2 limit in the units of the input: a profiler's cut-off, not one read."""
    table, measured = study.filtered, study.measurement
    by_sample = table.uncapped.tocsc()
    lengths, smallest = np.diff(by_sample.indptr), smallest_values(by_sample)
    totals = np.log2(table.kept_depths)
    # References count towards no total, unless a sample has nothing else.
    sequenced = totals
    if measured is not None and not table.input_depths[table.samples.kept].all():
        sequenced = np.log2(measured.totals[table.samples.kept])
    seen, zeros = lengths > 0, by_sample.shape[0] - lengths
    of_all = np.log2(smallest[seen]) - sequenced[seen]
    if by_sample.shape[0] < _FEW_FEATURES or np.median(zeros) < _FEW_ZEROS:
        # A sample's smallest value is then only that of its rarest feature.
        return of_all.min() - 1 + sequenced
    # An empty sample has the usual limit, as a share of all that was sequenced.
    limits = np.median(of_all) + sequenced
    limits[seen] = np.log2(smallest[seen])
    # A sample of a few abundant features has no share as small as the limit.
    shares = np.where(seen, limits - totals, np.median((limits - totals)[seen]))
    highest = _explained(study, shares) + np.log2(_LARGEST_LIMIT) + totals
    return np.where(seen, np.minimum(limits, highest), limits)


def fit_abundances(study: Study, zero_rule: str) -> FitOutcome:
    table, hidden = response(study, zero_rule)
    fitted = restore_variance(study.model.fit(table, study.options.threads), hidden, study.model)
    return replace(fitted, fit=replace(fitted.fit, size_error=study.size_error))


class KnownScaleTester(PublishedTester):
    """Plain t and F tests. The error of estimated sizes is added to every feature's own."""

    def __init__(self, fit: Fit) -> None:
        if (error := fit.size_error) is not None and error.any():
            fit = replace(fit, covariance=fit.covariance + error / fit.scale[:, None, None])
        super().__init__(fit)

    def biases(self, weights: np.ndarray) -> np.ndarray:
        return np.zeros(len(weights))
