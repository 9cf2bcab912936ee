"""Further tests of a stored fit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from q2_linda.engine.caveats import Caveat, Trait
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.design.contrasts import plan_contrast
from q2_linda.engine.design.weights import read_weights
from q2_linda.engine.diagnostics.comparisons import comparison_caveats
from q2_linda.engine.diagnostics.modes import contrast_caveats, joint_caveats
from q2_linda.engine.diagnostics.scales import relevant
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.procedures import make_tester
from q2_linda.engine.results.frames import coefficient_table, joint_table
from q2_linda.engine.results.ranks import at_each_rank, merge_caveats, stack
from q2_linda.engine.results.result import Result


def contrast(
    result: Result, column: str, kind: str, within: str | None, order: Iterable[Any] | None
) -> Result:
    planned, caveats = plan_contrast(result.design, column, kind, within, order)
    return at_each_rank(result, lambda part: _compare(part, planned, caveats))


def _compare(result: Result, planned: Sequence[Comparison], of_plan: Sequence[Caveat]) -> Result:
    tester, ids, options = make_tester(result.fit), result.tested_features, result.options
    table, comparisons = coefficient_table(tester, ids, planned, options, result.scale)
    overall = adjust(table["p_value"].to_numpy(), options.p_adjust_method)
    table.insert(table.columns.get_loc("q_value") + 1, "q_value_overall", overall)
    caveats = [
        *_inherited(result, comparisons),
        *of_plan,
        *comparison_caveats(tester, table, comparisons, result.features, result.design, options),
        *contrast_caveats(tester, comparisons, table, options.alpha),
    ]
    return replace(
        result,
        coefficients=table,
        global_tests=joint_table(tester, ids, {}, options),
        comparisons=comparisons,
        warnings=relevant(caveats, result.scale, result.preparation.zero_handling),
        presence=None,
        is_contrast=True,
    )


def _inherited(result: Result, comparisons: Sequence[Comparison]) -> Iterator[Caveat]:
    """The fit's caveats. One about some coefficients concerns each contrast that uses them.

    It keeps the coefficients' names as well, so that a contrast of this contrast can do the same.
    """
    places = {name: j for j, name in enumerate(result.design.names)}
    for caveat in result.warnings:
        if not caveat.has(Trait.OF_TESTS | Trait.OF_CHECK):
            own = [name for name in caveat.comparisons if name in places]
            using = [c.name for c in comparisons if any(c.weights[places[name]] for name in own)]
            yield replace(caveat, comparisons=(*own, *using))


def joint_test(result: Result, weights: pd.DataFrame) -> tuple[pd.DataFrame, list[Caveat]]:
    """The tests, and the caveats that are new with them."""
    hypothesis = {"": read_weights(result.design, weights)}
    tables, caveats = [], {}
    for rank, part in result.by_rank.items():
        tester, zero_rule = make_tester(part.fit), part.preparation.zero_handling
        tables.append(joint_table(tester, part.tested_features, hypothesis, part.options))
        raised = joint_caveats(tester, part.design, hypothesis, tables[-1], part.options.alpha)
        caveats[rank] = relevant(raised, part.scale, zero_rule)
    return stack(tables).drop(columns="term"), list(merge_caveats(caveats))
