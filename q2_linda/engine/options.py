"""Each option of an analysis, declared once: its default, its range and its help.

The checks, `linda`'s docstring, and the QIIME 2 actions and forms derive from this. Galaxy shows
options by their Python names, so the help uses those and no CLI flags. Imports nothing heavy.
"""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field, fields
from typing import Any, Callable, NamedTuple, TypeVar

from q2_linda.engine.errors import LindaError
from q2_linda.engine.option_kinds import (
    Choice,
    Cores,
    Entries,
    Kind,
    Number,
    Switch,
    Text,
    name_entries,
    reference_entries,
)

Function = TypeVar("Function", bound=Callable[..., Any])

ALL_RANKS = "all"
CONTRAST_KINDS = ("pairwise", "trend", "rest")

_SHARE = Number("a share from 0 to 1, such as 0.1 for 10%", most=1)


class Declaration(NamedTuple):
    default: Any
    kind: Kind
    help: str


def _option(default: Any, kind: Kind, help: str) -> Any:
    return field(default=default, metadata={"declared": Declaration(default, kind, help)})


@dataclass(frozen=True)
class Options:
    """The settings of one analysis. New ones go last, since callers may give them by position."""

    reference_levels: tuple[str, ...] = _option(
        (),
        Entries(reference_entries),
        "The group that the others in a column are compared with, written column::level, as in "
        "treatment::placebo. Give one entry for each column that needs it. Otherwise it is the "
        "first in alphabetical order, with numbers in order of size (day6 before day11).",
    )
    min_depth: float = _option(
        0,
        Number("0 or more", whole_on_forms=True),
        "Leave out samples with fewer reads than this. The LinDA paper uses 1000. Keep it at 0 for "
        "a table of proportions.",
    )
    min_prevalence: float = _option(
        0.1,
        _SHARE,
        "Leave out features that are present in a smaller share of the samples: 0.1 means 10%. "
        "Very rare features give unreliable tests.",
    )
    min_mean_abundance: float = _option(
        0.0,
        _SHARE,
        "Leave out features whose mean proportion is lower than this: 0.001 means 0.1%.",
    )
    min_max_abundance: float = _option(
        0.0,
        _SHARE,
        "Leave out features that do not reach this proportion in any sample: 0.001 means 0.1%.",
    )
    winsor_quantile: float = _option(
        0.97,
        Number("above 0 and at most 1; 1 turns winsorization off", most=1, positive=True),
        "Limit the pull of outliers by capping each feature's proportions at this quantile: 0.97 "
        "caps the highest 3% of samples. 1 turns this off.",
    )
    data_type: str = _option(
        "auto",
        Choice(("auto", "counts", "proportions")),
        "What the table holds. 'auto' takes it for counts if every value is a whole number, and "
        "for proportions otherwise.",
    )
    zero_handling: str = _option(
        "adaptive",
        Choice(("adaptive", "pseudocount", "imputation")),
        "How zero counts are replaced before taking logs. 'pseudocount' adds a constant to every "
        "count. 'imputation' fills in zeros in proportion to each sample's depth. 'adaptive' "
        "imputes if depth is associated with the formula's columns, and adds the pseudocount if "
        "not; with total_load or reference_features, it evens out the detection limit first. Does "
        "not apply to proportions.",
    )
    pseudocount: float = _option(
        0.5,
        Number("above 0, such as 0.5", positive=True),
        "The constant that is added to every count when zeros are handled with a pseudocount.",
    )
    depth_p_threshold: float = _option(
        0.1,
        Number("from 0 to 1", most=1),
        "Adaptive zero handling imputes when sequencing depth is associated with any coefficient "
        "at this p-value or below.",
    )
    standardize: bool = _option(
        True,
        Switch(),
        "Centre and scale numeric columns, so that their effects are per standard deviation. Turn "
        "this off for effects per unit, such as per year of age.",
    )
    inference: str = _option(
        "published",
        Choice(("published", "calibrated")),
        "'published' is LinDA as in the paper. 'calibrated' is this plugin's extension, with "
        "stricter control of false discoveries: consider it for few features, very unequal "
        "groups, or groups sequenced to different depths.",
    )
    p_adjust_method: str = _option(
        "BH",
        Choice(("BH", "BY", "holm", "hochberg", "hommel", "bonferroni", "none")),
        "How p-values become q-values, across the features of each coefficient. 'BH' "
        "(Benjamini-Hochberg) and 'BY' (Benjamini-Yekutieli) control the false discovery rate. "
        "'holm', 'hochberg', 'hommel' and 'bonferroni' control the chance of any false discovery. "
        "'none' makes no adjustment.",
    )
    alpha: float = _option(
        0.05,
        Number("above 0 and at most 1, such as 0.05", most=1, positive=True),
        "A feature counts as significant when its q-value is at most this.",
    )
    threads: int = _option(
        1,
        Cores(),
        "The number of threads for a formula with random terms. 0 uses every core. Results do not "
        "depend on it.",
    )
    total_load: str | None = _option(
        None,
        Text("the name of a numeric metadata column"),
        "A numeric metadata column with each sample's measured total, such as cells per gram from "
        "flow cytometry or 16S copies from qPCR, and not its logarithm. Effects are then changes "
        "in absolute abundance. Samples with an empty cell are left out.",
    )
    reference_features: tuple[str, ...] = _option(
        (),
        Entries(name_entries),
        "The IDs of spike-ins, or of features known not to change, with one ID in each entry. "
        "Effects are then relative to the sum of their reads, and not to the typical feature. "
        "Cannot be combined with total_load.",
    )
    rank: str | None = _option(
        None,
        Text('a rank such as "genus", a level number, or "all"'),
        "Test at this taxonomic rank: phylum, class, order, family, genus, species, or a level "
        "number as in taxa collapse. 'all' tests every rank in one run. Lineages come from the "
        "taxonomy, or else from the feature IDs.",
    )
    focus: tuple[str, ...] = _option(
        (),
        Entries(name_entries),
        "The terms of the formula to test and report, with one term in each entry, such as "
        "treatment. The others are only adjusted for. If not given, every term is reported.",
    )
    reading: str = _option(
        "auto",
        Choice(("auto", "parts", "literal")),
        "How the inputs are read. 'auto' tests the totals of a HUMAnN table and the species of a "
        "MetaPhlAn or Kraken table, leaves out rows such as UNMAPPED or Total, and takes NA among "
        "numbers for missing. 'parts' tests HUMAnN's rows for each species in place of its totals. "
        "'literal' takes every row for a feature and every metadata cell as it is written.",
    )

    @classmethod
    def checked(cls, **given: Any) -> Options:
        """Build options from what a user typed, as plain Python values."""
        values: dict[str, Any] = {
            name: DECLARED[name].kind.check(name, v) for name, v in given.items()
        }
        if str(values.get("rank")).strip().casefold() == ALL_RANKS:
            values["rank"] = ALL_RANKS
        options = cls(**values)
        if options.total_load is not None and options.reference_features:
            raise LindaError(
                "Both total_load and reference_features were given, but effects can be on only one "
                "scale. Keep total_load for change in absolute abundance, or reference_features "
                "for change relative to those features."
            )
        return options


DECLARED: dict[str, Declaration] = {f.name: f.metadata["declared"] for f in fields(Options)}


def documented(function: Function) -> Function:
    """Put the help of every option where the function's docstring has `{options}`."""
    indent = "\n    " if "\n    {options}" in (function.__doc__ or "") else "\n"
    lines = []
    for name, declared in DECLARED.items():
        lines += [name, *(f"    {line}" for line in textwrap.wrap(declared.help, 88))]
    function.__doc__ = (function.__doc__ or "").replace("{options}", indent.join(lines))
    return function
