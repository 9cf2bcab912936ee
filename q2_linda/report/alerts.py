"""The page's warnings and notes: those that matter most first, with features named by taxon."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from q2_linda.engine.diagnostics.scales import MODE_CODES
from q2_linda.engine.errors import Caveat, listing
from q2_linda.engine.inference.calibrated.description import procedure_version
from q2_linda.engine.verdicts import COVERED_WARNINGS
from q2_linda.report.findings import Thresholds
from q2_linda.report.parts import Part

_ANY_OTHER = "other"
_BY_IMPORTANCE = (
    # The input may have been misread, so that every number answers another question.
    "log-like-values load-looks-logged not-features nearly-counts fractional-counts "
    "numbers-as-categories dates-as-categories missing-as-level similar-levels decimal-groups "
    "level-vanished trend-order constant-load load-in-formula "
    # Many discoveries may be false, or point the wrong way.
    "not-adjusted first-calibration low-degrees-of-freedom references-disagree "
    "uncertain-zero-point features-lost unequal-spread depth-confounded many-discoveries "
    "many-changes presence-may-be-depth heavy-thinning near-detection-limit "
    f"{_ANY_OTHER} unequal-groups few-features small-group few-clusters direction-from-zeros "
    "modes-disagree unstable-joint-test shallow-samples partly-calibrated not-thinned "
    # The results stand, but take care in reading them, or something was left out.
    "centred-interaction averaged-over few-numeric-values constant-slope same-grouping "
    "samples-left-out features-not-fitted features-emptied many-singular-fits "
    "imputation-not-used taxonomy-unmatched"
).split()
_JUDGED_AT_ALPHA = (
    "many-discoveries",
    "many-changes",
    "direction-from-zeros",
    "near-detection-limit",
)
_QUOTED = re.compile(r'("[^"]*")')
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


class Span(NamedTuple):
    """Plain text, or the name of a feature with its place."""

    text: str
    part: int = -1
    feature: int = -1


class Alert(NamedTuple):
    opening: list[Span]
    rest: list[Span]


def alerts(
    part: Part, parts: Sequence[Part], thresholds: Thresholds
) -> tuple[list[Alert], list[Alert]]:
    """The warnings, and the notes, of one of the `parts`."""
    result = part.result
    # The summary's table suggests `focus` itself, beside the coefficients that it would spare.
    covered = ("note-consider-focus", *(COVERED_WARNINGS if result.presence is not None else ()))
    caveats = [caveat for caveat in result.warnings if caveat.code not in covered]
    if result.scale.kind == "carried":
        # Doubts about the finest rank's zero point hold wherever it was carried to.
        finest = parts[-1]
        caveats += [
            Caveat(c.code, f"At {finest.rank} rank, which sets the zero point: {c.message}")
            for c in finest.result.warnings
            if c.code in MODE_CODES and c not in result.warnings
        ]
    if thresholds.alpha != result.options.alpha or thresholds.log2fc > 0:
        level = f" (This was judged at the fit's own level, {result.options.alpha:g}.)"
        caveats = [
            Caveat(c.code, c.message + level) if c.code in _JUDGED_AT_ALPHA else c for c in caveats
        ]
    caveats += _report_caveats(part, thresholds)
    warnings = sorted((caveat for caveat in caveats if not caveat.is_note), key=_importance)
    notes = [caveat for caveat in caveats if caveat.is_note]
    nearest_first = sorted(enumerate(parts), key=lambda pair: pair[1] is not part)
    return [_alert(c, nearest_first) for c in warnings], [_alert(c, nearest_first) for c in notes]


def _importance(caveat: Caveat) -> int:
    return _BY_IMPORTANCE.index(caveat.code if caveat.code in _BY_IMPORTANCE else _ANY_OTHER)


def _report_caveats(part: Part, thresholds: Thresholds) -> list[Caveat]:
    caveats, names, preparation = [], part.names, part.result.preparation
    if preparation.data_type == "proportions":
        caveats.append(Caveat("note-proportions", preparation.data_type_reason))
    if names.unlisted:
        message = (
            f"The taxonomy has no entry for {len(names.unlisted):,} of the {len(names.ids):,} "
            f"tested features ({listing(names.unlisted, 3)}), which are shown by ID."
        )
        if len(names.unlisted) == len(names.ids):
            message += " Check that it was made for this table."
            caveats.append(Caveat("taxonomy-unmatched", message))
        else:
            caveats.append(Caveat("note-taxonomy", message))
    if part.result.options.inference == "calibrated" and procedure_version(part.result.fit) == 1:
        message = (
            "This result was made by the first calibrated procedure, which can be badly wrong "
            "where one group has lost many taxa. Fit again to use the present one."
        )
        caveats.append(Caveat("first-calibration", message))
    if thresholds.p_adjust_method == "none":
        message = (
            "The p-values are not adjusted for multiple testing, so many of the discoveries may be "
            'false. Set p_adjust_method to "BH" to control the false discovery rate.'
        )
        caveats.append(Caveat("not-adjusted", message))
    return caveats


def _alert(caveat: Caveat, parts: list[tuple[int, Part]]) -> Alert:
    """Split a message after its first sentence, which is never inside a quoted name."""
    opening: list[Span] = []
    rest: list[Span] = []
    for k, text in enumerate(_QUOTED.split(caveat.message)):
        if k % 2:
            (rest or opening).append(_feature(text[1:-1], caveat, parts) or Span(text))
        elif rest:
            rest.append(Span(text))
        else:
            first, *later = _SENTENCE_END.split(text, maxsplit=1)
            opening.append(Span(first))
            rest += map(Span, later)
    return Alert(opening, rest)


def _feature(name: str, caveat: Caveat, parts: list[tuple[int, Part]]) -> Span | None:
    for number, part in parts:
        result = part.result
        if name not in result.tested_features:
            continue
        # Features called "1", "2" and so on may share their names with samples or levels.
        words = {word for v in result.design.variables for word in (v.column, *v.levels)}
        if caveat.code != "direction-from-zeros" and (
            name in words or name in result.samples.index
        ):
            return None
        feature = result.tested_features.get_loc(name)
        return Span(part.names.labels[feature], number, feature)
    return None
