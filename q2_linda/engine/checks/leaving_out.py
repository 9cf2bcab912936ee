"""Each test again, without one sample or subject."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks, map_blocks
from q2_linda.engine.checks.claims import Claims, is_lost
from q2_linda.engine.checks.linear import LinearModel
from q2_linda.engine.data.clr import LogTable


class _Deletion(NamedTuple):
    """What leaving out each unit does to one comparison."""

    #: (samples,): the estimate falls by the sum, over the unit, of this times the residuals.
    pull: np.ndarray
    #: (units,): its variance grows by this factor, times the share of the squares that is left.
    widening: np.ndarray


def rests_on_one_unit(
    table: LogTable, linear: LinearModel, claims: Claims, threads: int
) -> np.ndarray:
    """(features, comparisons). The bias correction and the winsorization stay as they are."""
    members, lost = linear.units.members, claims.margin > 0
    deletions = {k: _deletion(linear, k) for k in np.flatnonzero(lost.any(axis=0))}
    possible = {k: deletion for k, deletion in deletions.items() if deletion is not None}
    df = np.maximum(claims.df - 1, 1)

    # In a large study, most effects are beyond the reach of any residual. That needs no dense row.
    largest = np.zeros(len(claims.rows))
    largest[claims.claiming] = linear.residual_bound(table, claims.rows[claims.claiming])
    in_doubt = np.zeros_like(lost)
    for k, (pull, widening) in possible.items():
        at = np.flatnonzero(lost[:, k]), k
        change = largest[at[0]] * (members.T @ np.abs(pull)).max()
        ratio = (1 - change / np.abs(claims.log2fc[at])) / np.sqrt(widening.max())
        lost[at] = in_doubt[at] = is_lost(claims.statistic[at], ratio, df[at])
    features = np.flatnonzero(in_doubt.any(axis=1))

    def leave_out(block: slice) -> None:
        residuals = linear.residuals(table.dense(claims.rows[features[block]]))
        total = np.maximum(np.einsum("sf,sf->f", residuals, residuals), np.finfo(float).tiny)
        left = np.maximum(1 - linear.units.deleted_squares(residuals) / total, 1e-12)
        for k, (pull, widening) in possible.items():
            asked = np.flatnonzero(in_doubt[features[block], k])
            at = features[block][asked], k
            change = members.T @ (pull[:, None] * residuals[:, asked])
            ratios = (1 - change / claims.log2fc[at]) / np.sqrt(left[:, asked] * widening[:, None])
            lost[at] = is_lost(claims.statistic[at], ratios.min(axis=0), df[at])

    blocks = even_blocks(len(features), 2 * BLOCK_CELLS // table.shape[1])
    map_blocks(leave_out, blocks, threads, "leaving out samples")
    return lost


def _deletion(linear: LinearModel, k: int) -> _Deletion | None:
    """None if there is a unit without which the comparison cannot be tested at all."""
    units, influence = linear.units, linear.whitened_influence[:, k]
    df_left = linear.residual_df - units.residual_df
    if df_left.min() < 1 or units.is_essential(influence).any():
        return None
    pull = units.inflated(influence, 1)
    widening = 1 + units.members.T @ (influence * pull) / (influence @ influence)
    return _Deletion(pull, widening * linear.residual_df / df_left)
