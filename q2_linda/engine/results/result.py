"""The result of an analysis, and the further tests that it can answer by itself."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Callable, ClassVar

from q2_linda.engine.errors import Caveat, LindaWarning
from q2_linda.engine.verdicts import CHECK_CODES, SOLID

# Every `qiime` command imports this class, so the rest of the engine loads in its methods.
if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from q2_linda.engine.design.coding import Design
    from q2_linda.engine.design.comparisons import Comparison
    from q2_linda.engine.fitting.stored import Fit
    from q2_linda.engine.inference.tester import Tester
    from q2_linda.engine.options import Options
    from q2_linda.engine.results.scale import Scale
    from q2_linda.engine.study.zeros import Preparation


@dataclass(frozen=True, eq=False, repr=False)
class LindaResult:
    """What `q2_linda.linda` returns. `docs/results.md` explains every column.

    Attributes
    ----------
    coefficients
        A row for each tested feature and coefficient, without the intercept.
    global_tests
        A row for each tested feature and term of two or more coefficients.
    features, samples
        A row for each feature and sample of the input table, with the reason for any left out.
    comparisons
        What each coefficient compares, and the bias removed from it.
    warnings
        Caveats about the data or the design.
    preparation
        The data type and the zero handling that were used, and why.
    options, design, fit
        The settings and the fitted model. The rows of `fit` are those of `tested_features`.
    parts
        For `rank="all"`, the result of each rank by its name, coarsest first. Otherwise empty.
        The tables above are then those of all the parts, and each part has its own `fit`.
    presence
        After `check`, tests of whether features are detected more or less often. Otherwise None.
    """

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
    parts: Mapping[str, LindaResult] = field(default_factory=dict)
    presence: pd.DataFrame | None = None
    #: For each coefficient of the design, what `mode_gaps` gives for each comparison.
    mode_gap: np.ndarray | None = None
    #: Of a scale that was carried from a finer rank, as in `Study`.
    size_covariance: np.ndarray | None = None
    #: For each row of `samples`, what `table_digest` gave. Format 1 has none.
    table_digest: np.ndarray | None = None

    #: Draws a result for a notebook. The package sets it, since the engine knows of no report.
    html_view: ClassVar[Callable[[LindaResult], str] | None] = None

    @property
    def descriptions(self) -> dict[str, str]:
        """For each coefficient, a sentence that says what it compares."""
        return {comparison.name: comparison.description for comparison in self.comparisons}

    @property
    def scale(self) -> Scale:
        """What the effects are relative to."""
        from q2_linda.engine.results.scale import describe_scale

        finest = [self, *self.parts.values()][-1]
        return describe_scale(finest.options, finest.preparation)

    @property
    def mode_gaps(self) -> dict[str, float]:
        """With a load or references, how much higher the mode would have put each effect."""
        gap = self.mode_gap
        return {} if gap is None else {c.name: float(gap @ c.weights) for c in self.comparisons}

    @cached_property
    def tester(self) -> Tester:
        """The engine's own handle on `fit`; not part of the public interface."""
        from q2_linda.engine.inference.procedures import procedure

        return procedure(self.options.inference, self.fit).tester(self.fit)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "tester"}

    def contrast(
        self,
        column: str,
        kind: str = "pairwise",
        within: str | None = None,
        order: Iterable[Any] | None = None,
    ) -> LindaResult:
        """Compare the levels of a categorical column, each comparison with a mode of its own.

        Parameters
        ----------
        column
            A categorical column among the formula's fixed effects.
        kind
            `pairwise` for every pair of levels, or `trend` for the change per step along them.
        within
            A column that `column` interacts with: compare at each of its levels. Any other
            interacting factor is averaged over with equal weights.
        order
            The levels to use, first to last. Later levels are compared with earlier ones.

        Returns
        -------
        A result whose `coefficients` are the comparisons. `q_value` is adjusted within each, and
        `q_value_overall` across all of them.
        """
        from q2_linda.engine.results.contrasts import contrast

        result, caveats = contrast(self, column, kind, within, order)
        announce(caveats)
        return result

    def check(self, table: Any, metadata: pd.DataFrame, taxonomy: Any = None) -> LindaResult:
        """Say which discoveries to believe, and test presence. `docs/checks.md` explains both.

        Parameters
        ----------
        table, metadata, taxonomy
            What this result was fitted to. Anything else is refused.

        Returns
        -------
        The same result with `presence`, and with the columns `support`, `doubts` and
        `scale_margin` in `coefficients`. No other number changes.
        """
        from q2_linda.engine.results.checked import checked

        result = checked(self, table, metadata, taxonomy)
        announce(caveat for caveat in result.warnings if caveat.code in CHECK_CODES)
        return result

    def test(self, weights: pd.DataFrame) -> pd.DataFrame:
        """Test that several weighted sums of the corrected coefficients are all zero.

        Parameters
        ----------
        weights
            A row for each sum and a column for each coefficient of the model that it uses.

        Returns
        -------
        A row for each tested feature, with the columns of `global_tests` but `term`.
        """
        from q2_linda.engine.results.contrasts import joint_test

        table, caveats = joint_test(self, weights)
        announce(caveats)
        return table

    def corrected_abundances(
        self, table: Any, metadata: pd.DataFrame, taxonomy: Any = None
    ) -> pd.DataFrame:
        """The log2 abundances on the scale of the effects, with any compositional bias removed.

        They depend on the formula, so never use them to train or test a classifier of its columns.

        Parameters
        ----------
        table, metadata, taxonomy
            Those that this result was fitted to. The taxonomy is needed only if `rank` used it.

        Returns
        -------
        A row for each sample used, and a column for each tested feature. Zeros are replaced.
        With `rank="all"` that is every rank's taxa: call this on `parts["genus"]` for one rank.
        """
        from q2_linda.engine.progress import step
        from q2_linda.engine.results.abundances import corrected_table

        with step("correcting the abundances"):
            return corrected_table(self, table, metadata, taxonomy)

    def _repr_html_(self) -> str | None:
        view = type(self).html_view
        return None if view is None else view(self)

    def __repr__(self) -> str:
        found = self.coefficients[self.coefficients["q_value"] <= self.options.alpha]
        lines = [
            f"LindaResult of {self.design.formula}",
            f"{self.samples['used'].sum():,} of {len(self.samples):,} samples used, "
            f"{len(self.tested_features):,} of {len(self.features):,} features tested",
            f"Effects are {self.scale.relative_to}",
            f"Discoveries at q <= {self.options.alpha:g}:",
        ]
        for comparison in self.comparisons:
            rows = found[found["coefficient"] == comparison.name]
            for rank in self.parts or [""]:
                own = rows[rows["rank"] == rank] if rank else rows
                name = f"{comparison.name}, {rank}" if rank else comparison.name
                line = f"  {name}: {(own['log2fc'] > 0).sum()} up, {(own['log2fc'] < 0).sum()} down"
                if self.presence is not None and len(own):
                    solid = (own["support"] == SOLID).sum()
                    line += f"; {solid} solid, {len(own) - solid} fragile"
                lines.append(line)
        lines += [f"{'Note' if c.is_note else 'Warning'}: {c.message}" for c in self.warnings]
        return "\n".join(lines)


def announce(caveats: Iterable[Caveat]) -> None:
    """Raise caveats as Python warnings, at the line that called the public function."""
    for caveat in caveats:
        if not caveat.is_note:
            warnings.warn(caveat.message, LindaWarning, stacklevel=3)
