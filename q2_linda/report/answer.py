"""What to report of one comparison, in a few plain sentences."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from q2_linda.engine.caveats import FORMULA_LEAD
from q2_linda.engine.checks.verdicts import DOUBTS, split_doubts
from q2_linda.engine.design.comparisons import group_names
from q2_linda.engine.design.membership import in_cell
from q2_linda.engine.errors import count_of, join_words
from q2_linda.engine.results.replication import Unit
from q2_linda.report.alerts import Span
from q2_linda.report.findings import Findings
from q2_linda.report.parts import Part
from q2_linda.report.titles import place, spoken

_MOST_NAMED = 3
#: Past a millionfold, as for a slope per very large unit, a fold says less than its logarithm.
_LARGEST_FOLD = 20
_PLURALS = {"phylum": "phyla", "class": "classes", "order": "orders", "family": "families"}
_PLURALS |= {"genus": "genera", "species": "species"}


class Side(NamedTuple):
    """The findings of one direction."""

    direction: int
    lead: str
    #: The strongest, each with the size of its effect in words.
    strongest: list[tuple[Span, str]]
    others: int


class Answer(NamedTuple):
    compared: str
    outcome: str
    sides: list[Side]
    remarks: list[str]


def answer(part: Part, number: int, findings: Findings) -> Answer:
    """`number` is the place of `part` among the report's."""
    comparison, sides = findings.comparison, []
    for direction, words in ((1, comparison.positive), (-1, comparison.negative)):
        these = findings.reportable(direction)
        named = [
            (Span(part.names.labels[i], number, i), _size(findings, i)) for i in these[:_MOST_NAMED]
        ]
        # An interaction's side reads "a vs b effect higher in c".
        side = words.replace("more", "more abundant", 1) if words.startswith("more ") else ""
        lead = f"{len(these):,} {side or f'with the {words}'}"
        sides.append(Side(direction, lead, named, len(these) - len(named)))
    return Answer(
        compared(part, findings),
        _outcome(findings),
        sides if findings.solid else [],
        _remarks(part, findings),
    )


def tested(findings: Findings) -> str:
    """Such as "120 genera"."""
    if "rank" not in findings.rows or findings.tested == 1:
        return count_of(findings.tested, "feature")
    return f"{findings.tested:,} {_PLURALS.get(findings.rows['rank'].iloc[0], 'taxa')}"


def compared(part: Part, findings: Findings) -> str:
    """What was compared, in how many replicates, and what the model allowed for."""
    result, wording = part.result, findings.wording
    design, samples = result.design, count_of(int(result.samples["used"].sum()), "sample")
    conditions = [*(f"at {place(*pair)}" for pair in wording.where.items()), *wording.baselines]
    where = "".join(f", {condition}" for condition in conditions)
    if wording.question:
        text = f"This {wording.question}{where}, in a study of {samples}"
    elif sides := _side_members(part, findings):
        sizes = (count_of(int(members.sum()), "sample") for members in sides)
        pair = (f"{name} ({size})" for name, size in zip(wording.sides, sizes))
        text = f"This compares {' with '.join(pair)}{where}"
    else:
        text = f"This compares {' with '.join(wording.sides)}{where}, in a study of {samples}"
    involved = {v.column for v in design.variables if v.name in findings.comparison.variables}
    involved |= {v.column for v in wording.where}
    others = dict.fromkeys(v.column for v in design.variables if v.column not in involved)
    allowed = others | dict.fromkeys(c for group in design.groupings for c in group.split(":"))
    text += f", allowing for {join_words(map(spoken, allowed), 6)}." if allowed else "."
    return text + _replicates(part, findings)


def meaning(part: Part, findings: Findings) -> str:
    """The unit of the effects, and what they are relative to."""
    unit = findings.wording.unit
    others = len(findings.comparison.cells) - 1
    rest = f"The rest is the mean of the {others} other groups. " if others > 1 else ""
    return f"{rest}Effects are{unit and f'{unit}, and are'} {part.result.scale.relative_to}."


