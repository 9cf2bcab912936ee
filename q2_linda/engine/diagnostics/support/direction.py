"""Whether an effect points the way of the plain data: the shares, and where a feature was seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.design.membership import compared_groups, compared_samples
from q2_linda.engine.diagnostics.support.claims import Claims
from q2_linda.engine.diagnostics.support.linear import LinearModel
from q2_linda.engine.diagnostics.support.sensitivity import for_claimed
from q2_linda.engine.study.prepare import Study


class Plain(NamedTuple):
    """(features, comparisons) t statistics, positive where they agree with the claim."""

    share: np.ndarray
    detection: np.ndarray


def plain_statistics(study: Study, linear: LinearModel, claims: Claims) -> Plain:
    table = study.filtered
    reads, depths = table.uncapped, table.input_depths[table.samples.kept]
    plain = Plain(*np.zeros((2, *claims.margin.shape)))
    lengths = np.sqrt(np.square(linear.whitened_influence).sum(axis=0))

    def fill(features: np.ndarray) -> None:
        shares = reads[claims.rows[features]].toarray() / depths
        seen = shares > 0
        logs = np.log(shares, out=np.zeros_like(shares), where=seen)
        typical = np.exp(logs.sum(axis=1) / seen.sum(axis=1))[:, None]
        for statistics, responses in zip(plain, (shares / (shares + typical), seen * 1.0)):
            noise = np.square(linear.residuals(responses)).sum(axis=0) / linear.residual_df
            se = np.outer(np.sqrt(np.maximum(noise, 1e-12)), lengths)
            estimates = np.round(responses @ linear.influence / se, 6)
            statistics[features] = np.sign(claims.log2fc[features]) * estimates

    for_claimed(fill, claims, len(depths), study.options.threads, "comparing plain shares")
    return plain


def absent_from_a_group(study: Study, claims: Claims) -> np.ndarray:
    """(features, comparisons): no reads in one of the groups that the comparison rests on."""
    model, reads = study.model, study.filtered.uncapped
    absent = np.zeros(claims.margin.shape, dtype=bool)
    for k, comparison in enumerate(claims.comparisons):
        features = np.flatnonzero(claims.margin[:, k])
        inside = compared_samples(comparison, model.design, model.values)
        for members in compared_groups(comparison, model.design, model.values).values():
            totals = reads[claims.rows[features]] @ (members & inside).T.astype(float)
            absent[features, k] |= (totals == 0).any(axis=1)
    return absent
