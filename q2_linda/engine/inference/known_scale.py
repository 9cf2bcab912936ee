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

from q2_linda.engine.blocks import sparse_blocks
from q2_linda.engine.data.clr import ClrTable, log_transform
from q2_linda.engine.data.table import with_data
from q2_linda.engine.fitting.stored import Fit, Fitted
from q2_linda.engine.inference.calibrated.thinning import thinned_logs
from q2_linda.engine.inference.published.significance import PublishedTester
from q2_linda.engine.study.prepare import Study

#: The entry of `Fit.extras` that marks a fit made here: `Study.size_covariance`, empty for None.
SIZE_ERROR = "size_error"
# This many samples may be less sensitive than the common limit. With none, one odd corner of the
# design would decide how much every other sample loses; with more, a small group would be missed.
_LESS_SENSITIVE = 2
_LARGEST_UNIT = 4
_FEW_READS = 10


def log_abundances(study: Study, zero_rule: str) -> ClrTable:
    """The log2 of each value over its sample's size."""
    values, sizes = study.filtered.values, study.log_sizes
    assert sizes is not None
    if zero_rule == "evened":
        return _thinned(study, values, sizes) if study.counts else _evened_shares(study, sizes)
    logs = log_transform(values, np.exp2(sizes), zero_rule, study.options.pseudocount)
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
    excess = np.empty_like(reads.data)
    for _, cells in sparse_blocks(reads):
        block, rate = reads.data[cells], rates.take(reads.indices[cells])
        logs = np.log1p(block * rate / pseudocount)
        # Reads cannot be added, so a rate above 1 only multiplies.
        thin = np.flatnonzero(rate < 1 - 1e-9)
        logs[thin] -= _loss(block[thin], rate[thin], pseudocount)
        excess[cells] = logs / np.log(2)
    zero_logs = np.log2(pseudocount) - sizes - log_rates
    return ClrTable(with_data(reads, excess), np.zeros(reads.shape[0]), zero_logs)


def _loss(reads: np.ndarray, rates: np.ndarray, pseudocount: float) -> np.ndarray:
    """How far the mean log lies below the log of the mean. Fractions are interpolated."""
    loss, below = np.zeros(len(reads)), np.floor(reads)
    for whole, weight in ((below, 1 - (reads - below)), (below + 1, reads - below)):
        cells = np.flatnonzero((whole > 0) & (weight > 0))
        count, rate = whole[cells], rates[cells]
        gap = np.log1p(count * rate / pseudocount) - thinned_logs(count, rate, pseudocount).mean
        loss[cells] += weight[cells] * gap
    return loss


def _censored(study: Study, units: sparse.csr_array, sizes: np.ndarray) -> ClrTable:
    """Raise zeros, and whatever else lies below the common limit of one unit, to that limit."""
    log_rates = _log_rates(study, sizes)
    excess = np.maximum(np.log2(units.data) + log_rates.take(units.indices), 0)
    return ClrTable(with_data(units, excess), np.zeros(units.shape[0]), -sizes - log_rates)


def _evened_shares(study: Study, sizes: np.ndarray) -> ClrTable:
    """Take each sample's smallest share for its detection limit.

    Where small shares are whole multiples of it, it is one read. Otherwise it is a profiler's
    cut-off, below which nothing is reported.
    """
    table = study.filtered
    shares, by_sample = table.values, table.uncapped.tocsc()
    smallest = np.minimum.reduceat(by_sample.data, by_sample.indptr[:-1])
    units = np.log2(smallest / table.input_depths[table.samples.kept])
    # A sample of a few abundant features has no share as small as a read.
    units = np.minimum(units, _explained(study, units) + np.log2(_LARGEST_UNIT))
    reads = with_data(shares, shares.data / np.exp2(units).take(shares.indices))
    multiples = by_sample.data / np.repeat(smallest, np.diff(by_sample.indptr))
    small = multiples[(multiples > 1.05) & (multiples < _FEW_READS)]
    whole = np.count_nonzero(np.abs(small - np.rint(small)) < 0.05)
    logs = (_thinned if whole > 0.75 * len(small) else _censored)(study, reads, sizes - units)
    # A feature that was always seen needs no such guess.
    lengths = np.diff(shares.indptr)
    seen = np.repeat(lengths == len(sizes), lengths)
    offsets = (sizes + logs.sample_offset).take(shares.indices[seen])
    logs.excess.data[seen] = np.log2(shares.data[seen]) - offsets
    return logs


def fit_abundances(study: Study, zero_rule: str) -> Fitted:
    fitted = study.model.fit(log_abundances(study, zero_rule), study.options.threads)
    error = np.zeros(0) if study.size_covariance is None else study.size_covariance
    return replace(fitted, fit=replace(fitted.fit, extras={SIZE_ERROR: error}))


class KnownScaleTester(PublishedTester):
    """Plain t and F tests. The error of estimated sizes is added to every feature's own."""

    def __init__(self, fit: Fit) -> None:
        if (error := fit.extras[SIZE_ERROR]).size:
            fit = replace(fit, covariance=fit.covariance + error / fit.scale[:, None, None])
        super().__init__(fit)

    def biases(self, weights: np.ndarray) -> np.ndarray:
        return np.zeros(len(weights))
