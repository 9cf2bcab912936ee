"""Decide which figures a report has, and store each once, as SVG and as PDF."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from q2_linda.engine.results.abundances import Abundances
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.prepare import MANY_COEFFICIENTS
from q2_linda.report.axes import variable_axis
from q2_linda.report.drawing.marks import Drawing
from q2_linda.report.drawing.paint import flattened
from q2_linda.report.drawing.pdf import PdfWriter
from q2_linda.report.drawing.svg import as_svg
from q2_linda.report.figures import (
    abundances,
    chart,
    depth,
    diagnostics,
    effects,
    heatmap,
    presence,
    scale,
    tree,
    volcano,
)
from q2_linda.report.findings import Findings, collect_findings
from q2_linda.report.payload import encoded, target_data, write_script
from q2_linda.report.taxonomy import Names, name_features

#: Figures are drawn for at most this many comparisons, and for fewer if they would hold more than
#: `MOST_POINTS` features or samples between them.
MOST_DRAWN = 60
MOST_POINTS = 1_500_000
MOST_DEPTH_PLOTS = 12


def drawn_comparisons(result: Result, findings: Sequence[Findings]) -> list[Findings]:
    samples = abundances.TOP_FEATURES * int(result.samples["used"].sum())
    affordable = MOST_POINTS // (len(result.tested_features) + samples)
    terms = {coefficient.name: coefficient.term for coefficient in result.design.coefficients}
    sizes = Counter(terms.values())
    leading = [f for f in findings if sizes[terms.get(f.comparison.name, "")] <= MANY_COEFFICIENTS]
    return _with_most_discoveries(leading or findings, min(max(affordable, 3), MOST_DRAWN))


def live_figures(findings: Findings, names: Names, drawn: bool) -> dict[str, Drawing]:
    """Those that follow a reader's thresholds. Unless `drawn`, they have only their stencils."""
    charts = {"effects": effects.effect_chart(findings), "volcano": volcano.volcano_chart(findings)}
    if findings.presence is not None and findings.presence.tested:
        charts["presence-effects"] = presence.presence_chart(findings.presence)
    figures = {}
    for kind, each in charts.items():
        figure = chart.draw(each, names) if drawn else Drawing(each.title, 0)
        figure.stencil = chart.stencil(each, names, figure)
        figures[kind] = figure
    return figures


def fixed_figures(
    result: Result,
    findings: Findings,
    names: Names,
    data: Abundances | None,
    whole: Result,
) -> dict[str, Drawing]:
    """The other figures of a comparison. `whole` is the result that `result` is a part of."""
    figures = {}
    if findings.count > effects.MOST_NAMED:
        figures["all-effects"] = chart.draw(effects.ranked_effect_chart(findings), names)
    if any(names.lineages):
        coarser = _coarser_ranks(whole, result, findings)
        if (drawing := tree.tree_plot(findings, names, coarser)) is not None:
            figures["tree"] = drawing
    if findings.presence is not None and findings.presence.tested:
        figures["presence-abundance"] = presence.beside_plot(findings, findings.presence, names)
    if data is not None:
        figures["abundances"] = abundances.abundance_plot(findings, names, result, data)
    figures["estimates"] = diagnostics.estimate_distribution(result, findings)
    figures["p-values"] = diagnostics.p_value_histogram(findings)
    figures["discoveries"] = diagnostics.discovery_curve(findings)
    return figures


def study_figures(
    result: Result, findings: Sequence[Findings], names: Names, data: Abundances | None
) -> dict[str, Drawing]:
    figures = {}
    if len(findings) > 1:
        columns = _with_most_discoveries(findings, heatmap.MOST_COLUMNS)
        axis = result.scale.effect_axis("")
        figures["heat-map"] = heatmap.heat_map(columns, names, len(findings), axis)
    if result.mode_gaps:
        rows = _with_most_discoveries(findings, scale.MOST_ROWS)
        figures["scale-0"] = scale.mode_gap_plot(result, rows)
    if measured := scale.measurement(result):
        figures |= _sample_figures("scale", *measured, result, data)
    preparation = result.preparation
    if preparation.data_type == "counts" or preparation.estimated_reads:
        depths = result.samples["depth"][result.samples["used"]]
        drawn = _sample_figures("depth", depths.where(depths > 0, 0.5), depth.DEPTH, result, data)
        for drawing in drawn.values() if not depths.all() else ():
            empty = "Samples with no reads of these features are drawn at half a read."
            drawing.caption = f"{drawing.caption} {empty}".strip()
        figures |= drawn
    return figures


def _sample_figures(
    kind: str,
    totals: pd.Series,
    quantity: depth.Quantity,
    result: Result,
    data: Abundances | None,
) -> dict[str, Drawing]:
    figures = {kind: depth.overall_plot(totals, quantity)}
    if data is not None:
        totals = totals.reindex(data.covariates.index)
        for k, variable in enumerate(result.design.variables[:MOST_DEPTH_PLOTS], 1):
            covariate = data.covariates[variable.name].rename(variable_axis(result, variable))
            figures[f"{kind}-{k}"] = depth.covariate_plot(totals, quantity, variable, covariate)
    return figures


def _coarser_ranks(whole: Result, part: Result, findings: Findings) -> list[tuple[Findings, Names]]:
    """The same comparison in each part above `part`."""
    return [
        (each, name_features(above.tested_features, None))
        for above in takewhile(lambda other: other is not part, whole.parts.values())
        for each in collect_findings(above, findings.thresholds)
        if each.comparison.name == findings.comparison.name
    ]


class FigureStore:
    """Figures go into scripts, the only files that a page opened from a folder can read."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.pdf = PdfWriter()
        #: The number of each set of fonts that a PDF embeds.
        self._fonts: dict[bytes, int] = {}

    def write(self, group: str, figures: dict[str, Drawing]) -> None:
        content = [
            {"kind": kind, "stem": f"{group}-{kind}", **self._described(drawing)}
            for kind, drawing in figures.items()
        ]
        write_script(self._folder, f"{group}-figures", content)

    def write_fonts(self) -> None:
        write_script(self._folder, "fonts", list(map(encoded, self._fonts)))

    def _described(self, drawing: Drawing) -> dict[str, Any]:
        about: dict[str, Any] = {"title": drawing.title}
        if drawing.marks:
            flat = flattened(drawing)
            opening, fonts, rest = self.pdf.as_pdf(flat)
            about |= {
                "caption": drawing.caption,
                "width": round(drawing.width, 2),
                "height": round(drawing.height, 2),
                "targets": drawing.targets and target_data(drawing.targets),
                "svg": as_svg(flat),
                "pdf": {
                    "opening": encoded(opening),
                    "fonts": self._fonts.setdefault(fonts, len(self._fonts)),
                    "rest": encoded(rest),
                },
            }
        if stencil := drawing.stencil:
            about["stencil"] = {
                "svg": as_svg(stencil.drawing),
                "panel": stencil.panel,
                "limits": [stencil.x_limits, stencil.y_limits],
            }
        return about


def _with_most_discoveries(findings: Sequence[Findings], most: int) -> list[Findings]:
    chosen = sorted(range(len(findings)), key=lambda k: -findings[k].count)[:most]
    return [findings[k] for k in sorted(chosen)]
