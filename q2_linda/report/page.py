"""Write the report's page."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from q2_linda.engine.result import LindaResult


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
    """Write `index.html`, with the model, the warnings and the discoveries, and `results.tsv`."""
    folder = Path(output_dir)
    folder.mkdir(parents=True, exist_ok=True)
    rows = result.coefficients
    rows.to_csv(folder / "results.tsv", sep="\t", index=False)
    level = result.options.alpha if alpha is None else alpha
    found = rows[(rows["q_value"] <= level) & (rows["log2fc"].abs() >= log2fc_threshold)]
    source = (Path(__file__).parent / "assets" / "index.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True).render(result=result, found=found)
    (folder / "index.html").write_text(page, encoding="utf-8")
