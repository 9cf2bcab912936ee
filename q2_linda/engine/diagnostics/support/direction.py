"""Whether an effect points the way of the plain data: the shares, and where a feature was seen."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.design.membership import compared_groups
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
