"""Columns outside the formula that go with a comparison and would explain a discovery.

The idea is that of metadeconfoundR: a column explains a discovery if adding it to the model takes
the discovery away, by lowering the estimate and not only by widening its interval.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.checks.audit.alignment import by_unit, largest_units_within
from q2_linda.engine.checks.audit.candidates import Shape, standardized
from q2_linda.engine.checks.audit.findings import Audit
from q2_linda.engine.checks.claims import Claims
from q2_linda.engine.checks.linear import LinearModel
from q2_linda.engine.checks.verdicts import SEPARATOR
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.data.unused import MISSING, Unused
from q2_linda.engine.design.partitions import are_ranges_of, count_groups
from q2_linda.engine.errors import join_words, quote
from q2_linda.engine.fitting.student import two_sided_p
from q2_linda.engine.fitting.units import indicators
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.published.mode import find_mode
from q2_linda.engine.limits import MANY_COEFFICIENTS
from q2_linda.engine.progress import step
from q2_linda.engine.study.prepare import Study

#: The false discovery rate among the columns that go with a comparison, and among its discoveries.
_LEVEL = 0.05
#: An estimate must fall by this many standard errors of its change: one-sided, at 10%.
_CLEAR_FALL = 1.28
#: A column that widens a comparison's variance more than this is all but the comparison itself.
_MOST_WIDENING = 10
#: A column that explains a smaller share of the discoveries is named in their rows alone.
_WORTH_A_WARNING = 0.05
# Two numbers whose ranks agree this well are one quantity, as a dose and its logarithm are.
_SAME_ORDER = 0.99


class _Column(NamedTuple):
    name: str
    values: np.ndarray  # numbers, or the codes of groups; NaN for a gap
    is_number: bool
    matrix: np.ndarray  # (samples, k), what it would add to the design


@step("looking for other explanations")
def explanations(
    study: Study, audit: Audit, claims: Claims, table: LogTable, linear: LinearModel
) -> dict[str, np.ndarray]:
    """For each column that explains any, a (features, comparisons) mask of the claims."""
    # Subjects and cages are no explanation, but a few batches are both that and replicates.
    batches = (Shape.LARGE, Shape.ONE_SIDED)
    replicates = {
        finding.candidate.grouping.columns[-1]
        for finding in audit.findings
        if finding.candidate.shape not in batches
    }
    columns = [column for column in _columns(audit.unused) if column.name not in replicates]
    if not columns:
        return {}
    units = [u.codes for u in audit.units if set(u.columns) <= {*replicates, *study.columns}]
    chance = np.array([_chance_of_going_with(column, linear, units) for column in columns])
    goes_with = np.column_stack(
        [adjust(of_comparison, "BH") <= _LEVEL for of_comparison in chance.T]
    )
    explained: dict[str, np.ndarray] = {}
    for column, marked in zip(columns, goes_with & claims.margin.any(axis=0)):
        places = [k for k in np.flatnonzero(marked) if not _restates(column, study, claims, k)]
        if places and (mask := _removed_by(column, places, study, claims, table, linear)).any():
            explained[column.name] = explained.get(column.name, False) | mask
    return explained


def explained_by(explained: dict[str, np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    cells = np.full(shape, "", dtype=object)
    for name, mask in explained.items():
        cells[mask] = np.where(cells[mask] == "", name, cells[mask] + SEPARATOR + name)
    return cells


def confounder_caveats(
    explained: dict[str, np.ndarray], claims: Claims, discovered: np.ndarray
) -> Iterator[Caveat]:
    phrases = {}
    for k, comparison in enumerate(claims.comparisons):
        counts = Counter(
            {name: (mask & discovered)[:, k].sum() for name, mask in explained.items()}
        )
        least = max(1, _WORTH_A_WARNING * discovered[:, k].sum())
        if shares := [
            f"{quote(name)} would explain {n:,}" for name, n in counts.most_common() if n >= least
        ]:
            found = f"{discovered[:, k].sum():,} for {quote(comparison.name)}"
            phrases[comparison.name] = f"of the {found}, {join_words(shares, 3)}"
    if phrases:
        shown = [*phrases.values()][:3] + ["and so on"] * (len(phrases) > 3)
        message = (
            f"Some discoveries have another explanation: {'; '.join(shown)}. Such a column goes "
            "with the comparison, and with it in the formula they are lost; explained_by marks "
            "them. Add it if it is a cause in its own right, such as a batch or a drug, but not if "
            "it follows from what you compare."
        )
        yield Caveat("possible-confounder", message, tuple(phrases))


def _columns(unused: Unused) -> Iterator[_Column]:
    """Each way to add each column: numbers as a slope, and a few distinct values as groups.

    A gap is put at the mean. But a drug may be left blank where none was taken, so in a short list
    with gaps each value is also set against all else.
    """
    for place, (name, codes) in enumerate(zip(unused.names, unused.codes)):
        n_groups, gaps, numbers = unused.n_groups[place], codes == MISSING, unused.numbers(place)
        if numbers is not None:
            yield _Column(name, numbers, True, standardized(numbers)[:, None])
        if n_groups > min(MANY_COEFFICIENTS + 1, len(codes) / 3):
            continue
        members = indicators(codes + 1).toarray()[:, 1:]
        if gaps.any() and n_groups <= 2:
            yield from (_Column(name, one, False, one[:, None]) for one in members.T.copy())
        if n_groups > (1 if numbers is None else 2):
            members[gaps] = members[~gaps].mean(axis=0)
            yield _Column(name, np.where(gaps, np.nan, codes), False, members)


def _chance_of_going_with(
    column: _Column, linear: LinearModel, units: list[np.ndarray]
) -> np.ndarray:
    """For each comparison, the p-value of a regression of its weights on the column."""
    inner = largest_units_within(column.matrix @ np.arange(1, column.matrix.shape[1] + 1), units)
    weights, matrix = indicators(inner).T @ linear.influence, by_unit(column.matrix, inner)
    basis = linalg.orth(matrix - matrix.mean(axis=0), 1e-9)
    df_left, total = count_groups(inner) - 1 - basis.shape[1], np.square(weights).sum(axis=0)
    if df_left < 1 or not basis.size:
        return np.ones(len(total))
    left = np.clip(1 - np.square(basis.T @ weights).sum(axis=0) / np.maximum(total, 1e-300), 0, 1)
    between = total > 1e-12 * np.square(linear.influence).sum(axis=0)
    return np.where(between, special.betainc(df_left / 2, basis.shape[1] / 2, left), 1)


def _restates(column: _Column, study: Study, claims: Claims, k: int) -> bool:
    """Whether it only cuts a variable into ranges, or the reverse, as "obese" does with BMI."""
    known = ~np.isnan(column.values)
    values = column.values[known]
    for variable in study.model.design.variables:
        if variable.name not in claims.comparisons[k].variables:
            continue
        own = study.model.values[variable.operand][known]
        if column.is_number and not variable.levels:
            ranks = np.array([np.unique(x, return_inverse=True)[1] for x in (values, own)])
            if np.ptp(own) and abs(np.corrcoef(ranks)[0, 1]) >= _SAME_ORDER:
                return True
        if variable.levels and are_ranges_of(own, values, column.is_number):
            return True
        if not column.is_number and are_ranges_of(values, own, not variable.levels):
            return True
    return False


def _removed_by(
    column: _Column,
    places: list[int],
    study: Study,
    claims: Claims,
    table: LogTable,
    linear: LinearModel,
) -> np.ndarray:
    """Add the column to the linear model, and carry the change over to each claim's own test."""
    removed = np.zeros(claims.margin.shape, dtype=bool)
    addition = linear.addition(column.matrix)
    n_added = addition.weights.shape[1]
    df_left = linear.residual_df - n_added
    if not n_added or df_left < 1:
        return removed
    effects, estimates = (
        table.project(w)[claims.rows] for w in (addition.weights, linear.influence)
    )
    squares = linear.squares(table, claims.rows)
    left = np.maximum(1 - np.square(effects).sum(axis=1) / squares, 1e-12)
    left *= linear.residual_df / df_left
    for k in [k for k in places if addition.widening[k] <= _MOST_WIDENING]:
        change = -effects @ addition.overlap[:, k]
        if study.scale.removes_mode:
            change += find_mode(estimates[:, k]) - find_mode(estimates[:, k] + change)
        # Both are in the claim's own standard errors, and positive in its own direction.
        size, log2fc = np.abs(claims.statistic[:, k]), claims.log2fc[:, k]
        fall = -change * size / np.where(log2fc == 0, 1, log2fc)
        statistic = np.maximum(size - fall, 0) / np.sqrt(addition.widening[k] * left)
        p_values = two_sided_p(statistic, np.maximum(claims.df[:, k] - n_added, 1))
        was_discovery = adjust(claims.p_value[:, k], "BH") <= _LEVEL
        gone = np.where(was_discovery, adjust(p_values, "BH"), p_values) > _LEVEL
        falls = fall >= _CLEAR_FALL * np.sqrt((addition.widening[k] - 1) * left)
        removed[:, k] = gone & falls & (claims.margin[:, k] > 0)
    return removed
