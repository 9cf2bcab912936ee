"""The effect-size plot: corrected estimates with their intervals, beside the uncorrected ones."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.errors import count_of
from q2_linda.report.drawing.marks import INK, MUTED
from q2_linda.report.figures import style
from q2_linda.report.figures.chart import Chart
from q2_linda.report.figures.style import Key
from q2_linda.report.findings import Findings

#: As many names as fit on a journal's page.
MOST_NAMED = 70
NAMED_OF_MANY = 30
NAMED_OF_NONE = 10


def effect_chart(findings: Findings) -> Chart:
    return interval_chart(findings, "Effect sizes", _caption(findings))


def interval_chart(findings: Findings, title: str, caption: str) -> Chart:
    """The discoveries or, without any, the features that come closest."""
    count = findings.count
    shown = findings.ranked[: count or min(NAMED_OF_NONE, findings.tested)]
    if count > MOST_NAMED:
        shown = findings.in_turn(shown)[:NAMED_OF_MANY]
    return rows_chart(findings, shown, title, _scope(findings, len(shown)), caption)


def rows_chart(
    findings: Findings, shown: np.ndarray, title: str, scope: str, caption: str
) -> Chart:
    """A row for each `shown` feature, with its uncorrected estimate if it has one."""
    shown = _by_effect(findings, shown)
    intervals = _intervals(findings, shown)
    uncorrected = findings["log2fc_uncorrected"][shown] if findings.corrected else None
    crosses = [] if uncorrected is None else [uncorrected]
    estimate = "Corrected" if crosses else "Estimate"
    return Chart(
        title,
        caption,
        findings,
        scope,
        features=shown,
        y=np.arange(len(shown)),
        x_limits=style.about_zero(findings, findings["log2fc"][shown], *intervals.T, *crosses),
        y_limits=(len(shown) - 0.5, -0.5),
        radius=2.4 if len(shown) <= NAMED_OF_MANY else 1.9,
        keys=[
            Key(f"{estimate}, with 95% interval", INK, "interval"),
            *([Key("Uncorrected", MUTED, "cross")] if crosses else []),
            *style.doubt_keys(findings, shown),
            *style.arrow_keys(findings, shown),
        ],
        intervals=intervals,
        uncorrected=uncorrected,
    )


def ranked_effect_chart(findings: Findings) -> Chart:
    """Every discovery, unnamed, for when there are too many to name."""
    shown = _by_effect(findings, findings.ranked[: findings.count])
    intervals = _intervals(findings, shown)
    return Chart(
        "All discoveries",
        "Every discovery with its 95% interval, ranked by effect. Point at one to see its name; "
        "the table has them all.",
        findings,
        f"all {len(shown):,} discoveries at {findings.thresholds.rule}",
        features=shown,
        y=np.arange(1, len(shown) + 1),
        x_limits=style.about_zero(findings, findings["log2fc"][shown], *intervals.T),
        y_limits=(1.015 * len(shown), -0.01 * len(shown)),
        radius=1.3,
        keys=[*style.doubt_keys(findings, shown), *style.arrow_keys(findings, shown)],
        y_label="Rank",
        intervals=intervals,
    )


def _by_effect(findings: Findings, features: np.ndarray) -> np.ndarray:
    return features[np.argsort(-findings["log2fc"][features], kind="stable")]


def _intervals(findings: Findings, features: np.ndarray) -> np.ndarray:
    return np.column_stack([findings[end][features] for end in ("ci_lower", "ci_upper")])


def _scope(findings: Findings, shown: int) -> str:
    count, rule = findings.count, findings.thresholds.rule
    if not count:
        return f"no discoveries at {rule}; the {shown} smallest p-values"
    rule += findings.none_solid
    if shown < count:
        return f"{shown} of {count:,} discoveries at {rule}: the strongest of each direction"
    return f"{count} {'discovery' if count == 1 else 'discoveries'} at {rule}"


def _caption(findings: Findings) -> str:
    text = (
        f"Dots are {'bias-corrected ' if findings.corrected else ''}estimates with 95% confidence "
        "intervals, which are not adjusted for multiple testing."
    )
    if findings.corrected:
        text += " Crosses are the estimates before the correction."
    if not findings.count:
        return f"These features come closest, and none of them is a discovery. {text}"
    if findings.solid < findings.count:
        text += " Open dots are fragile discoveries; the table gives the reason for each."
    if absent := int((findings.absent[findings.direction != 0] != "").sum()):
        text += (
            f" Of the discoveries, {count_of(absent, 'feature')} had no reads in a group compared"
        )
        text += (
            ". Even if such a change is solid, its size comes from how zeros were replaced."
            if findings.checked
            else " (open dots). The size of such a change, and even its direction, can come from "
            "how zeros were replaced."
        )
    return text
