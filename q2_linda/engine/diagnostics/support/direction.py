"""Whether an effect points the way of the plain data: the shares, and where a feature was seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.blocks import reduce_rows
from q2_linda.engine.data.table import with_data
from q2_linda.engine.design.membership import compared_groups
from q2_linda.engine.diagnostics.support.claims import Claims
from q2_linda.engine.diagnostics.support.linear import LinearModel
from q2_linda.engine.diagnostics.support.sensitivity import for_claimed
from q2_linda.engine.inference.presence.depth import detections, sample_sizes, thinnings
from q2_linda.engine.study.prepare import Study

_NEARLY_ALWAYS = 0.9


class Plain(NamedTuple):
    """(features, comparisons) t statistics, positive where they agree with the claim."""

    share: np.ndarray
    detection: np.ndarray


def plain_statistics(study: Study, linear: LinearModel, claims: Claims) -> Plain:
    """On a measured scale, shares are of that scale, and detection is at an equal limit on it."""
    reads, sizes = study.filtered.uncapped, sample_sizes(study)
    plain = Plain(*np.zeros((2, *claims.margin.shape)))
    lengths = np.sqrt(np.square(linear.whitened_influence).sum(axis=0))
    evenings: list[tuple[np.ndarray | None, np.ndarray]] = [(None, np.arange(len(lengths)))]
    if study.measurement is not None:
        evenings = thinnings(study, claims.weights)

    def statistics(responses: np.ndarray, features: np.ndarray) -> np.ndarray:
        noise = np.square(linear.residuals(responses)).sum(axis=0) / linear.residual_df
        se = np.outer(np.sqrt(np.maximum(noise, 1e-12)), lengths)
        return np.sign(claims.log2fc[features]) * np.round(responses @ linear.influence / se, 6)

    def fill(features: np.ndarray) -> None:
        block = reads[claims.rows[features]]
        shares = block.data / sizes.take(block.indices)
        # Like ranks, this keeps one bloom from deciding the direction, but it needs no sorting.
        seen = np.diff(block.indptr)
        typical = np.repeat(np.exp(reduce_rows(np.add, np.log(shares), block.indptr) / seen), seen)
        damped = with_data(block, shares / (shares + typical))
        plain.share[features] = statistics(damped.toarray(), features)
        for kept, places in evenings:
            detected = statistics(detections(block, kept).toarray(), features)
            plain.detection[features[:, None], places] = detected[:, places]

    for_claimed(fill, claims, len(sizes), study.options.threads, "comparing plain shares")
    return plain


def detection_disagrees(study: Study, claims: Claims, plain: Plain) -> np.ndarray:
    """A stray zero says nothing of a feature that is nearly always seen."""
    reads = study.filtered.uncapped
    common = np.diff(reads.indptr)[claims.rows] > _NEARLY_ALWAYS * reads.shape[1]
    return plain.detection < np.where(common, -2, 0)[:, None]


def absent_from_a_group(study: Study, linear: LinearModel, claims: Claims) -> np.ndarray:
    """(features, comparisons): no reads in a group compared; for a trend, in half its levels."""
    model, reads = study.model, study.filtered.uncapped
    absent = np.zeros(claims.margin.shape, dtype=bool)
    for k in np.flatnonzero(claims.margin.any(axis=0)):
        comparison, features = claims.comparisons[k], np.flatnonzero(claims.margin[:, k])
        groups = compared_groups(comparison, model.design, model.values, linear.influence[:, k])
        members = groups[:, None] == np.arange(groups.max() + 1)
        empty = (reads[claims.rows[features]] @ members.astype(float) == 0).sum(axis=1)
        is_trend = len(comparison.groups) > 2 * len(comparison.variables)
        absent[features, k] = empty >= (members.shape[1] / 2 if is_trend else 1)
    return absent
