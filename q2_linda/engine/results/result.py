"""The result of an analysis, and the further tests that it can answer by itself."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Callable, ClassVar

from q2_linda.engine.errors import Caveat, LindaWarning
from q2_linda.engine.verdicts import CHECK_CODES

# Every `qiime` command imports this class, so the rest of the engine loads in its methods.
if TYPE_CHECKING:
    import pandas as pd

    from q2_linda.engine.design.coding import Design
    from q2_linda.engine.design.comparisons import Comparison
    from q2_linda.engine.fitting.stored import Fit
    from q2_linda.engine.inference.tester import Tester
    from q2_linda.engine.options import Options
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

    #: Draws a result for a notebook. The package sets it, since the engine knows of no report.
    html_view: ClassVar[Callable[[LindaResult], str] | None] = None

    @property
    def descriptions(self) -> dict[str, str]:
        """For each coefficient, a sentence that says what it compares."""
        return {comparison.name: comparison.description for comparison in self.comparisons}

    @cached_property
    def tester(self) -> Tester:
        """The engine's own handle on `fit`; not part of the public interface."""
        from q2_linda.engine.inference.procedures import procedure

        return procedure(self.options.inference).tester(self.fit)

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
        from q2_linda.engine.design.weights import plan_contrast
        from q2_linda.engine.diagnostics.absent_groups import direction_caveats
        from q2_linda.engine.diagnostics.discoveries import COMPARISON_CODES, discovery_caveats
        from q2_linda.engine.diagnostics.modes import contrast_caveats
        from q2_linda.engine.inference.adjustment import adjust
        from q2_linda.engine.results.frames import coefficient_table, joint_table

        planned, caveats = plan_contrast(self.design, column, kind, within, order)
        ids, options = self.tested_features, self.options
        table, comparisons = coefficient_table(self.tester, ids, planned, options)
        overall = adjust(table["p_value"].to_numpy(), options.p_adjust_method)
        table.insert(table.columns.get_loc("q_value") + 1, "q_value_overall", overall)
        caveats += discovery_caveats(table, comparisons, options)
        absent_in = self.features["absent_in"]
        caveats += direction_caveats(table, comparisons, self.design, absent_in, options.alpha)
        caveats += contrast_caveats(self.tester, comparisons)
        announce(caveats)
        outdated = (*COMPARISON_CODES, *CHECK_CODES)
        inherited = [caveat for caveat in self.warnings if caveat.code not in outdated]
        return dataclasses.replace(
            self,
            coefficients=table,
            global_tests=joint_table(self.tester, ids, {}, options),
            features=self.features.copy(),
            samples=self.samples.copy(),
            comparisons=comparisons,
            warnings=(*inherited, *caveats),
            presence=None,
        )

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
        from q2_linda.engine.design.weights import read_weights
        from q2_linda.engine.diagnostics.modes import joint_caveats
        from q2_linda.engine.results.frames import joint_table

        hypothesis = {"": read_weights(self.design, weights)}
        table = joint_table(self.tester, self.tested_features, hypothesis, self.options)
        announce(joint_caveats(self.tester, hypothesis))
        return table.drop(columns="term")

    def _repr_html_(self) -> str | None:
        view = type(self).html_view
        return None if view is None else view(self)

    def __repr__(self) -> str:
        found = self.coefficients[self.coefficients["q_value"] <= self.options.alpha]
        lines = [
            f"LindaResult of {self.design.formula}",
            f"{self.samples['used'].sum():,} of {len(self.samples):,} samples used, "
            f"{len(self.tested_features):,} of {len(self.features):,} features tested",
            f"Discoveries at q <= {self.options.alpha:g}:",
        ]
        for comparison in self.comparisons:
            effects = found["log2fc"][found["coefficient"] == comparison.name]
            lines.append(
                f"  {comparison.name}: {(effects > 0).sum()} up, {(effects < 0).sum()} down"
            )
        lines += [f"{'Note' if c.is_note else 'Warning'}: {c.message}" for c in self.warnings]
        return "\n".join(lines)


def announce(caveats: Iterable[Caveat]) -> None:
    """Raise caveats as Python warnings, at the line that called the public function."""
    for caveat in caveats:
        if not caveat.is_note:
            warnings.warn(caveat.message, LindaWarning, stacklevel=3)
