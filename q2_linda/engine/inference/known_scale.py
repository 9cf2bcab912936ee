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
from q2_linda.engine.data.clr import ClrTable, log_transform
from q2_linda.engine.data.table import with_data
from q2_linda.engine.fitting.stored import Fit, Fitted
from q2_linda.engine.inference.calibrated.reads import smallest_count
from q2_linda.engine.inference.calibrated.thinning import thinned_logs
from q2_linda.engine.inference.published.significance import PublishedTester
from q2_linda.engine.study.prepare import Study

# This many samples may be less sensitive than the common limit. With none, one odd corner of the
# design would decide how much every other sample loses; with more, a small group would be missed.
_LESS_SENSITIVE = 2
_LARGEST_UNIT = 4
_FEW_READS, _NO_READ = 10, 1000
_FEW_FEATURES, _FEW_ZEROS = 20, 3


def log_abundances(study: Study, zero_rule: str) -> ClrTable:
    """The log2 of each value over its sample's size."""
    values, sizes = study.filtered.values, study.log_sizes
    assert sizes is not None
    if zero_rule == "evened":
        return _evened(study, sizes)
    depths = np.exp2(sizes) if study.carried is None else study.filtered.depths
    logs = log_transform(values, depths, zero_rule, study.options.pseudocount)
    return replace(logs, sample_offset=logs.sample_offset - sizes)


def _explained(study: Study, values: np.ndarray) -> np.ndarray:
    """Only what the design explains can pass for an effect."""
    return study.model.basis @ (values @ study.model.basis)


def _log_rates(study: Study, sizes: np.ndarray) -> np.ndarray:
    """The log2 share of its reads that brings each sample to the common sensitivity."""
    explained = _explained(study, sizes)
    return np.sort(explained)[_LESS_SENSITIVE] - explained


def _thinned(study: Study, reads: sparse.csr_array, sizes: np.ndarray) -> ClrTable:
    """The mean log of each count, over all ways to thin its sample to the common sensitivity."""
    pseudocount, log_rates = study.options.pseudocount, _log_rates(study, sizes)
    rates = np.exp2(log_rates)
    cutoff = smallest_count(study.filtered.uncapped) if study.counts else 1
    excess = np.empty_like(reads.data)
    for _, cells in sparse_blocks(reads):
        block, rate = reads.data[cells], rates.take(reads.indices[cells])
        block = block * (block >= cutoff) if cutoff > 1 else block
        logs = np.log1p(block * rate / pseudocount)
        # Reads cannot be added, so a rate above 1 only multiplies.
        thin = np.flatnonzero(rate < 1 - 1e-9)
        logs[thin] -= _loss(block[thin], rate[thin], pseudocount, cutoff)
        excess[cells] = logs / np.log(2)
    zero_logs = np.log2(pseudocount) - sizes - log_rates
    return ClrTable(with_data(reads, excess), np.zeros(reads.shape[0]), zero_logs)


def _loss(reads: np.ndarray, rates: np.ndarray, pseudocount: float, cutoff: int) -> np.ndarray:
    """How far the mean log lies below the log of the mean. Fractions are interpolated."""
    loss, below = np.zeros(len(reads)), np.floor(reads)
    for whole, weight in ((below, 1 - (reads - below)), (below + 1, reads - below)):
        cells = np.flatnonzero((whole > 0) & (weight > 0))
        count, rate = whole[cells], rates[cells]
        thinned = thinned_logs(count, rate, pseudocount, cutoff).mean
        gap = np.log1p(count * rate / pseudocount) - thinned
        loss[cells] += weight[cells] * gap
    return loss


def _censored(study: Study, units: sparse.csr_array, sizes: np.ndarray) -> ClrTable:
    """Raise zeros, and whatever else lies below the common limit of one unit, to that limit."""
    log_rates = _log_rates(study, sizes)
    excess = np.maximum(np.log2(units.data) + log_rates.take(units.indices), 0)
    return ClrTable(with_data(units, excess), np.zeros(units.shape[0]), -sizes - log_rates)


def _holds_reads(study: Study) -> bool:
    """Cells per gram are whole numbers too, but never small."""
    return study.counts and study.filtered.values.data.min() < _NO_READ


