"""A table together with what its file said about it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from q2_linda.engine.caveats import Caveat

if TYPE_CHECKING:
    import pandas as pd


class GivenTable(NamedTuple):
    table: Any  # a DataFrame with samples as rows, or a `biom.Table`
    #: What was decided in reading the files.
    notes: tuple[Caveat, ...] = ()
    #: The table's own taxonomy, by feature ID.
    lineages: pd.Series | None = None
    #: How sure it is which axis holds the samples. Unless it is certain, the metadata decides.
    orientation: Literal["certain", "likely", "unknown"] = "certain"
    #: The values are known to be no reads, as RPKM and coverages are.
    rescaled: bool = False

    def noting(self, *notes: Caveat) -> GivenTable:
        return self._replace(notes=tuple(dict.fromkeys([*self.notes, *notes])))


def as_given(table: Any) -> GivenTable:
    return table if isinstance(table, GivenTable) else GivenTable(table)
