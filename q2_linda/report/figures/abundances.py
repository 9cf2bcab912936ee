"""The bias-corrected abundances of a comparison's top features, sample by sample."""

from __future__ import annotations

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.design.coding import Variable
from q2_linda.engine.design.comparisons import group_names
from q2_linda.engine.design.membership import in_cell
from q2_linda.engine.errors import join_words
from q2_linda.engine.results.abundances import Abundances
from q2_linda.engine.results.result import Result
from q2_linda.report.axes import variable_axis
from q2_linda.report.drawing.fonts import fitted, wrapped
from q2_linda.report.drawing.marks import INK, MUTED, Drawing, Targets, Text
from q2_linda.report.drawing.panel import LABEL_SIZE, Panel, padded
from q2_linda.report.figures import samples, style
from q2_linda.report.figures.samples import Group
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings
from q2_linda.report.taxonomy import Names
from q2_linda.report.titles import place

TOP_FEATURES = 6
_COLUMNS = 3
_MOST_ROWS = 24


class _Part(NamedTuple):
    """Some of the samples, by one variable. Grey ones take no part in the comparison."""

    label: str
    samples: np.ndarray
    color: str


def top_features(findings: Findings) -> np.ndarray:
    found = findings.in_turn(findings.ranked[: findings.solid])
    return np.append(found, findings.ranked[findings.solid :])[:TOP_FEATURES]


def abundance_plot(findings: Findings, names: Names, result: Result, data: Abundances) -> Drawing:
    along, groups, pooled = arrange(findings, result, data.covariates)
    axis, short_axis, dot = result.scale.abundance
    shown = top_features(findings)
    caption = _caption(findings, dot, along, pooled)
    drawing = Drawing("Abundances of the top features", style.PAGE_WIDTH, caption=caption)
    top = style.heading(drawing, findings.title)
    labels, label_width = samples.row_labels(groups)
    left = 16 if along else style.MARGIN + label_width + 4
    step = (drawing.width - left) / _COLUMNS
    inset = 24 if along else 0
    width, height = step - inset - 12, 88 if along else len(groups) * samples.row_pitch(groups)
    titles = [_title(findings, names, i, width + 6) for i in shown]
    title_height = 8.5 * max(map(len, titles)) + 8
    members = np.concatenate([group.members for group in groups])

    centres = []
    for k, feature in enumerate(shown):
        row, column = divmod(k, _COLUMNS)
        values = data.corrected[names.ids[feature]].to_numpy()
        observed = data.observed[names.ids[feature]].to_numpy()
        corner = (
            left + column * step + inset,
            top + title_height + row * (title_height + height + 18),
        )
        if along:
            numbers = data.covariates[along.name].to_numpy(dtype=float)
            limits = padded(numbers[members]), padded(values[members])
            panel = Panel(drawing, *corner, width, height, *limits)
            degree = along.operand.degree or 1
            samples.scatter(panel, groups, numbers, values, observed, degree)
            panel.y_axis()
        else:
            rows = (len(groups) - 0.5, -0.5)
            panel = Panel(drawing, *corner, width, height, padded(values[members]), rows)
            samples.strips(panel, groups, values, observed)
            samples.label_rows(panel, () if column else labels)
        bottom = panel.x_axis()
        for up, line in enumerate(reversed(titles[k])):
            drawing.add(dataclasses.replace(line, x=panel.left, y=panel.top - 4.5 - 8.5 * up))
        centres.append((panel.left + width / 2, panel.top + height / 2))

    centre = (left + drawing.width) / 2
    label = fitted(variable_axis(result, along), LABEL_SIZE, 440) if along else axis
    drawing.add(Text(centre, bottom + 7, label, LABEL_SIZE, anchor="middle"))
    keys = [Key("Detected", INK), Key("Not detected (replaced zero)", INK, "ring")]
    if along:
        label = axis if len(shown) > _COLUMNS else short_axis
        drawing.add(Text(11, (top + bottom) / 2 + 6, label, LABEL_SIZE, anchor="middle", angle=90))
        if len(groups) > 1:
            keys = [Key(label, g.color, "interval") for label, g in zip(labels, groups)] + keys
    else:
        keys.append(Key("Mean", INK, "tick"))
        if any(group.color == style.GREY for group in groups):
            keys.append(Key("Not in this comparison", style.GREY))
    drawing.height = style.legend(drawing, bottom + 13, keys)
    x, y = np.transpose(centres)
    drawing.targets = Targets(x, y, shown, reach="cell", cell=(width, height))
    return drawing


