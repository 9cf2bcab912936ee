"""Further tests of a stored fit. Each gives its answer, and the caveats that are new with it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.design.weights import plan_contrast, read_weights
from q2_linda.engine.diagnostics.absent_groups import direction_caveats
from q2_linda.engine.diagnostics.detection import limit_caveats
from q2_linda.engine.diagnostics.discoveries import COMPARISON_CODES, discovery_caveats
from q2_linda.engine.diagnostics.modes import contrast_caveats, joint_caveats
from q2_linda.engine.diagnostics.scales import relevant
from q2_linda.engine.diagnostics.zero_point import zero_point_caveats
from q2_linda.engine.errors import Caveat
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.results.frames import coefficient_table, joint_table
from q2_linda.engine.results.ranks import combine, merge_caveats, stack
from q2_linda.engine.verdicts import CHECK_CODES

if TYPE_CHECKING:
    from q2_linda.engine.results.result import LindaResult


def contrast(
    result: LindaResult, column: str, kind: str, within: str | None, order: Iterable[Any] | None
) -> tuple[LindaResult, list[Caveat]]:
    planned, caveats = plan_contrast(result.design, column, kind, within, order)
    if result.parts:
        compared = combine({r: _compare(p, planned, caveats) for r, p in result.parts.items()})
    else:
        compared = _compare(result, planned, caveats)
    return compared, [caveat for caveat in compared.warnings if caveat.code in COMPARISON_CODES]


def _compare(
    result: LindaResult, planned: Sequence[Comparison], of_plan: Sequence[Caveat]
) -> LindaResult:
    tester, ids, options = result.tester, result.tested_features, result.options
    table, comparisons = coefficient_table(tester, ids, planned, options, result.scale)
    overall = adjust(table["p_value"].to_numpy(), options.p_adjust_method)
    table.insert(table.columns.get_loc("q_value") + 1, "q_value_overall", overall)
    absent_in, outdated = result.features["absent_in"], (*COMPARISON_CODES, *CHECK_CODES)
    caveats = [
        *(caveat for caveat in result.warnings if caveat.code not in outdated),
        *of_plan,
        *zero_point_caveats(tester, table, comparisons, options.alpha),
        *discovery_caveats(table, comparisons, options),
        *limit_caveats(table, result.features, options.alpha),
        *direction_caveats(table, comparisons, result.design, absent_in, options.alpha),
        *contrast_caveats(tester, comparisons),
    ]
    return replace(
        result,
        coefficients=table,
        global_tests=joint_table(tester, ids, {}, options),
        features=result.features.copy(),
        samples=result.samples.copy(),
        comparisons=comparisons,
        warnings=tuple(relevant(caveats, result.preparation)),
        presence=None,
    )


def joint_test(result: LindaResult, weights: pd.DataFrame) -> tuple[pd.DataFrame, list[Caveat]]:
    hypothesis = {"": read_weights(result.design, weights)}
    tables, caveats = [], {}
    for rank, part in (result.parts or {"": result}).items():
        tables.append(joint_table(part.tester, part.tested_features, hypothesis, part.options))
        caveats[rank] = relevant(joint_caveats(part.tester, hypothesis), part.preparation)
    return stack(tables).drop(columns="term"), list(merge_caveats(caveats))
