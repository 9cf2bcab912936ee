"""The result as users get it: its data, and the further questions that it can answer."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Callable, ClassVar

from q2_linda.engine.caveats import Trait, announce
from q2_linda.engine.errors import LindaError
from q2_linda.engine.results.result import TABLES, Result
from q2_linda.summary import summary

# Every `qiime` command imports this class, so the rest of the engine loads in its methods.
if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class LindaResult(Result):
    """What `q2_linda.linda` returns. `docs/reference/outputs.md` explains every column.

    The tables are yours to sort or edit. Every method, figure and saved file uses the originals.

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
    replication
        The subjects and cages that the fit found, and the level at which each variable varies.
    """

    parts: Mapping[str, LindaResult] = field(default_factory=dict)

    #: Draws a result for a notebook. The package sets it, since reports lie above this module.
    html_view: ClassVar[Callable[[Result], str] | None] = None

    def __post_init__(self) -> None:
        """Keep the data as it was given, and put copies where users can reach them."""
        given = _fields(self)
        parts = {rank: plain(part) for rank, part in self.parts.items()}
        self._plain: Result
        vars(self).update(
            {name: given[name].copy() for name in TABLES if given[name] is not None},
            parts={rank: handed_out(part) for rank, part in parts.items()},
            _plain=Result(**{**given, "parts": parts}),
        )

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
            A categorical column among the formula's fixed effects, or `"a:b"` for the cells of
            an interaction as one set of groups.
        kind
            `pairwise` for every pair of levels, `trend` for the change per step along them, or
            `rest` for each level against the mean of the others.
        within
            A column that `column` interacts with: compare at each of its levels. Any other
            interacting factor is averaged over with equal weights.
        order
            The levels to use, first to last. Later levels are compared with earlier ones. A cell
            is written `"x:y"`.

        Returns
        -------
        A result whose `coefficients` are the comparisons. `q_value` is adjusted within each, and
        `q_value_overall` across all of them. Either can be the smaller, so if you choose a
        comparison after looking, report only the features that pass both.
        """
        from q2_linda.engine.results.contrasts import contrast
        from q2_linda.engine.results.taxon_names import keep_taxa

        result = keep_taxa(contrast(self._plain, column, kind, within, order))
        announce(caveat for caveat in result.warnings if caveat.has(Trait.OF_TESTS))
        return handed_out(result)

    def check(self, table: Any, metadata: Any, taxonomy: Any = None) -> LindaResult:
        """Say which discoveries to believe, and test presence. `docs/results.md` explains both.

        Parameters
        ----------
        table, metadata, taxonomy
            What this result was fitted to, or their paths. Anything else is refused.

        Returns
        -------
        The same result with `presence`, and with the columns `support`, `doubts` and
        `scale_margin` in `coefficients`. No other number changes.
        """
        from q2_linda.engine.checks.check import checked
        from q2_linda.engine.results.taxon_names import keep_taxa
        from q2_linda.readers.arguments import resolve

        result = keep_taxa(checked(self._plain, *resolve(table, metadata, taxonomy)))
        announce(caveat for caveat in result.warnings if caveat.has(Trait.OF_CHECK))
        return handed_out(result)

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

        table, caveats = joint_test(self._plain, weights)
        announce(caveats)
        return table

    def corrected_abundances(self, table: Any, metadata: Any, taxonomy: Any = None) -> pd.DataFrame:
        """The log2 abundances on the scale of the effects, with any compositional bias removed.

        They depend on the formula, so never use them to train or test a classifier of its columns.

        Parameters
        ----------
        table, metadata, taxonomy
            What this result was fitted to, or their paths. The taxonomy is needed only for `rank`.

        Returns
        -------
        A row for each sample used, and a column for each tested feature. Zeros are replaced.
        With `rank="all"` that is every rank's taxa: call this on `parts["genus"]` for one rank.
        """
        from q2_linda.engine.progress import step
        from q2_linda.engine.results.abundances import corrected_table
        from q2_linda.readers.arguments import resolve

        with step("correcting the abundances"):
            return corrected_table(self._plain, *resolve(table, metadata, taxonomy))

    def _repr_html_(self) -> str | None:
        view = type(self).html_view
        return None if view is None else view(self._plain)

    def __repr__(self) -> str:
        return summary(self._plain)


def handed_out(result: Result) -> LindaResult:
    return LindaResult(**_fields(result))


def plain(result: Any) -> Result:
    """The untouched data behind the `result` argument of a public function."""
    if not isinstance(result, Result):
        raise LindaError(
            f"result must be what linda() returned, not {type(result).__name__}. For a QIIME 2 "
            "artifact, give artifact.view(LindaResult)."
        )
    return result._plain if isinstance(result, LindaResult) else result


def _fields(result: Result) -> dict[str, Any]:
    return {each.name: getattr(result, each.name) for each in fields(Result)}
