"""The result of an analysis, as plain data. `q2_linda.LindaResult` adds the operations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

# Every `qiime` command imports this class, so it loads nothing heavy.
if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from q2_linda.engine.caveats import Caveat
    from q2_linda.engine.design.coding import Design
    from q2_linda.engine.design.comparisons import Comparison
    from q2_linda.engine.fitting.stored import Fit
    from q2_linda.engine.options import Options
    from q2_linda.engine.results.replication import Replication
    from q2_linda.engine.scales.scale import Scale
    from q2_linda.engine.study.zeros import Preparation

#: The fields that hold a DataFrame.
TABLES = ("coefficients", "global_tests", "features", "samples", "presence")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Nothing changes its tables, so results may share them. `LindaResult` explains each field."""

    coefficients: pd.DataFrame
    global_tests: pd.DataFrame
    features: pd.DataFrame
    samples: pd.DataFrame
    comparisons: tuple[Comparison, ...]
    warnings: tuple[Caveat, ...]
    preparation: Preparation
    options: Options
    design: Design
    fit: Fit
    #: The IDs of the tested features, in the order of the rows of `fit`.
    tested_features: pd.Index
    parts: Mapping[str, Result] = field(default_factory=dict)
    presence: pd.DataFrame | None = None
    #: For each coefficient of the design, what `mode_gaps` gives for each comparison.
    mode_gap: np.ndarray | None = None
    #: For each row of `samples`, what `table_digest` gave. Format 1 has none.
    table_digest: np.ndarray | None = None
    #: The comparisons were made by `contrast`, and are not the formula's own coefficients.
    is_contrast: bool = False
    #: The design that the fit found. Formats 1 and 2 have none.
    replication: Replication | None = None

    @property
    def by_rank(self) -> Mapping[str, Result]:
        """The `parts`, or else the result itself under no name."""
        return self.parts or {"": self}

    @property
    def finest(self) -> Result:
        return list(self.by_rank.values())[-1]

    @property
    def descriptions(self) -> dict[str, str]:
        """For each coefficient, a sentence that says what it compares."""
        return {comparison.name: comparison.description for comparison in self.comparisons}

    @property
    def scale(self) -> Scale:
        """What the effects are relative to."""
        from q2_linda.engine.scales.choice import choose_scale

        return choose_scale(self.finest.options, self.finest.preparation.carried_from)

    @property
    def mode_gaps(self) -> dict[str, float]:
        """With a load or references, how much higher the mode would have put each effect."""
        gap = self.mode_gap
        return {} if gap is None else {c.name: float(gap @ c.weights) for c in self.comparisons}
