"""What the report shows of one taxonomic rank. Most results have just the one part."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.errors import LindaError
from q2_linda.engine.results.abundances import corrected_log_ratios
from q2_linda.engine.results.restore import restore_study
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.prepare import MANY_COEFFICIENTS, Study
from q2_linda.report.findings import (
    Findings,
    GlobalTest,
    Thresholds,
    collect_findings,
    collect_global_tests,
)
from q2_linda.report.taxonomy import Names, name_features


@dataclass(frozen=True, eq=False)
class Part:
    rank: str
    #: What the names of its files start with.
    prefix: str
    result: Result
    findings: list[Findings]
    tests: list[GlobalTest]
    names: Names
    #: None if the report was not given the table and the metadata.
    study: Study | None

    @cached_property
    def corrected(self) -> LogTable:
        assert self.study is not None
        return corrected_log_ratios(self.result, self.study)

    @cached_property
    def terms(self) -> list[str]:
        """The term of each comparison, or "" for those of a contrast."""
        terms = {c.name: c.term for c in self.result.design.coefficients}
        return ["" if self.result.is_contrast else terms[f.comparison.name] for f in self.findings]

    @cached_property
    def minor_terms(self) -> dict[str, int]:
        """The terms with many coefficients, and how many, if there are other terms to lead with."""
        sizes = Counter(self.terms)
        large = {term: size for term, size in sizes.items() if size > MANY_COEFFICIENTS}
        return large if len(large) < len(sizes) else {}

    def numbered(self, minor: bool) -> list[tuple[int, Findings]]:
        """The comparisons of the minor terms, or the others, each with its place among all."""
        pairs = enumerate(self.findings)
        return [(k, each) for k, each in pairs if (self.terms[k] in self.minor_terms) == minor]


def collect_parts(
    result: Result,
    thresholds: Thresholds,
    taxonomy: Any,
    table: Any,
    metadata: pd.DataFrame | None,
) -> list[Part]:
    """From the coarsest rank to the finest."""
    if (table is None) != (metadata is None):
        given, lacking = ("metadata", "table") if table is None else ("table", "metadata")
        raise LindaError(
            f"The report was given the {given} but not the {lacking}, and needs both to show "
            "abundances. Give both, or leave both out."
        )
    return [
        Part(
            rank,
            f"{rank.replace(' ', '-')}-" if result.parts else "",
            part,
            collect_findings(part, thresholds),
            collect_global_tests(part, thresholds),
            name_features(part.tested_features, taxonomy),
            None if metadata is None else restore_study(part, table, metadata, taxonomy),
        )
        for rank, part in (result.parts or {"": result}).items()
    ]


def opening_part(parts: list[Part]) -> Part:
    return next((part for part in parts if part.rank == "genus"), parts[-1])
