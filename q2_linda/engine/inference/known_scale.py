"""Log abundances and tests where each sample's size is known, so that no mode is needed.

A zero says only that a feature lay below the detection limit, and on a known scale that limit is
one read divided by the sample's size. Any constant put in its place therefore follows the size,
and a difference in load or depth alone would make every rare feature a discovery. The rule
`evened` first gives every part of the design the same limit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from q2_linda.engine.blocks import sparse_blocks
from q2_linda.engine.data.clr import ClrTable, log_transform
from q2_linda.engine.data.table import with_data
from q2_linda.engine.fitting.stored import Fit, Fitted
from q2_linda.engine.inference.calibrated.thinning import thinned_logs
from q2_linda.engine.inference.published.significance import PublishedTester
from q2_linda.engine.study.prepare import Study

#: The entry of `Fit.extras` that marks a fit made here: `Study.size_covariance`, empty for None.
SIZE_ERROR = "size_error"
# The share of the samples that may be less sensitive than the common limit. With none, one odd
# corner of the design would decide how much every other sample loses.
_LEAST_SENSITIVE = 0.1


def log_abundances(study: Study, zero_rule: str) -> ClrTable:
    """The log2 of each value over its sample's size."""
    sizes = study.log_sizes
    assert sizes is not None
    if zero_rule == "evened":
        return _thinned(study, sizes) if study.counts else _censored(study, sizes)
    values, pseudocount = study.filtered.values, study.options.pseudocount
    logs = log_transform(values, np.exp2(sizes), zero_rule, pseudocount)
    return replace(logs, sample_offset=logs.sample_offset - sizes)


def _explained(study: Study, values: np.ndarray) -> np.ndarray:
    """Only what the design explains can pass for an effect."""
    return study.model.basis @ (values @ study.model.basis)


def _thinned(study: Study, sizes: np.ndarray) -> ClrTable:
    """The mean log of each count, over all ways to thin its sample to the common sensitivity."""
    counts, pseudocount = study.filtered.values, study.options.pseudocount
    explained = _explained(study, sizes)
    log_rates = np.quantile(explained, _LEAST_SENSITIVE) - explained
    rates = np.exp2(log_rates)
    excess = np.empty_like(counts.data)
    for _, cells in sparse_blocks(counts):
        block, rate = counts.data[cells], rates.take(counts.indices[cells])
        # Reads cannot be added, nor fractions thinned, so those are only multiplied.
        logs = np.log1p(block * rate / pseudocount)
        thin = np.flatnonzero((rate < 1 - 1e-9) & (block == np.rint(block)))
        logs[thin] = thinned_logs(block[thin], rate[thin], pseudocount).mean
        excess[cells] = logs / np.log(2)
    zero_logs = np.log2(pseudocount) - sizes - log_rates
    return ClrTable(with_data(counts, excess), np.zeros(counts.shape[0]), zero_logs)


def _censored(study: Study, sizes: np.ndarray) -> ClrTable:
    """Shares have no reads to thin, so raise whatever is below half the common limit to it."""
    shares = study.filtered.values
    by_sample = shares.tocsc()
    smallest = np.minimum.reduceat(by_sample.data, by_sample.indptr[:-1])
    limits = _explained(study, np.log2(smallest) - sizes)
    floors = np.quantile(limits, 1 - _LEAST_SENSITIVE) - 1 - (sizes - _explained(study, sizes))
    excess = np.log2(shares.data) - (sizes + floors).take(shares.indices)
    # A feature that was always seen is known exactly.
    lengths = np.diff(shares.indptr)
    np.maximum(excess, 0, out=excess, where=np.repeat(lengths < len(sizes), lengths))
    return ClrTable(with_data(shares, excess), np.zeros(len(lengths)), floors)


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
