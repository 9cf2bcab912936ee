"""Whether an effect points the way of the plain data: the shares, and where a feature was seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks, reduce_rows
from q2_linda.engine.checks.claims import Claims
from q2_linda.engine.checks.linear import LinearModel
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.data.table import with_data
from q2_linda.engine.design.membership import compared_groups
from q2_linda.engine.inference.presence.depth import thinnings
from q2_linda.engine.reads.thinning import LARGE_RATIO, detections
from q2_linda.engine.study.prepare import Study

#: The share must move the same way by this many standard errors: one-sided, at 5%.
SHARE_STATISTIC = 1.645
#: Above this prevalence a stray zero says nothing, so detection must clearly go the other way.
NEARLY_ALWAYS, CLEARLY = 0.9, 2.0


class Disagreements(NamedTuple):
    """All are (features, comparisons)."""

    share: np.ndarray
    detection: np.ndarray
    absent: np.ndarray  # no reads in a group compared; for a trend, in half its levels


def disagreements(
    table: LogTable, linear: LinearModel, claims: Claims, study: Study
) -> Disagreements:
    share, detection = _plain_statistics(study, linear, claims)
    if study.model.random:
        # The stand-in's standard errors are off by about as much as they are for the logs.
        at = claims.claiming
        se = linear.standard_errors(table, claims.rows[at])
        share[at] *= (
            se * np.abs(claims.statistic[at]) / np.maximum(np.abs(claims.log2fc[at]), 1e-12)
        )
    prevalence, absent = _in_groups(study, linear, claims)
    least = -CLEARLY * (prevalence > NEARLY_ALWAYS)
    return Disagreements(share < SHARE_STATISTIC, (detection < least) & (prevalence < 1), absent)


def _plain_statistics(study: Study, linear: LinearModel, claims: Claims) -> np.ndarray:
    """t statistics of the shares and of detection, positive where they agree with the claim."""
    reads, sizes = study.reads.uncapped, study.reads.sizes
    statistics = np.zeros((2, *claims.margin.shape))
    # The data are taken as they stand, unless depth or a measured load would decide the matter.
    least = 1 / LARGE_RATIO if study.measurement is None else 1
    depths = sizes if study.reads.found else None
    evenings = [
        (kept if kept is not None and kept.rates.min() < least else None, places)
        for kept, places in thinnings(study.model, depths, study.reads.cutoff, claims.weights)
    ]
    claiming = claims.claiming
    for part in even_blocks(len(claiming), 8 * BLOCK_CELLS * reads.shape[0] // reads.nnz):
        features = claiming[part]
        block = reads[claims.rows[features]]
        for kept, places in evenings:
            seen = detections(block, kept)
            for own, responses in zip(statistics, (_damped_shares(block, seen, sizes), seen)):
                table = LogTable(responses, np.zeros(len(features)), np.zeros(len(sizes)))
                se = np.maximum(linear.standard_errors(table, np.arange(len(features))), 1e-8)
                own[features[:, None], places] = (linear.estimates(table) / se)[:, places]
    return np.sign(claims.log2fc) * np.round(statistics, 4)


def _damped_shares(
    reads: sparse.csr_array, seen: sparse.csr_array, sizes: np.ndarray
) -> sparse.csr_array:
    """Like ranks, s / (s + typical s) keeps one bloom from deciding, but it needs no sorting."""
    shares = reads.data / sizes.take(reads.indices)
    lengths = np.diff(reads.indptr)
    typical = np.exp(reduce_rows(np.add, np.log(shares), reads.indptr) / lengths)
    # A thinned sample keeps its mean share, which is that much larger where it is still seen.
    return with_data(reads, seen.data * shares / (shares + seen.data * np.repeat(typical, lengths)))


def _in_groups(study: Study, linear: LinearModel, claims: Claims) -> tuple[np.ndarray, np.ndarray]:
    """Each claim's prevalence among the samples compared, and `Disagreements.absent`."""
    model, reads = study.model, study.filtered.uncapped
    prevalence, absent = np.zeros(claims.margin.shape), np.zeros(claims.margin.shape, dtype=bool)
    for k in np.flatnonzero(claims.margin.any(axis=0)):
        comparison, features = claims.comparisons[k], np.flatnonzero(claims.margin[:, k])
        groups = compared_groups(comparison, model.design, model.values, linear.influence[:, k])
        members = groups[:, None] == np.arange(groups.max() + 1)
        seen = detections(reads[claims.rows[features]]) @ members.astype(float)
        prevalence[features, k] = seen.sum(axis=1) / max(members.sum(), 1)
        is_trend = not comparison.cells and len(comparison.groups) > 2 * len(comparison.variables)
        absent[features, k] = (seen == 0).sum(axis=1) >= (members.shape[1] / 2 if is_trend else 1)
    return prevalence, absent
