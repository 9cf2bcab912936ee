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
    #: A line or two of a terminal: all that `--help` shows.
    summary: str
    #: What follows it on a form and in the docstring, where there is room.
    detail: str

    @property
    def help(self) -> str:
        return f"{self.summary} {self.detail}".strip()


def _option(default: Any, kind: Kind, summary: str, detail: str = "") -> Any:
    declared = Declaration(default, kind, summary, detail)
    return field(default=default, metadata={"declared": declared})


@dataclass(frozen=True)
class Options:
    """The settings of one analysis. New ones go last, since callers may give them by position."""

    reference_levels: tuple[str, ...] = _option(
        (),
        Entries(reference_entries),
        "The group that the others are compared with, as in treatment::placebo, with an entry for "
        "each column. Otherwise the first, as names sort.",
        detail="Numbers sort by size, so day6 comes before day11.",
    )
    min_depth: float = _option(
        0,
        Number("0 or more", whole_on_forms=True),
        "Leave out samples with fewer reads. The LinDA paper uses 1000; proportions need 0.",
    )
    min_prevalence: float = _option(
        0.1,
        _SHARE,
        "Leave out features seen in a smaller share of the samples: 0.1 means 10%.",
        detail="Very rare features give unreliable tests.",
    )
    min_mean_abundance: float = _option(
        0.0,
        _SHARE,
        "The least mean proportion to test.",
        detail="Features below it are left out: 0.001 means 0.1%.",
    )
    min_max_abundance: float = _option(
        0.0,
        _SHARE,
        "The least peak proportion to test.",
        detail="Features that reach it in no sample are left out: 0.001 means 0.1%.",
    )
    winsor_quantile: float = _option(
        0.97,
        Number("above 0 and at most 1; 1 turns winsorization off", most=1, positive=True),
        "Cap each feature at this quantile; 1 is off.",
        detail="This limits the pull of outliers: 0.97 caps the proportions of the highest 3% of "
        "samples.",
    )
    data_type: str = _option(
        "auto",
        Choice(("auto", "counts", "proportions", "absolute")),
        "'auto' takes whole numbers for counts. 'absolute' is for amounts, such as mM.",
        detail="If any value is not whole, 'auto' takes the table for proportions. With "
        "'absolute', effects are changes in the amounts themselves, and no bias is removed.",
    )
    zero_handling: str = _option(
        "adaptive",
        Choice(("adaptive", "pseudocount", "imputation")),
        "How zero counts are replaced. 'adaptive' imputes them if depth follows the formula, and "
        "else adds the pseudocount.",
        detail="'pseudocount' adds a constant to every count. 'imputation' fills in zeros in "
        "proportion to each sample's depth. With total_load or reference_features, "
        "'adaptive' evens out the detection limit first. Does not apply to proportions.",
    )
    pseudocount: float = _option(
        0.5,
        Number("above 0, such as 0.5", positive=True),
        "The number added to every count.",
        detail="It applies only when zeros are handled with a pseudocount.",
    )
    depth_p_threshold: float = _option(
        0.1,
        Number("from 0 to 1", most=1),
        "The p-value at which 'adaptive' imputes.",
        detail="It does so if sequencing depth is associated with any coefficient at this p-value "
        "or below.",
    )
    standardize: bool = _option(
        True,
        Switch(),
        "Give effects of numeric columns per standard deviation, and not per unit.",
        detail="Turn this off for effects such as per year of age.",
    )
    inference: str = _option(
        "published",
        Choice(("published", "calibrated")),
        "'published' is as in the paper. 'calibrated' is this plugin's stricter extension.",
        detail="Consider it for few features, very unequal groups, or groups sequenced to "
        "different depths.",
    )
    p_adjust_method: str = _option(
        "BH",
        Choice(("BH", "BY", "holm", "hochberg", "hommel", "bonferroni", "none")),
        "'BH' and 'BY' control the false discovery rate; the next four, any false discovery.",
        detail="P-values are adjusted across the features of each comparison. 'BH' is Benjamini- "
        "Hochberg, 'BY' is Benjamini-Yekutieli, and 'none' makes no adjustment.",
    )
    alpha: float = _option(
        0.05,
        Number("above 0 and at most 1, such as 0.05", most=1, positive=True),
        "The largest q-value of a discovery.",
    )
    threads: int = _option(
        1,
        Cores(),
        "Threads for a formula with random terms. 0 uses every core.",
        detail="Results do not depend on it.",
    )
    total_load: str | None = _option(
        None,
        Text("the name of a numeric metadata column"),
        "A column of measured totals, such as cells per gram (not logs), for absolute change.",
        detail="The totals may come from flow cytometry or qPCR. Samples with an empty cell are "
        "left out.",
    )
    reference_features: tuple[str, ...] = _option(
        (),
        Entries(name_entries),
        "IDs of spike-ins or unchanged features. Effects are then relative to their sum.",
        detail="Give one ID in each entry. Cannot be combined with total_load.",
    )
    rank: str | None = _option(
        None,
        Text('a rank such as "genus", a level number, or "all"'),
        "Test at a rank such as genus, a level number, or 'all'. Needs lineages as taxonomy or "
        "IDs.",
        detail="The ranks are phylum, class, order, family, genus and species, and levels are "
        "numbered as in taxa collapse. 'all' tests every rank in one run.",
    )
    focus: tuple[str, ...] = _option(
        (),
        Entries(name_entries),
        "Report only these terms of the formula, and adjust for the others.",
        detail="Give one term in each entry, such as treatment. If not given, every term is "
        "reported.",
    )
    reading: str = _option(
        "auto",
        Choice(("auto", "parts", "literal")),
        "'auto' tests HUMAnN's totals and one rank of MetaPhlAn or Kraken; 'parts', HUMAnN's "
        "species; 'literal', every row as it stands.",
        detail="'auto' also leaves out rows such as UNMAPPED or Total, and takes NA among numbers "
        "for missing. 'literal' also takes every metadata cell as it is written.",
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
        if options.total_load is not None and options.data_type == "absolute":
            raise LindaError(
                'data_type is "absolute", so the values are amounts already, and total_load would '
                "scale them again. Keep only one of the two."
            )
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