def _replicates(part: Part, findings: Findings) -> str:
    """A sentence on the subjects or cages, if the samples have any."""
    replication = part.result.replication
    if replication is None or not replication.units:
        return ""
    unit = replication.replicates(findings.comparison)
    if unit is None:
        finest = replication.units[-1]
        return f" The study’s samples come from {finest.count:,} units of “{finest.name}”."
    counts = " against ".join(f"{n:,}" for n in _side_units(part, findings, unit))
    ignored = "" if unit.in_formula else ", which the formula ignores"
    return (
        " The true replicates are "
        f"{counts or f'the study’s {unit.count:,}'} units of “{unit.name}”{ignored}."
    )


def _side_units(part: Part, findings: Findings, unit: Unit) -> list[int]:
    """How many units each side has, if one column of the metadata tells them all apart."""
    study = part.study
    if study is None or unit.name not in study.metadata:
        return []
    labels = study.metadata[unit.name].iloc[study.metadata_rows[study.filtered.samples.kept]]
    if labels.nunique() != unit.count:
        return []
    return [labels[members].nunique() for members in _side_members(part, findings)]


def _side_members(part: Part, findings: Findings) -> list[np.ndarray]:
    """Which samples are on each side, if two are compared and the report has the metadata."""
    if part.study is None or findings.wording.question:
        return []
    model, wording = part.study.model, findings.wording
    factor = next(v for v in model.design.factors if v.name == findings.comparison.variables[0])
    # A coefficient has no cells of its own.
    where = [name for v, level in wording.where.items() for name in group_names(v, [level])]
    cells = findings.comparison.cells or [(g, *where) for g in group_names(factor, wording.sides)]
    first, *rest = (in_cell(cell, model.design, model.values) for cell in cells)
    return [first, np.any(rest, axis=0)]


def _outcome(findings: Findings) -> str:
    among = f"Of {tested(findings)} tested,"
    number = findings.solid
    kind = "solid " if findings.checked and findings.count else ""
    said = (
        f"{number:,} are {kind}discoveries"
        if number > 1
        else f"{number or 'none'} is a {kind}discovery"
    )
    return f"{among} {said} at {findings.thresholds.rule}."


def _remarks(part: Part, findings: Findings) -> list[str]:
    remarks = [meaning(part, findings)] if findings.solid else []
    if findings.checked and findings.count:
        remarks.append("A solid discovery holds when the analysis is varied.")
    if fragile := findings.count - findings.solid:
        doubts = findings.rows["doubts"][findings.doubted]
        code = Counter(code for cell in doubts for code in split_doubts(cell)).most_common(1)[0][0]
        reason = DOUBTS[code].label.lower() if code in DOUBTS else code
        one = fragile == 1
        remarks.append(
            f"{'Another ' * bool(findings.solid)}{fragile:,} {'passes' if one else 'pass'} the "
            f"threshold but {'is' if one else 'are'} fragile ({'most often ' * (not one)}"
            f"“{reason}”): give the number, but claim nothing more."
        )
    if _formula_is_doubted(part, findings):
        remarks.append(
            "The formula seems to leave something out, as the warning says. Settle that before you "
            "report anything, since the estimates and their intervals depend on it."
        )
    elif not findings.solid:
        margin = float(np.median(findings["ci_upper"] - findings["ci_lower"])) / 2
        remarks.append(
            f"Report that no {'reliable' if findings.count else 'clear'} change was found, not "
            f"that there is none: a typical estimate is uncertain by {fold(margin)}"
            f"{findings.wording.unit} either way, so changes of that size could have gone unseen."
        )
    if findings.presence is not None and (count := findings.presence.count):
        remarks.append(
            f"The separate test of presence finds {count:,} detected more or less often."
        )
    return remarks


def _formula_is_doubted(part: Part, findings: Findings) -> bool:
    name = findings.comparison.name
    return any(FORMULA_LEAD in c.message and c.concerns(name) for c in part.result.warnings)


def _size(findings: Findings, feature: int) -> str:
    if findings.absent[feature]:
        return f"absent from {findings.absent[feature]}"
    bound = "at least " if findings.understated[feature] else ""
    return bound + fold(findings["log2fc"][feature])


def fold(log2fc: float) -> str:
    """Two digits of the change, so that a small one reads "1.0042-fold"."""
    if not abs(log2fc) < _LARGEST_FOLD:
        return f"{abs(log2fc):.2g} log₂ units"
    factor = 2 ** abs(log2fc)
    start = 1 if factor < 1.1 else 0
    return f"{start + float(f'{factor - start:.2g}'):,.12g}-fold"
