"""Each parameter's type, and its description for `--help` and for a Galaxy form.

Galaxy shows parameters by their Python names, so the descriptions use those and no CLI flags.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import qiime2.plugin
from qiime2.plugin import Bool, Choices, Float, Int, List, Metadata, Range, Str

from q2_linda.engine.option_kinds import Choice, Cores, Entries, Kind, Number, Switch, Text
from q2_linda.engine.options import CONTRAST_KINDS, DECLARED
from q2_linda.plugin.notices import on_galaxy


class Parameter(NamedTuple):
    type: Any
    summary: str
    detail: str = ""

    @property
    def description(self) -> str:
        """A form has room for the detail, but `--help` must stay short enough to scan."""
        return f"{self.summary} {self.detail}".strip() if on_galaxy() else self.summary


def _qiime_type(kind: Kind) -> Any:
    if isinstance(kind, Number):
        bounds = Range(
            0, kind.most, inclusive_start=not kind.positive, inclusive_end=kind.most is not None
        )
        return (Int if kind.whole_on_forms else Float) % bounds
    if isinstance(kind, Choice):
        return Str % Choices(kind.choices)
    if isinstance(kind, Cores):
        # Threads came in QIIME 2 2024.2.
        return getattr(qiime2.plugin, "Threads", Int % Range(0, None))
    return {Switch: Bool, Text: Str, Entries: List[Str]}[type(kind)]


_RANK = Str | Int % Range(1, None)

FIT = {
    "metadata": Parameter(
        Metadata,
        "The metadata, with a row for every sample in the table.",
        "Samples with an empty cell in a column of the formula are left out.",
    ),
    "formula": Parameter(
        Str,
        "The columns to test, as in: treatment + age. If samples share a subject or a cage, add a "
        "term such as (1 | subject-id).",
        "Write treatment * visit to let one effect depend on the other, and factor(dose) to treat "
        "numbers as groups. Put backticks around an unusual name.",
    ),
    **{name: Parameter(_qiime_type(o.kind), o.summary, o.detail) for name, o in DECLARED.items()},
    "rank": Parameter(_RANK, DECLARED["rank"].summary, DECLARED["rank"].detail),
}

DIFFERENTIAL_ABUNDANCE = {
    **FIT,
    "check": Parameter(
        Bool,
        "Call each discovery solid or fragile.",
        "This also tests presence, and changes no other number. Turn it off only to save time on "
        "a very large table.",
    ),
    "compare": Parameter(
        Str,
        "Report all pairs of this column's groups. Write a:b for the combinations of two.",
        "If you choose a pair after looking, report only the features that pass both q_value and "
        "q_value_overall.",
    ),
    "within": Parameter(
        Str,
        "Compare at each level of this column, as visit in diet * visit.",
        "The formula must have its interaction with compare.",
    ),
}

CHECK = {"metadata": Parameter(Metadata, "The sample metadata that the model was fitted to.")}

_ONE_RANK = "For results that hold every rank, the one to keep: a name such as genus, or a level."

CORRECTED_ABUNDANCES = {
    **CHECK,
    "rank": Parameter(_RANK, f"{_ONE_RANK} If not given, the finest is kept, usually species."),
}

TO_DIFFERENTIAL = {
    "rank": Parameter(
        _RANK,
        f"{_ONE_RANK} If not given, every rank is kept, so a clade appears beside its members.",
    )
}

VISUALIZE = {
    "metadata": Parameter(
        Metadata,
        "The sample metadata that the model was fitted to. With the table, it adds plots of each "
        "feature's samples.",
    ),
    "alpha": Parameter(
        FIT["alpha"].type,
        "Mark a feature as significant when its q-value is at most this. If not given, the alpha "
        "of the fit is used.",
    ),
    "log2fc_threshold": Parameter(
        Float % Range(0, None),
        "Mark a feature as significant only if its log2 fold change is also at least this large, "
        "up or down: 1 means doubled or halved. The q-values do not change.",
    ),
}

CONTRAST = {
    "column": Parameter(
        Str,
        "The categorical metadata column whose levels are compared. It must be in the formula. "
        "After a fit of a * b, write a:b to compare the combinations of the two.",
    ),
    "kind": Parameter(
        Str % Choices(CONTRAST_KINDS),
        "'pairwise' compares every pair of levels. 'trend' tests for a steady rise or fall along "
        "the levels, taken as equal steps. 'rest' compares each level with the mean of the others.",
    ),
    "within": Parameter(
        Str,
        "A second categorical column: the comparisons are made at each of its levels, such as "
        "treatments within each visit. The formula must have their interaction, as in "
        "treatment * visit. If not given, any such column is averaged over.",
    ),
    "order": Parameter(
        List[Str],
        "The levels to compare, first to last, with one level in each entry. A positive effect "
        "means more in the later level. Give it for a trend, which otherwise runs in alphabetical "
        "order. Write a combination of two columns as x:y.",
    ),
}


def choices_for_galaxy() -> str:
    """Galaxy's form has no help beside a list of choices, so there the tool's own help has it."""
    if not on_galaxy():
        return ""
    choices = {name: o.help for name, o in DECLARED.items() if isinstance(o.kind, Choice)}
    return "".join(f"\n\n{name}: {text}" for name, text in choices.items())


def registration(parameters: dict[str, Parameter]) -> dict[str, Any]:
    """The keywords that `register_function` takes for these parameters."""
    return {
        "parameters": {name: parameter.type for name, parameter in parameters.items()},
        "parameter_descriptions": {name: p.description for name, p in parameters.items()},
    }
