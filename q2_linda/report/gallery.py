"""Decide which figures a report has, and write each as SVG and PDF."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from q2_linda.engine.results.abundances import Abundances
from q2_linda.engine.results.result import LindaResult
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
    volcano,
)
from q2_linda.report.findings import Findings
from q2_linda.report.payload import target_data, write_script
from q2_linda.report.taxonomy import Names

#: Figures are drawn for at most this many comparisons, and for fewer if they would hold more than
#: `MOST_POINTS` features or samples between them.
MOST_DRAWN = 60
MOST_POINTS = 1_500_000
MOST_DEPTH_PLOTS = 12


def drawn_comparisons(result: LindaResult, findings: Sequence[Findings]) -> list[Findings]:
    samples = abundances.TOP_FEATURES * int(result.samples["used"].sum())
    affordable = MOST_POINTS // (len(result.tested_features) + samples)
    return _with_most_discoveries(findings, min(max(affordable, 3), MOST_DRAWN))


def comparison_figures(
    result: LindaResult, findings: Findings, names: Names, data: Abundances | None
) -> dict[str, Drawing]:
    figures = {
        "effects": effects.effect_plot(findings, names),
        "volcano": volcano.volcano_plot(findings, names),
    }
    if findings.count > effects.MOST_NAMED:
        figures["all-effects"] = effects.ranked_effect_plot(findings)
    if findings.presence is not None and findings.presence.tested:
        figures["presence-effects"] = presence.presence_plot(findings.presence, names)
        figures["presence-abundance"] = presence.beside_plot(findings, findings.presence, names)
    if data is not None:
        figures["abundances"] = abundances.abundance_plot(findings, names, result.design, data)
    calibrated = result.options.inference == "calibrated"
    figures["estimates"] = diagnostics.estimate_distribution(findings, calibrated)
    figures["p-values"] = diagnostics.p_value_histogram(findings)
    figures["discoveries"] = diagnostics.discovery_curve(findings)
    return figures


def study_figures(
    result: LindaResult, findings: Sequence[Findings], names: Names, data: Abundances | None
) -> dict[str, Drawing]:
    figures = {}
    if len(findings) > 1:
        columns = _with_most_discoveries(findings, heatmap.MOST_COLUMNS)
        figures["heat-map"] = heatmap.heat_map(columns, names, len(findings))
    if result.preparation.data_type != "counts":
        return figures
    depths = result.samples["depth"][result.samples["used"]]
    figures["depth"] = depth.depth_histogram(depths)
    if data is not None:
        depths = depths.reindex(data.covariates.index)
        for k, variable in enumerate(result.design.variables[:MOST_DEPTH_PLOTS], 1):
            covariate = data.covariates[variable.name]
            figures[f"depth-{k}"] = depth.depth_plot(depths, variable, covariate)
    return figures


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
                "live": drawing.live,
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
