"""The design that a fit found: its subjects and cages, and where each variable varies."""

from __future__ import annotations

from dataclasses import dataclass

from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.errors import count_of, join_words, listing, quote


@dataclass(frozen=True)
class Unit:
    """Groups of related samples, such as subjects or cages."""

    name: str  # of its column
    count: int
    in_formula: bool  # if not, the audit found it


@dataclass(frozen=True)
class Replication:
    samples: int
    units: tuple[Unit, ...]  # the coarsest first
    #: Each `Variable.name`, with the name of the coarsest unit in which it is constant, or "".
    varies_between: tuple[tuple[str, str], ...]

    @property
    def summary(self) -> str:
        units = (f"{unit.count:,} of {quote(unit.name)}" for unit in reversed(self.units))
        return join_words([count_of(self.samples, "sample"), *units])

    @property
    def levels(self) -> str:
        """A sentence on where each variable varies. Empty if the samples are independent."""
        if not self.units:
            return ""
        by_unit: dict[str, list[str]] = {}
        for name, unit in self.varies_between:
            by_unit.setdefault(unit, []).append(name)
        phrases = (
            f"{listing(names)} {'varies' if len(names) == 1 else 'vary'} "
            + (f"from one {quote(unit)} to another" if unit else "from sample to sample")
            for unit, names in by_unit.items()
        )
        return f"{join_words(phrases)}."

    def replicates(self, comparison: Comparison) -> Unit | None:
        """The coarsest unit that any of its variables varies between, or None for samples."""
        names = {unit for name, unit in self.varies_between if name in comparison.variables}
        return next((unit for unit in self.units if unit.name in names), None)