def arrange(
    findings: Findings, result: Result, covariates: pd.DataFrame
) -> tuple[Variable | None, list[Group], list[str]]:
    """The number to plot along, if any; the groups; and the variables that are not shown.

    A coefficient of a variable that interacts holds at one value of its partners only, so they are
    shown too where there is room.
    """
    comparison, design = findings.comparison, result.design
    by_name = {variable.name: variable for variable in design.variables}
    compared = [by_name[name] for name in comparison.variables]
    variables = [*compared, *design.interacting(compared)]
    along = next((variable for variable in variables if not variable.levels), None)
    splits: list[tuple[Variable, list[_Part]]] = []
    for variable in variables:
        if variable == along or not (variable.levels or variable in compared):
            continue
        parts = _parts(variable, findings, covariates[variable.name], result.is_contrast)
        count = len(parts) * math.prod(len(earlier) for _, earlier in splits)
        if count <= (len(style.GROUPS) if along else _MOST_ROWS):
            splits.append((variable, parts))
        elif variable == compared[0]:
            along, splits = None, [(variable, parts)]

    # The main variable changes fastest, so that the groups compared are next to each other.
    groups: list[Group] = []
    sides = _sides(findings, result, covariates)
    for cell in itertools.product(*(parts for _, parts in reversed(splits))):
        everyone = np.ones(len(covariates), dtype=bool)
        members = np.flatnonzero(np.all([everyone, *(part.samples for part in cell)], axis=0))
        if not len(members):
            continue
        if along:
            color = style.GROUPS[len(groups)]
        elif sides is not None:
            color = style.BY_DIRECTION[sides[members[0]]] if np.ptp(sides[members]) == 0 else INK
        else:
            color = cell[-1].color if all(part.color != style.GREY for part in cell) else style.GREY
        groups.append(Group(", ".join(part.label for part in cell), members, color))
    drawn = [along, *(variable for variable, _ in splits)]
    return along, groups, [v.name for v in design.variables if v not in drawn]


def _sides(findings: Findings, result: Result, covariates: pd.DataFrame) -> np.ndarray | None:
    """If a contrast compares cells: 1 for a sample of the first, -1 of the others, and else 0."""
    design, cells = result.design, findings.comparison.cells
    if not cells:
        return None
    codes = {v.operand: pd.Categorical(covariates[v.name], v.levels).codes for v in design.factors}
    first, *others = (in_cell(cell, design, codes) for cell in cells)
    return first.astype(int) - np.any(others, axis=0)


def _parts(
    variable: Variable, findings: Findings, values: pd.Series, contrast: bool
) -> list[_Part]:
    if not variable.levels:
        median = values.median()
        high = (values > median).to_numpy()
        return [
            _Part(f"{variable.axis} ≤ {median:.4g}", ~high, style.DOWN),
            _Part(f"{variable.axis} > {median:.4g}", high, style.UP),
        ]
    levels = dict(zip(group_names(variable, variable.levels), variable.levels))
    used = [levels[name] for name in findings.comparison.groups if name in levels]
    # A contrast averages over a partner's levels, and a coefficient holds at its reference.
    used = used or list(variable.levels if contrast else variable.levels[:1])
    colors = {**dict.fromkeys(used, INK), used[-1]: style.DOWN, used[0]: style.UP}
    few = len(levels) <= len(style.GROUPS)
    return [
        _Part(place(variable, level), (values == level).to_numpy(), colors.get(level, style.GREY))
        for level in variable.levels
        if few or level in used
    ]


def _title(findings: Findings, names: Names, feature: int, room: float) -> list[Text]:
    """The lines above a panel, not yet in their places: the name, and then the effect."""
    lines, italic = [], names.italic[feature]
    for line in wrapped(names.labels[feature], 7, room, 2):
        lines.append(Text(0, 0, line, italic=min(max(italic, 0), len(line))))
        italic -= len(line) + 1
    direction = int(findings.direction[feature])
    color = style.BY_DIRECTION[direction] if direction else MUTED
    verdict = " (fragile)" if findings.fragile[feature] else ""
    text = style.effect_and_q(findings, feature) + (verdict if direction else " (n.s.)")
    return lines + [Text(0, 0, line, 6.5, color) for line in wrapped(text, 6.5, room)]


def _caption(findings: Findings, dot: str, along: Variable | None, pooled: list[str]) -> str:
    shown = len(top_features(findings))
    text = f"The {shown} features with the strongest evidence, from each direction in turn"
    if findings.count < shown:
        text += "; those marked n.s. are not discoveries"
    text += (
        f". Each dot is a sample: {dot}. "
        + (
            "Lines are least-squares fits to the dots. "
            if along
            else "Boxes span the middle half. "
        )
        + "An effect that rests on a few dots, or on open ones, deserves caution."
    )
    if pooled:
        text += f" The model adjusts for {join_words(pooled, 6)}, but the dots do not."
    return text