def _in_limits(study: Study) -> tuple[sparse.csr_array, np.ndarray, bool]:
    """The values as multiples of their samples' limits, those in log2, and if they are reads."""
    values = study.filtered.values
    units, are_reads = _detection_limits(study)
    if not study.counts:
        units -= np.log2(study.filtered.kept_depths)
    return with_data(values, values.data / np.exp2(units).take(values.indices)), units, are_reads


def detection(study: Study, zero_rule: str) -> tuple[np.ndarray, np.ndarray]:
    """Each feature's share of samples at or above the limit, and each sample's rate of thinning."""
    values, sizes = study.filtered.values, study.log_sizes
    assert sizes is not None
    n, lengths = len(sizes), np.diff(values.indptr)
    if zero_rule != "evened":
        return lengths / n, np.ones(n)
    as_given = np.zeros(len(lengths), dtype=bool)
    if not _holds_reads(study):
        values, units, _ = _in_limits(study)
        sizes, as_given = sizes - units, lengths == n
    rates = np.exp2(_log_rates(study, sizes))
    above = values.data * rates.take(values.indices) >= 1 - 1e-9
    return np.where(as_given, 1, with_data(values, above * 1.0) @ np.ones(n) / n), rates


def _evened(study: Study, sizes: np.ndarray) -> ClrTable:
    """Where the values are no reads, find each sample's detection limit from the smallest."""
    values = study.filtered.values
    if _holds_reads(study):
        return _thinned(study, values, sizes)
    multiples, units, are_reads = _in_limits(study)
    logs = (_thinned if are_reads else _censored)(study, multiples, sizes - units)
    # A feature that was always seen needs no such guess.
    lengths = np.diff(values.indptr)
    seen = np.repeat(lengths == len(sizes), lengths)
    offsets = (sizes + logs.sample_offset).take(values.indices[seen])
    logs.excess.data[seen] = np.log2(values.data[seen]) - offsets
    return logs


def _detection_limits(study: Study) -> tuple[np.ndarray, bool]:
    """Each sample's log2 limit in the units of the input, and whether that is one read.

    It is if the small values are whole multiples of it. Otherwise it is a profiler's cut-off.
    """
    table, measured = study.filtered, study.measurement
    by_sample = table.uncapped.tocsc()
    lengths = np.diff(by_sample.indptr)
    smallest = reduce_rows(np.minimum, by_sample.data, by_sample.indptr)
    totals = np.log2(table.kept_depths)
    # References count towards no total, unless a sample has nothing else.
    sequenced = totals
    if measured is not None and not table.input_depths[table.samples.kept].all():
        sequenced = np.log2(measured.totals[table.samples.kept])
    seen, zeros = lengths > 0, by_sample.shape[0] - lengths
    of_all = np.log2(smallest[seen]) - sequenced[seen]
    if by_sample.shape[0] < _FEW_FEATURES or np.median(zeros) < _FEW_ZEROS:
        # A sample's smallest value is then only that of its rarest feature.
        return of_all.min() - 1 + sequenced, False
    multiples = by_sample.data / np.repeat(smallest, lengths)
    small = multiples[(multiples > 1.05) & (multiples < _FEW_READS)]
    whole = np.count_nonzero(np.abs(small - np.rint(small)) < 0.05)
    # An empty sample has the usual limit, as a share of all that was sequenced.
    limits = np.median(of_all) + sequenced
    limits[seen] = np.log2(smallest[seen])
    # A sample of a few abundant features has no share as small as a read.
    shares = np.where(seen, limits - totals, np.median((limits - totals)[seen]))
    highest = _explained(study, shares) + np.log2(_LARGEST_UNIT) + totals
    return np.where(seen, np.minimum(limits, highest), limits), whole > 0.75 * len(small)


def fit_abundances(study: Study, zero_rule: str) -> Fitted:
    fitted = study.model.fit(log_abundances(study, zero_rule), study.options.threads)
    return replace(fitted, fit=replace(fitted.fit, size_error=study.size_error))


class KnownScaleTester(PublishedTester):
    """Plain t and F tests. The error of estimated sizes is added to every feature's own."""

    def __init__(self, fit: Fit) -> None:
        if (error := fit.size_error) is not None and error.any():
            fit = replace(fit, covariance=fit.covariance + error / fit.scale[:, None, None])
        super().__init__(fit)

    def biases(self, weights: np.ndarray) -> np.ndarray:
        return np.zeros(len(weights))
