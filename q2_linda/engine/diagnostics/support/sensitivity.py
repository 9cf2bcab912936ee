"""Each test again, without one sample or subject, and with zeros replaced in other ways."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks, map_blocks
from q2_linda.engine.data.clr import ClrTable
from q2_linda.engine.data.table import sample_totals, with_data
from q2_linda.engine.diagnostics.support.claims import Claims
from q2_linda.engine.diagnostics.support.linear import LinearModel
from q2_linda.engine.fitting.student import two_sided_p
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.inference.published.mode import find_mode
from q2_linda.engine.study.prepare import Study

#: Whatever was used, these are the ends of the range in common use.
PSEUDOCOUNTS = (0.1, 1.0)
#: For proportions: in place of a half, zeros become these shares of the smallest value.
SHARES_OF_MINIMUM = (0.1, 1.0)


def without_one_unit(
    table: ClrTable, linear: LinearModel, claims: Claims, threads: int
) -> np.ndarray:
    """The largest p-value on leaving out any one unit, for each claim of an effect; otherwise 1.

    The bias correction and the winsorization stay as they are.
    """
    units, influence = linear.units, linear.whitened_influence
    df_left = linear.residual_df - units.residual_df
    p_values = np.ones(claims.margin.shape)
    effects = {}
    for k in np.flatnonzero(claims.margin.any(axis=0)):
        own = influence[:, k]
        if df_left.min() >= 1 and not units.is_essential(own).any():
            inflated = units.inflated(own, 1)
            widening = 1 + units.members.T @ (own * inflated) / (own @ own)
            effects[k] = inflated[:, None], (widening * linear.residual_df / df_left)[:, None]

    def leave_out(features: np.ndarray) -> None:
        residuals = linear.residuals(table.dense(claims.rows[features]))
        total = np.maximum(np.square(residuals).sum(axis=0), np.finfo(float).tiny)
        left = np.maximum(1 - units.deleted_squares(residuals) / total, 1e-12)
        for k, (inflated, widening) in effects.items():
            asked = np.flatnonzero(claims.margin[features, k])
            at = features[asked], k
            change = units.members.T @ (inflated * residuals[:, asked])
            ratios = (1 - change / claims.log2fc[at]) / np.sqrt(left[:, asked] * widening)
            df = np.maximum(claims.df[at] - 1, 1)
            p_values[at] = _same_way_p(claims.statistic[at], ratios.min(axis=0), df)

    for_claimed(leave_out, claims, table.shape[1], threads, "leaving out samples")
    return p_values


def with_other_zeros(
    table: ClrTable, linear: LinearModel, claims: Claims, study: Study, rule: str
) -> np.ndarray:
    """The largest p-value under the other rules, each with its own bias correction."""
    threads = study.options.threads
    p_values = np.zeros(claims.margin.shape)
    claimed = claims.margin > 0
    estimates, spread = (
        linear.estimates(table)[claims.rows],
        _spread(table, linear, claims, threads),
    )
    modes = _modes(claims.log2fc, claimed, study)
    for other in _other_tables(study, rule, table):
        log2fc = claims.log2fc + linear.estimates(other)[claims.rows] - estimates
        log2fc -= _modes(log2fc, claimed, study) - modes
        narrowing = spread / _spread(other, linear, claims, threads)
        ratios = (log2fc * narrowing[:, None])[claimed] / claims.log2fc[claimed]
        p = _same_way_p(claims.statistic[claimed], ratios, claims.df[claimed])
        p_values[claimed] = np.maximum(p_values[claimed], p)
    return p_values


def for_claimed(
    work: Callable[[np.ndarray], None], claims: Claims, n_samples: int, threads: int, label: str
) -> None:
    """Hand `work` the places of the features that claim any effect, a block at a time."""
    features = np.flatnonzero(claims.margin.any(axis=1))
    blocks = even_blocks(len(features), 2 * BLOCK_CELLS // n_samples)
    map_blocks(lambda block: work(features[block]), blocks, threads, label)


def _same_way_p(statistic: np.ndarray, ratio: np.ndarray, df: np.ndarray) -> np.ndarray:
    return two_sided_p(statistic * np.maximum(ratio, 0), df)


def _spread(table: ClrTable, linear: LinearModel, claims: Claims, threads: int) -> np.ndarray:
    squares = np.ones(len(claims.rows))

    def fill(features: np.ndarray) -> None:
        residuals = linear.residuals(table.dense(claims.rows[features]))
        squares[features] = np.einsum("sf,sf->f", residuals, residuals)

    for_claimed(fill, claims, table.shape[1], threads, "replacing zeros in other ways")
    return np.sqrt(np.maximum(squares, 1e-20))


def _modes(log2fc: np.ndarray, claimed: np.ndarray, study: Study) -> np.ndarray:
    if study.log_sizes is not None:
        return np.zeros(log2fc.shape[1])
    return np.array([find_mode(x) if any else 0 for x, any in zip(log2fc.T, claimed.any(axis=0))])


def _other_tables(study: Study, rule: str, table: ClrTable) -> Iterator[ClrTable]:
    options = study.options
    if rule == "none":
        return
    if rule == "half-minimum":
        for share in SHARES_OF_MINIMUM:
            yield _with_lower_zeros(table, np.log2(0.5 / share), study)
        return
    log_ratios = procedure(options.inference).log_ratios
    # On a known scale, any other rule would let the sizes themselves pass for effects.
    added = "pseudocount" if study.log_sizes is None else "evened"
    for pseudocount in PSEUDOCOUNTS:
        if (rule, options.pseudocount) != (added, pseudocount):
            changed = replace(study, options=replace(options, pseudocount=pseudocount))
            yield log_ratios(changed, added)
    if options.inference == "published" and rule == added == "pseudocount":
        yield log_ratios(study, "imputation")


def _with_lower_zeros(table: ClrTable, drop: float, study: Study) -> ClrTable:
    """The table if its zeros were `drop` lower, up to a constant for each feature."""
    values = study.filtered.values
    seen = with_data(values, np.full(values.nnz, drop))
    offset = table.sample_offset - sample_totals(seen) / values.shape[0]
    return replace(table, excess=table.excess + seen, sample_offset=offset)
