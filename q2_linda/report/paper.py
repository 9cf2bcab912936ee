"""The export for a paper: a figure, its caption and a table, of the solid discoveries alone."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.errors import count_of
from q2_linda.report import answer
from q2_linda.report.drawing.marks import Drawing
from q2_linda.report.figures import chart, effects, style
from q2_linda.report.findings import Findings
from q2_linda.report.parts import Part

#: As many as fit on a journal's page, above a caption.
_MOST_ROWS = 60
_NUMBERS = ("log2fc", "ci_lower", "ci_upper", "p_value", "q_value", "q_value_overall")


def figure(part: Part, findings: Findings) -> Drawing:
    """The comparison must have a solid discovery."""
    shown = findings.in_turn(findings.ranked[: findings.solid])[:_MOST_ROWS]
    some = f"{len(shown)} of " if len(shown) < findings.solid else ""
    noun = "discovery" if findings.solid == 1 else "discoveries"
    scope = f"{some}{findings.solid:,} solid {noun} at {findings.thresholds.rule}"
    if reference := findings.wording.reference:
        scope += f"; reference: {reference}"
    plain = dataclasses.replace(findings, corrected=False)
    made = effects.rows_chart(
        plain, shown, "Solid discoveries", scope, _caption(part, plain, shown)
    )
    keys = [made.keys[0], *style.arrow_keys(findings, shown)]
    return chart.draw(dataclasses.replace(made, keys=keys), part.names)


def table(parts: Sequence[Part]) -> pd.DataFrame:
    return pd.concat([_rows(part, findings) for part in parts for findings in part.findings])


def _rows(part: Part, findings: Findings) -> pd.DataFrame:
    solid = np.concatenate([findings.reportable(1), findings.reportable(-1)])
    rows, comparison = findings.rows.iloc[solid].reset_index(drop=True), findings.comparison
    size = np.where(findings.understated[solid], "at least this large", "")
    absent = findings.absent[solid]
    columns = {
        "comparison": findings.title,
        "taxon": [part.names.names[i] for i in solid],
        "direction": np.where(rows["log2fc"] > 0, comparison.positive, comparison.negative),
        **{name: rows[name] for name in _NUMBERS if name in rows},
        "note": np.where(absent != "", "size set by replaced zeros: absent from " + absent, size),
        "reference": findings.wording.reference,
        "unit": findings.axis,
        **{n: rows[n] for n in ("explained_by", "rank", "coefficient", "feature_id") if n in rows},
        "lineage": [part.names.lineages[i] for i in solid],
    }
    return pd.DataFrame(columns, rows.index)


def _caption(part: Part, findings: Findings, shown: np.ndarray) -> str:
    comparison, thresholds = findings.comparison, findings.thresholds
    up, down = (len(findings.reportable(direction)) for direction in (1, -1))
    sentences = [
        f"Differential abundance by LinDA ({findings.title}).",
        answer.compared(part, findings),
        f"Of {answer.tested(findings)} tested, {findings.count:,} met {thresholds.rule} "
        f"({thresholds.error_rate}), and {findings.solid:,} of them held when the analysis was "
        f"varied ({comparison.positive}: {up:,}; {comparison.negative}: {down:,}).",
    ]
    if len(shown) < findings.solid:
        sentences.append(f"The {len(shown)} most significant are shown, from each side in turn.")
    reference = findings.wording.reference
    sentences += [
        "Dots are log₂ fold changes, and lines are 95% confidence intervals that are not adjusted "
        f"for multiple testing{reference and f'; the reference is {reference}'}.",
        answer.meaning(part, findings),
    ]
    if findings.understated[shown].any():
        sentences.append(
            "An arrowhead marks a feature near the detection limit, whose effect is at least "
            "this large."
        )
    if absent := int((findings.absent[shown] != "").sum()):
        sentences.append(
            f"For {count_of(absent, 'feature')} with no reads in one group, the size depends on "
            "how zeros were replaced."
        )
    return " ".join(sentences)
