"""From the arguments of a plot to the one comparison that it shows."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from q2_linda.engine.data.ranks import find_rank
from q2_linda.engine.errors import LindaError, listing, quote, suggestion
from q2_linda.engine.results.result import Result
from q2_linda.readers.arguments import resolve_taxonomy
from q2_linda.report.findings import Findings, Thresholds, collect_findings
from q2_linda.report.taxonomy import Names, name_features
from q2_linda.result import plain


def read_arguments(
    result: Result,
    coefficient: str,
    taxonomy: Any,
    ax: Axes | None,
    alpha: float | None,
    log2fc_threshold: float,
    rank: str | int | None,
) -> tuple[Findings, Names]:
    result = plain(result)
    if ax is not None and not isinstance(ax, Axes):
        raise LindaError(
            f"ax must be one matplotlib Axes, not {type(ax).__name__}. Of the array that "
            "plt.subplots(1, 2) returns, give one element."
        )
    if isinstance(taxonomy, Axes):
        raise LindaError("The third argument is the taxonomy. Give the Axes by name, as ax=…")
    part = _part(result, rank)
    place = _place(part, coefficient)
    findings = collect_findings(part, Thresholds.checked(part.options, alpha, log2fc_threshold))
    names = name_features(part.tested_features, resolve_taxonomy(taxonomy))
    if len(names.unlisted) == len(names.ids):
        raise LindaError(
            f"The taxonomy has no entry for any tested feature, such as {listing(names.ids, 2)}. "
            "Give the taxonomy of this table, with the feature IDs as its index."
        )
    return findings[place], names


def _part(result: Result, rank: str | int | None) -> Result:
    if rank is None:
        return [result, *result.parts.values()][-1]
    if rank in result.parts:
        return result.parts[str(rank)]
    parts = result.parts or dict.fromkeys(result.coefficients.get("rank", [])[:1], result)
    if not parts:
        raise LindaError(
            f"rank is {quote(rank)}, but this result was not fitted by rank. Leave it out, or fit "
            'again with rank="all".'
        )
    if name := find_rank(rank, parts):
        return parts[name]
    raise LindaError(f"This result has no rank {quote(rank)}. It has {listing(parts, 20)}.")


def _place(result: Result, coefficient: str) -> int:
    known = [comparison.name for comparison in result.comparisons]
    if not isinstance(coefficient, str):
        raise LindaError(
            f"coefficient must be one name, such as {quote(known[0])}, not "
            f"{type(coefficient).__name__}."
        )
    if coefficient in known:
        return known.index(coefficient)
    cure = suggestion(coefficient, known, "coefficients")
    if levels := [c.name for c in result.comparisons if c.variables == (coefficient,)]:
        cure = f"Name the level too: that column has {listing(levels, 20)}."
    elif coefficient in result.design.names[1:] and result.options.focus:
        cure = "Its term was only adjusted for. Add it to focus, and fit again."
    raise LindaError(f"The result has no coefficient {quote(coefficient)}. {cure}")
