"""Which features count as discoveries, for each comparison. Everything else takes it from here."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd

from q2_linda.engine.design.comparisons import Comparison, group_names
from q2_linda.engine.diagnostics.absent_groups import is_listed
from q2_linda.engine.diagnostics.detection import NEAR_LIMIT
from q2_linda.engine.errors import LindaError, join_words
from q2_linda.engine.options import Options
from q2_linda.engine.results.result import Result
from q2_linda.report.titles import Wording, place, wording


@dataclass(frozen=True)
class Thresholds:
    alpha: float
    log2fc: float
    p_adjust_method: str

    @classmethod
    def checked(cls, options: Options, alpha: float | None, log2fc: float) -> Thresholds:
        level = options.alpha if alpha is None else Options.checked(alpha=alpha).alpha
        if isinstance(log2fc, bool) or not isinstance(log2fc, Real) or not 0 <= log2fc < math.inf:
            raise LindaError(
                f"log2fc_threshold is {log2fc!r}, but it must be 0 or more. It applies in both "
                "directions: 1 keeps features that at least double or halve."
            )
        return cls(level, float(log2fc), options.p_adjust_method)

    @property
    def symbol(self) -> str:
        """What to call the adjusted p-value, which must not pass for adjusted if it is not."""
        return "p" if self.p_adjust_method == "none" else "q"

    @property
    def level(self) -> str:
        return f"{self.symbol} ≤ {self.alpha:g}"

    @property
    def rule(self) -> str:
        size = f" and |log₂ fold change| ≥ {self.log2fc:g}" if self.log2fc else ""
        return self.level + size

    @property
    def error_rate(self) -> str:
        if self.p_adjust_method == "none":
            return "unadjusted significance level"
        fdr = self.p_adjust_method in ("BH", "BY")
        return "false discovery rate" if fdr else "family-wise error rate"


@dataclass(frozen=True, eq=False)
class Findings:
    """One comparison. Its arrays have an entry for each tested feature."""

    comparison: Comparison
    wording: Wording
    thresholds: Thresholds
    rows: pd.DataFrame
    #: The groups of this comparison in which a feature has no reads, in words, or "".
    absent: np.ndarray
    #: Whether a feature is near the detection limit, so that its effect is at least this large.
    understated: np.ndarray
    #: What the effects measure, for an axis.
    axis: str = "Log₂ fold change"
    #: Whether a bias was removed, so that there are uncorrected estimates to show.
    corrected: bool = False
    #: The rows of a checked result's presence test, for this comparison.
    presence_rows: pd.DataFrame | None = None

    def __getitem__(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy(dtype=float)

    @property
    def title(self) -> str:
        return self.wording.title

    @cached_property
    def large(self) -> np.ndarray:
        return np.abs(self["log2fc"]) >= self.thresholds.log2fc

    @cached_property
    def direction(self) -> np.ndarray:
        """1 for a discovery with a positive effect, -1 for a negative one, and 0 for the rest."""
        found = (self["q_value"] <= self.thresholds.alpha) & self.large
        return np.where(self["log2fc"] < 0, -1, 1) * found

    @property
    def checked(self) -> bool:
        return "support" in self.rows

    @cached_property
    def fragile(self) -> np.ndarray:
        """The verdict on every feature, discovery or not. Without a check, none is fragile."""
        if not self.checked:
            return np.zeros(len(self.rows), dtype=bool)
        return self.rows["support"].to_numpy() == "fragile"

    @cached_property
    def doubted(self) -> np.ndarray:
        """What figures draw as open dots: fragile discoveries or, unchecked, absent features."""
        return self.fragile & (self.direction != 0) if self.checked else self.absent != ""

    @cached_property
    def ranked(self) -> np.ndarray:
        """Solid discoveries, fragile ones and the rest, each from the strongest evidence down."""
        tier = np.where(self.direction == 0, 2, self.fragile)
        return np.lexsort((-np.abs(self["log2fc"]), self["p_value"], tier))

    @property
    def none_solid(self) -> str:
        """For the title of a figure, which may be seen without the page."""
        return ", all fragile" if self.count and not self.solid else ""

    def reportable(self, direction: int) -> np.ndarray:
        """The discoveries of one direction that are not fragile, the strongest first."""
        found = self.ranked[: self.solid]
        return found[self.direction[found] == direction]

    def in_turn(self, discoveries: np.ndarray) -> np.ndarray:
        """The first of each direction, then the second, so that a cut keeps the rarer one."""
        up = self.direction[discoveries] > 0
        return discoveries[np.argsort(np.where(up, up.cumsum(), (~up).cumsum()), kind="stable")]

    @cached_property
    def presence(self) -> Findings | None:
        """The presence test, with its log2 odds ratio as `log2fc`, and NaN where it was not run."""
        if self.presence_rows is None:
            return None
        rows = self.presence_rows.set_index("feature_id").reindex(self.rows["feature_id"])
        positive, negative = (
            re.sub("^more ", "detected more often ", side)
            for side in (self.comparison.positive, self.comparison.negative)
        )
        return Findings(
            dataclasses.replace(self.comparison, positive=positive, negative=negative),
            self.wording,
            dataclasses.replace(self.thresholds, log2fc=0.0),
            rows.reset_index().rename(columns={"log2_odds_ratio": "log2fc"}),
            np.full(len(rows), "", dtype=object),
            np.zeros(len(rows), dtype=bool),
            f"Log₂ odds ratio of detection{self.wording.unit}",
        )

    @property
    def tested(self) -> int:
        return int(np.isfinite(self["p_value"]).sum())

    @property
    def solid(self) -> int:
        return int(((self.direction != 0) & ~self.fragile).sum())

    @property
    def up(self) -> int:
        return int((self.direction > 0).sum())

    @property
    def down(self) -> int:
        return int((self.direction < 0).sum())

    @property
    def count(self) -> int:
        return self.up + self.down


@dataclass(frozen=True, eq=False)
class GlobalTest:
    term: str
    rows: pd.DataFrame
    absent: np.ndarray
    significant: np.ndarray


def collect_findings(result: Result, thresholds: Thresholds) -> list[Findings]:
    names = [comparison.name for comparison in result.comparisons]
    pieces = _split(result, result.coefficients, "coefficient", names)
    presence = result.presence
    places = {} if presence is None else presence.groupby("coefficient").indices
    understated = np.zeros(len(result.tested_features), dtype=bool)
    if NEAR_LIMIT in result.features:
        understated = tested_column(result, NEAR_LIMIT).to_numpy(dtype=bool, na_value=False)
    wordings = [wording(result, comparison) for comparison in result.comparisons]
    return [
        Findings(
            comparison,
            words,
            thresholds,
            rows,
            _absences(result, comparison.groups),
            understated,
            result.scale.effect_axis(words.unit),
            result.scale.removes_mode,
            None if presence is None else presence.iloc[places.get(comparison.name, [])],
        )
        for comparison, words, rows in zip(result.comparisons, wordings, pieces)
    ]


def collect_global_tests(result: Result, thresholds: Thresholds) -> list[GlobalTest]:
    terms = list(result.global_tests["term"].unique())
    tests = []
    for term, rows in zip(terms, _split(result, result.global_tests, "term", terms)):
        variables = next(c.variables for c in result.design.coefficients if c.term == term)
        groups = [name for v in variables for name in group_names(v, v.levels)]
        significant = rows["q_value"].to_numpy() <= thresholds.alpha
        tests.append(GlobalTest(term, rows, _absences(result, groups), significant))
    return tests


def tested_column(result: Result, name: str) -> pd.Series:
    return result.features[name].reindex(result.tested_features)


def _split(
    result: Result, table: pd.DataFrame, column: str, names: list[str]
) -> list[pd.DataFrame]:
    ids = result.tested_features.to_numpy(dtype=object)
    expected = {
        "feature_id": np.tile(ids, len(names)),
        column: np.repeat(np.array(names, dtype=object), len(ids)),
    }
    if not all(np.array_equal(table[k].to_numpy(dtype=object), v) for k, v in expected.items()):
        raise LindaError(
            "The rows of this result were reordered or removed after the fit, so the report would "
            "name the wrong features. Fit again, and sort or filter a copy of the table instead."
        )
    return [table.iloc[i * len(ids) : (i + 1) * len(ids)] for i in range(len(names))]


def _absences(result: Result, groups: Iterable[str]) -> np.ndarray:
    levels = {
        name: place(variable, level)
        for variable in result.design.variables
        for name, level in zip(group_names(variable, variable.levels), variable.levels)
    }
    codes, lists = pd.factorize(tested_column(result, "absent_in"))
    words = [join_words((levels[g] for g in groups if is_listed(g, each)), 4) for each in lists]
    return np.array(words, dtype=object)[codes]
