"""Put the report together: `index.html`, with its figures, data and downloads."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from q2_linda import __version__
from q2_linda.engine.checks.verdicts import DOUBTS, NO_PRESENCE_TEST
from q2_linda.engine.progress import step
from q2_linda.engine.results.abundances import study_abundances
from q2_linda.engine.results.result import Result
from q2_linda.readers.arguments import resolve
from q2_linda.readers.files import Paths
from q2_linda.report import downloads, gallery, methods, overview, paper, payload, sample_data
from q2_linda.report.alerts import MOST_SHOWN, alerts
from q2_linda.report.answer import answer
from q2_linda.report.figures import effects
from q2_linda.report.figures.abundances import top_features
from q2_linda.report.findings import Thresholds
from q2_linda.report.parts import Part, collect_parts, opening_part
from q2_linda.result import plain

_ASSETS = Path(__file__).parent / "assets"
# The other scripts use the first two as they load, and the last one starts the page.
_SCRIPT_ORDER = {"data.js": -2, "text.js": -1, "page.js": 1}


@step("writing the report")
def write_report(
    output_dir: str | os.PathLike[str],
    result: Result,
    *,
    taxonomy: pd.Series | pd.DataFrame | Paths | None = None,
    table: Any = None,
    metadata: pd.DataFrame | Paths | None = None,
    alpha: float | None = None,
    log2fc_threshold: float = 0.0,
) -> None:
    """Write `index.html` and its files, which work offline, into `output_dir`.

    Parameters
    ----------
    result
        What `linda` or `LindaResult.contrast` returned.
    taxonomy
        Lineages by feature ID: a path, a Series, or a DataFrame with a `Taxon` column.
    table, metadata
        What the result was fitted to, or their paths. With them, the report shows the features'
        samples, and depth against the covariates.
    alpha
        The q-value up to which a feature is a discovery. By default, the fit's own.
    log2fc_threshold
        A discovery must also have an absolute log2 fold change of at least this.

    Raises
    ------
    LindaError
        Before anything is written, if an argument does not suit the result.
    """
    result = plain(result)
    thresholds = Thresholds.checked(result.options, alpha, log2fc_threshold)
    table, metadata, taxonomy = resolve(table, metadata, taxonomy)
    parts = collect_parts(result, thresholds, taxonomy, table, metadata)

    folder = Path(output_dir)
    for name in ("assets", "data"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    scripts = sorted(_ASSETS.glob("*.js"), key=lambda f: (_SCRIPT_ORDER.get(f.name, 0), f.name))
    for asset in (*scripts, *_ASSETS.glob("*.css")):
        shutil.copyfile(asset, folder / "assets" / asset.name)
    figures = gallery.FigureStore(folder)
    for part in parts:
        _write_tests(folder, part, result, figures)
    figures.write_fonts()
    with_samples = [_write_features(folder, part) for part in parts]
    tables = downloads.write_tables(folder, result, parts)
    payload.write_script(folder, "report", _contents(parts, thresholds, tables))

    paragraph = methods.methods_paragraph(result, thresholds)
    _write_text(folder / "methods.txt", f"{paragraph}\n\n{methods.CITATION}\n")
    page = _template().render(
        result=result,
        parts=parts,
        opening=opening_part(parts),
        scripts=[script.name for script in scripts],
        formula=methods.written_formula(result),
        thresholds=thresholds,
        alerts=[alerts(part, parts, thresholds) for part in parts],
        most_warnings=MOST_SHOWN,
        answer=answer,
        doubts=DOUBTS,
        with_samples=with_samples,
        most_cells=sample_data.MOST_CELLS,
        is_contrast=result.is_contrast,
        most_depth_plots=gallery.MOST_DEPTH_PLOTS,
        missing_characters="".join(sorted(figures.pdf.missing)),
        exclusions=overview.exclusions,
        settings=overview.settings(result),
        downloads=tables,
        corrected=[downloads.write_corrected(folder, part) for part in parts],
        methods=paragraph,
        citation=methods.CITATION,
        version=__version__,
    )
    _write_text(folder / "index.html", page)


def _write_tests(folder: Path, part: Part, whole: Result, store: gallery.FigureStore) -> None:
    """The numbers and the figures of each comparison, of each global test, and of the study."""
    result, names, data = part.result, part.names, None
    drawn = gallery.drawn_comparisons(result, part.findings)
    if part.study is not None:
        wanted = dict.fromkeys(names.ids[i] for each in drawn for i in top_features(each))
        data = study_abundances(part.study, part.corrected, list(wanted))
    for number, each in enumerate(part.findings, 1):
        group = f"{part.prefix}comparison-{number}"
        payload.write_script(folder, group, payload.comparison_data(result, each))
        figures = gallery.live_figures(each, names, each in drawn)
        if each in drawn:
            figures |= gallery.fixed_figures(result, each, names, data, whole)
        if each.checked and each.solid:
            figures["paper"] = paper.figure(part, each)
        store.write(group, figures)
    for number, test in enumerate(part.tests, 1):
        payload.write_script(folder, f"{part.prefix}term-{number}", payload.global_test_data(test))
    leading = [each for _, each in part.numbered(minor=False)]
    store.write(f"{part.prefix}study", gallery.study_figures(result, leading, names, data))


def _write_features(folder: Path, part: Part) -> int:
    """Who the features are, and their samples. Gives the number whose samples were written."""
    features, written = payload.feature_data(part.result, part.names), 0
    if (study := part.study) is not None:
        pieces = sample_data.assign_pieces(part, study)
        features["piece"], written = payload.narrowest(pieces), int((pieces > 0).sum())
        for number, content in sample_data.piece_data(part, study, pieces):
            payload.write_script(folder, f"{part.prefix}samples-{number}", content)
        payload.write_script(folder, f"{part.prefix}design", sample_data.design_data(part, study))
    payload.write_script(folder, f"{part.prefix}features", features)
    return written


def _contents(
    parts: list[Part], thresholds: Thresholds, tables: list[downloads.Download]
) -> dict[str, Any]:
    return {
        "alpha": thresholds.alpha,
        "log2fc": thresholds.log2fc,
        "rows": [effects.MOST_NAMED, effects.NAMED_OF_MANY, effects.NAMED_OF_NONE],
        "noVerdict": downloads.NO_VERDICT,
        "untested": NO_PRESENCE_TEST,
        "doubts": {code: doubt._asdict() for code, doubt in DOUBTS.items()},
        "tables": {table.file: table.columns for table in tables if table.columns},
        "parts": [
            {
                "prefix": part.prefix,
                "sizes": {"comparison": len(part.findings), "term": len(part.tests)},
                "termOrder": sorted(
                    range(len(part.tests)), key=lambda k: part.tests[k].term in part.minor_terms
                ),
            }
            for part in parts
        ],
    }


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
