"""The volcano plot: each feature's effect against its evidence."""

from __future__ import annotations

import math

import numpy as np

from q2_linda.engine.errors import count_of
from q2_linda.engine.fitting.student import SMALLEST_P
from q2_linda.report.drawing.marks import MUTED
from q2_linda.report.figures import style
from q2_linda.report.figures.chart import Chart
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings

_LABELS = 10


def radius(features: int) -> float:
    return float(np.clip(9 / features**0.25, 0.8, 2.2))


def volcano_chart(findings: Findings) -> Chart:
    comparison, thresholds = findings.comparison, findings.thresholds
    evidence = -np.log10(np.maximum(findings["q_value"], SMALLEST_P))
    found = findings.ranked[: findings.count]
    level = -math.log10(thresholds.alpha)
    highest = max(float(evidence.max()), level, 0.5)
    return Chart(
        "Volcano plot",
        _caption(findings),
        findings,
        f"{count_of(findings.tested, 'feature')}, discoveries at {thresholds.rule}"
        + findings.none_solid,
        features=findings.ranked,
        y=evidence[findings.ranked],
        # The limits leave room for names.
        x_limits=style.about_zero(findings, 1.1 * findings["log2fc"]),
        y_limits=(-0.02 * highest, 1.14 * highest),
        radius=radius(len(evidence)),
        keys=[
            Key(comparison.negative, style.DOWN, number=findings.down),
            Key(comparison.positive, style.UP, number=findings.up),
            Key("no discovery", style.GREY, number=findings.tested - findings.count),
            Key("threshold", MUTED, "dashes"),
            *style.doubt_keys(findings),
            *style.arrow_keys(findings, found),
        ],
        y_label=f"−log₁₀ {thresholds.symbol}",
        level=level,
        named=np.argsort(findings.ranked)[findings.in_turn(found)[:_LABELS]],
    )


def _caption(findings: Findings) -> str:
    thresholds = findings.thresholds
    text = "Each dot is a tested feature. The higher it is, the stronger the evidence of a change. "
    if findings.count:
        return text + "The strongest discoveries in each direction are named where there is room."
    smallest = style.significant_digits(findings["q_value"].min())
    return text + f"None has {thresholds.rule}; the smallest {thresholds.symbol} is {smallest}."
