"""The data behind the page's tables and hover, as scripts.

A page opened from a file may not fetch its neighbours, but it may load them as scripts. Numbers
are packed as bytes, which a browser reads far faster than JSON.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.results.result import LindaResult
from q2_linda.report.drawing.marks import Targets
from q2_linda.report.findings import Findings, GlobalTest, tested_column
from q2_linda.report.taxonomy import Names

_SMALL_NUMBERS = ("p_value", "q_value", "q_value_overall")


def write_script(folder: Path, name: str, content: Any) -> None:
    """Write `data/NAME.js`, which `assets/data.js` loads."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    (folder / "data" / f"{name}.js").write_text(f'linda.receive("{name}",{text});\n', "ascii")


def packed(values: Any, dtype: str) -> dict[str, str]:
    data = np.ascontiguousarray(values, dtype=f"<{dtype}").tobytes()
    return {"packed": dtype, "bytes": base64.b64encode(data).decode()}


def coded(texts: Iterable[str]) -> dict[str, Any]:
    """Text that repeats, as each distinct string and the place of every entry among them."""
    places: dict[str, int] = {}
    codes = [places.setdefault(text, len(places)) for text in texts]
    return {"distinct": list(places), "codes": packed(codes, "u1" if len(places) < 256 else "i4")}


def feature_data(result: LindaResult, names: Names) -> dict[str, Any]:
    data = {
        "id": names.ids,
        "name": coded("" if name == i else name for name, i in zip(names.names, names.ids)),
        "lineage": coded(names.lineages),
        "prevalence": packed(tested_column(result, "prevalence"), "f4"),
        # The figures number the features whose short labels would be the same.
        "numbered": {i: label for i, label in enumerate(names.labels) if " #" in label},
    }
    for flag in ("singular", "converged"):
        if flag in result.features:
            data[flag] = packed(tested_column(result, flag).to_numpy(dtype=bool), "u1")
    return data


def comparison_data(findings: Findings) -> dict[str, Any]:
    comparison = findings.comparison
    return {
        "name": comparison.name,
        "description": comparison.description,
        "positive": comparison.positive,
        "negative": comparison.negative,
        "found": packed(findings.direction, "i1"),
        "ranked": packed(findings.ranked, "i4"),
        "absent": coded(findings.absent),
        **_columns(findings.rows, "log2fc", "ci_lower", "ci_upper", "log2fc_uncorrected"),
    }


def global_test_data(test: GlobalTest) -> dict[str, Any]:
    return {
        "name": test.term,
        "found": packed(test.significant, "i1"),
        "ranked": packed(np.argsort(test.rows["p_value"].to_numpy(), kind="stable"), "i4"),
        "absent": coded(test.absent),
        **_columns(test.rows, "statistic", "df_num", "df_den"),
    }


def target_data(targets: Targets) -> dict[str, Any]:
    return {
        "x": packed(targets.x, "f4"),
        "y": packed(targets.y, "f4"),
        "feature": None if targets.feature is None else packed(targets.feature, "i4"),
        "notes": targets.notes,
        "reach": targets.reach,
        "cell": targets.cell,
    }


def _columns(rows: pd.DataFrame, *names: str) -> dict[str, Any]:
    # Single precision is ample for what the page prints, but cannot hold a p-value of 1e-50.
    return {
        **{name: packed(rows[name], "f4") for name in names},
        **{name: packed(rows[name], "f8") for name in _SMALL_NUMBERS if name in rows},
    }
