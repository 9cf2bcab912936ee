"""Decide which figures a report has, and write each as SVG and PDF."""

from __future__ import annotations

import base64
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.results.abundances import Abundances
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.prepare import MANY_COEFFICIENTS
from q2_linda.report.axes import effect_axis, variable_axis
from q2_linda.report.drawing.marks import Drawing
from q2_linda.report.drawing.paint import flattened
from q2_linda.report.drawing.pdf import PdfWriter
from q2_linda.report.drawing.svg import as_svg
from q2_linda.report.figures import (
    abundances,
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
from q2_linda.report.payload import packed, target_data, write_script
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


def comparison_figures(
    result: Result,
    findings: Findings,
    names: Names,
    data: Abundances | None,
    whole: Result | None = None,
) -> dict[str, Drawing]:
    """`whole` is the result of every rank, if `result` is one of its parts."""
    figures = {
        "effects": effects.effect_plot(findings, names),
        "volcano": volcano.volcano_plot(findings, names),
    }
    if findings.count > effects.MOST_NAMED:
        figures["all-effects"] = effects.ranked_effect_plot(findings)
    if any(names.lineages):
        coarser = _coarser_ranks(whole or result, result, findings)
        if (drawing := tree.tree_plot(findings, names, coarser)) is not None:
            figures["tree"] = drawing
    if findings.presence is not None and findings.presence.tested:
        figures["presence-effects"] = presence.presence_plot(findings.presence, names)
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
        figures["heat-map"] = heatmap.heat_map(columns, names, len(findings), effect_axis(result))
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


def write_figures(
    folder: Path, group: str, figures: dict[str, Drawing], pdf: PdfWriter
) -> list[dict[str, Any]]:
    """Write `figures/GROUP-KIND.svg` and `.pdf`, and give what the page needs to show them."""
    shown, copies = [], {}
    for kind, drawing in figures.items():
        flat, stem = flattened(drawing), f"{group}-{kind}"
        for file, content in ((f"{stem}.svg", as_svg(flat)), (f"{stem}.pdf", pdf.as_pdf(flat))):
            (folder / "figures" / file).write_bytes(content)
            copies[file] = base64.b64encode(content).decode()
        shown.append(
            {
                "kind": kind,
                "stem": stem,
                "title": drawing.title,
                "caption": drawing.caption,
                "width": round(drawing.width, 2),
                "height": round(drawing.height, 2),
                "targets": drawing.targets and target_data(drawing.targets),
                "live": {
                    name: packed(value, "i4") if isinstance(value, np.ndarray) else value
                    for name, value in drawing.live.items()
                },
            }
        )
    # A page opened from a file cannot save its neighbours, only open them, so it saves these.
    write_script(folder, f"{group}-files", copies)
    return shown


def write_fonts(folder: Path, pdf: PdfWriter, texts: Iterable[str]) -> None:
    """Write the fonts for the PDFs that the page makes itself, which may show any of `texts`."""
    everything = "".join(texts)
    fonts = [pdf.font(italic, everything) for italic in (False, True)]
    content = [
        {"glyphs": font.codes, "objects": [base64.b64encode(o).decode() for o in font.objects]}
        for font in fonts
    ]
    write_script(folder, "fonts", content)


def _with_most_discoveries(findings: Sequence[Findings], most: int) -> list[Findings]:
    chosen = sorted(range(len(findings)), key=lambda k: -findings[k].count)[:most]
    return [findings[k] for k in sorted(chosen)]
