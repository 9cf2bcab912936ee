"""The page's warnings and notes: those that matter most first, with features named by taxon."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from q2_linda.engine.caveats import FORMULA_LEAD, Caveat, Trait
from q2_linda.engine.errors import listing
from q2_linda.report.findings import Thresholds
from q2_linda.report.parts import Part
from q2_linda.report.titles import title_of

#: So many warnings stand beside an answer. More would go unread.
MOST_SHOWN = 3
_QUOTED = re.compile(r'("[^"]*")')
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


class Span(NamedTuple):
    """Plain text, or the name of a feature with its place."""

    text: str
    part: int = -1
    feature: int = -1


class Alert(NamedTuple):
    caveat: Caveat
    opening: list[Span]
    rest: list[Span]
    #: The formula that ends the message, to paste, or "".
    formula: str


class Alerts(NamedTuple):
    warnings: list[Alert]
    notes: list[Alert]

    def about(self, comparison: str) -> list[Alert]:
        return [each for each in self.warnings if each.caveat.concerns(comparison)]


def alerts(part: Part, parts: Sequence[Part], thresholds: Thresholds) -> Alerts:
    """Those of one of the `parts`."""
    result = part.result
    caveats = list(result.warnings)
    if result.presence is not None:
        caveats = [caveat for caveat in caveats if not caveat.has(Trait.IN_VERDICTS)]
    if result.preparation.carried_from:
        # Doubts about the finest rank's zero point hold wherever it was carried to.
        finest = parts[-1]
        caveats += [
            replace(c, message=f"At {finest.rank} rank, which sets the zero point: {c.message}")
            for c in finest.result.warnings
            if c.has(Trait.OF_MODE) and c not in result.warnings
        ]
    if thresholds.alpha != result.options.alpha or thresholds.log2fc > 0:
        level = f" (This was judged at the fit's own level, {result.options.alpha:g}.)"
        caveats = [
            replace(c, message=c.message + level) if c.has(Trait.AT_ALPHA) else c for c in caveats
        ]
    caveats += _report_caveats(part, thresholds)
    warnings = sorted((c for c in caveats if not c.is_note), key=lambda c: c.importance)
    notes = [caveat for caveat in caveats if caveat.is_note]
    nearest_first = sorted(enumerate(parts), key=lambda pair: pair[1] is not part)
    return Alerts(*([_alert(c, nearest_first) for c in each] for each in (warnings, notes)))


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
    if part.result.fit.procedure == 1:
        message = (
            "This result was made by the first calibrated procedure, which can be badly wrong "
            "where one group has lost many taxa. Fit again to use the present one."
        )
        caveats.append(Caveat("first-calibration", message))
    elif part.result.fit.procedure == 2 and part.result.scale.removes_mode:
        message = (
            "This result was made by the second calibrated procedure, which gives false "
            "discoveries where one taxon blooms. Fit again to use the present one."
        )
        caveats.append(Caveat("second-calibration", message))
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
    message, lead, formula = caveat.message.partition(FORMULA_LEAD)
    for k, text in enumerate(_QUOTED.split(message + lead)):
        if k % 2:
            # A plain column is also the name of its slope, so only codes give way to titles.
            name = text[1:-1]
            plain = f'"{title_of(parts[0][1].result, name)}"' if "::" in name else text
            (rest or opening).append(_feature(name, caveat, parts) or Span(plain))
        elif rest:
            rest.append(Span(text))
        else:
            first, *later = _SENTENCE_END.split(text, maxsplit=1)
            opening.append(Span(first))
            rest += map(Span, later)
    return Alert(caveat, opening, rest, formula)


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
