"""Each test again, with zeros replaced in other ways."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from q2_linda.engine.checks.claims import Claims, is_lost
from q2_linda.engine.checks.linear import LinearModel
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.data.table import sample_totals, with_data
from q2_linda.engine.inference.published.mode import find_mode
from q2_linda.engine.progress import step
from q2_linda.engine.study.prepare import Study

#: Whatever was used, these are the ends of the range in common use.
PSEUDOCOUNTS = (0.1, 1.0)
#: For proportions: in place of a half, zeros become these shares of the smallest value.
SHARES_OF_MINIMUM = (0.1, 1.0)


@step("replacing zeros in other ways")
def depends_on_zeros(
    table: LogTable, linear: LinearModel, claims: Claims, study: Study
) -> np.ndarray:
    """(features, comparisons): whether any other rule loses the effect."""
    features, lost = claims.claiming, np.zeros(claims.margin.shape, dtype=bool)
    claimed = claims.margin[features] > 0
    log2fc, statistic, df = (
        x[features][claimed] for x in (claims.log2fc, claims.statistic, claims.df)
    )

    def fit(logs: LogTable) -> tuple[np.ndarray, np.ndarray]:
        squares = linear.squares(logs, claims.rows[features])
        return _corrected(logs, linear, claims, study)[features], np.sqrt(squares)

    estimates, spread = fit(table)
    # Through `map`, each table is freed before the next is made.
    for other, other_spread in map(fit, _other_tables(table, claims, study)):
        ratio = 1 + (other - estimates)[claimed] / log2fc
        ratio *= (spread / other_spread)[np.nonzero(claimed)[0]]
        lost[claims.margin > 0] |= is_lost(statistic, ratio, df)
    return lost


def _has_mode(study: Study) -> bool:
    return study.scale.removes_mode and study.options.inference == "published"


def _corrected(table: LogTable, linear: LinearModel, claims: Claims, study: Study) -> np.ndarray:
    """The mode is found again. Any other zero point owes little to the zeros, and stays."""
    estimates = linear.estimates(table)[claims.rows]
    if not _has_mode(study):
        biases = [comparison.bias for comparison in claims.comparisons]
        return estimates - np.outer(table.loadings[claims.rows], biases)
    for k in np.flatnonzero(claims.margin.any(axis=0)):
        estimates[:, k] -= find_mode(estimates[:, k])
    return estimates


def _other_tables(table: LogTable, claims: Claims, study: Study) -> Iterator[LogTable]:
    options, rule, log_ratios = study.options, claims.zero_rule, claims.procedure.log_ratios
    if study.filtered.values.nnz == table.shape[0] * table.shape[1]:
        return
    if rule == "half-minimum":
        for share in SHARES_OF_MINIMUM:
            yield _with_lower_zeros(table, np.log2(0.5 / share), study)
        return
    # On a known scale, any other rule would let the sizes themselves pass for effects.
    added = "evened" if study.scale.evens_detection(options.inference) else "pseudocount"
    for pseudocount in PSEUDOCOUNTS:
        if (rule, options.pseudocount) != (added, pseudocount):
            changed = replace(study, options=replace(options, pseudocount=pseudocount))
            yield log_ratios(changed, added)
    if _has_mode(study) and rule != "imputation":
        yield log_ratios(study, "imputation")


def _with_lower_zeros(table: LogTable, drop: float, study: Study) -> LogTable:
    """The table if its zeros were `drop` lower, up to a constant for each feature."""
    lowered = replace(table, excess=with_data(table.excess, table.excess.data + drop))
    if not _has_mode(study):
        return lowered
    centre = (sample_totals(lowered.excess) - sample_totals(table.excess)) / table.shape[0]
    return replace(lowered, sample_offset=table.sample_offset - centre)
