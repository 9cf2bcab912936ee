"""The scale of a table whose values are amounts already, such as mM or cells per gram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from q2_linda.engine.data.filtering import Sizes
from q2_linda.engine.data.metadata import Columns
from q2_linda.engine.data.source import Source
from q2_linda.engine.scales.scale import AbsoluteScale, AbundanceWords
from q2_linda.engine.scales.sizes import Measurement, assigned_totals


@dataclass(frozen=True)
class OwnAmounts(AbsoluteScale):
    """The same as a total load that is each sample's own total."""

    kind = "absolute"
    sensitivity = "the detection limit"
    abundance = AbundanceWords("Amount (log₂)", "Amount (log₂)", "the log of its amount")

    @property
    def relative_to(self) -> str:
        return "changes in the absolute amounts that the table holds"

    @property
    def short(self) -> str:
        return "absolute amount"

    @property
    def methods(self) -> tuple[str, ...]:
        return (
            "The values were not divided by any total, so effects are changes in absolute amount, "
            "and no mode was removed.",
        )

    def measure(
        self, source: Source, metadata: pd.DataFrame, columns: Columns
    ) -> tuple[Source, Measurement]:
        totals = assigned_totals(source)
        # A sample of nothing but zeros was not measured, and is left out as on any other scale.
        sizes = Sizes(np.where(totals > 0, 0.0, np.nan), np.full(len(totals), "", dtype=object), "")
        return source, Measurement(sizes, "total_amount", totals, totals)
