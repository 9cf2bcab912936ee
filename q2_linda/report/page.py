"""Put the report together: `index.html`, with its figures, data and downloads."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from q2_linda import __version__
from q2_linda.engine.errors import LindaError
from q2_linda.engine.results.abundances import Abundances, corrected_abundances
from q2_linda.engine.results.result import LindaResult
from q2_linda.report import gallery, methods, payload
from q2_linda.report.downloads import write_tables
from q2_linda.report.drawing.pdf import PdfWriter
from q2_linda.report.figures.abundances import top_features
from q2_linda.report.findings import Findings, Thresholds, collect_findings, collect_global_tests
from q2_linda.report.overview import overview
from q2_linda.report.taxonomy import Names, name_features

_ASSETS = Path(__file__).parent / "assets"


def write_report(
    output_dir: str | os.PathLike[str],
    result: LindaResult,
    *,
    taxonomy: pd.Series | pd.DataFrame | None = None,
    table: Any = None,
    metadata: pd.DataFrame | None = None,
    alpha: float | None = None,
    log2fc_threshold: float = 0.0,
) -> None:
    """Write `index.html` and its files, which work offline, into `output_dir`.

    Parameters
    ----------
    result
        What `linda` or `LindaResult.contrast` returned.
    taxonomy
        Lineages by feature ID: a Series, or a DataFrame with a `Taxon` column.
    table, metadata
        Those that the result was fitted to. With them, the report shows the top features'
        abundances, and depth against the covariates.
    alpha
        The q-value up to which a feature is a discovery. By default, the fit's own.
    log2fc_threshold
        A discovery must also have an absolute log2 fold change of at least this.

    Raises
    ------
    LindaError
        Before anything is written, if an argument does not suit the result.
    """
    if not isinstance(result, LindaResult):
        raise LindaError(
            f"result must be what linda() returned, not {type(result).__name__}. For a QIIME 2 "
            "artifact, give artifact.view(LindaResult)."
        )
    thresholds = Thresholds.checked(result.options, alpha, log2fc_threshold)
    findings = collect_findings(result, thresholds)
    tests = collect_global_tests(result, thresholds)
    names = name_features(result.tested_features, taxonomy)
    drawn = gallery.drawn_comparisons(result, findings)
    data = _abundances(result, table, metadata, drawn, names)

    folder = Path(output_dir)
    for part in ("assets", "data", "figures"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for asset in (*_ASSETS.glob("*.js"), *_ASSETS.glob("*.css")):
        shutil.copyfile(asset, folder / "assets" / asset.name)
    pdf = PdfWriter()
    for number, each in enumerate(findings, 1):
        group, shown = f"comparison-{number}", []
        if each in drawn:
            figures = gallery.comparison_figures(result, each, names, data)
            shown = gallery.write_figures(folder, group, figures, pdf)
        payload.write_script(folder, group, {**payload.comparison_data(each), "figures": shown})
    figures = gallery.study_figures(result, findings, names, data)
    payload.write_script(folder, "study", gallery.write_figures(folder, "study", figures, pdf))
    gallery.write_fonts(folder, pdf, [*names.labels, *result.descriptions.values()])
    payload.write_script(folder, "features", payload.feature_data(result, names))
    for number, test in enumerate(tests, 1):
        payload.write_script(folder, f"term-{number}", payload.global_test_data(test))

    paragraph = methods.methods_paragraph(result, thresholds)
    _write_text(folder / "methods.txt", f"{paragraph}\n\n{methods.CITATION}\n")
    page = _template().render(
        result=result,
        formula=methods.written_formula(result),
        thresholds=thresholds,
        findings=findings,
        tests=tests,
        drawn=drawn,
        has_data=data is not None,
        is_contrast=methods.is_contrast(result),
        most_depth_plots=gallery.MOST_DEPTH_PLOTS,
        missing_characters="".join(sorted(pdf.missing)),
        downloads=write_tables(folder, result, findings, tests, names),
        methods=paragraph,
        citation=methods.CITATION,
        version=__version__,
        **overview(result, names, thresholds),
    )
    _write_text(folder / "index.html", page)


def _abundances(
    result: LindaResult, table: Any, metadata: Any, drawn: list[Findings], names: Names
) -> Abundances | None:
    if table is None and metadata is None:
        return None
    if table is None or metadata is None:
        given, lacking = ("metadata", "table") if table is None else ("table", "metadata")
        raise LindaError(
            f"The report was given the {given} but not the {lacking}, and needs both to show "
            "abundances. Give both, or leave both out."
        )
    wanted = dict.fromkeys(names.ids[i] for each in drawn for i in top_features(each))
    return corrected_abundances(result, table, metadata, list(wanted))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["thousands"] = "{:,}".format
    return environment.get_template("index.html")


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", errors="replace")
