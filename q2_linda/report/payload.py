"""The data behind the page's tables and hover, as scripts.

A page opened from a file may not fetch its neighbours, but it may load them as scripts. Numbers
are packed as bytes, which a browser reads far faster than JSON.
"""

from __future__ import annotations

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.design.comparisons import group_names
from q2_linda.engine.results.result import Result
from q2_linda.report.drawing.marks import Targets
from q2_linda.report.findings import Findings, GlobalTest
from q2_linda.report.taxonomy import Names


def write_script(folder: Path, name: str, content: Any) -> None:
    """Write `data/NAME.js`, which `assets/data.js` loads."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    (folder / "data" / f"{name}.js").write_text(f'linda.receive("{name}",{text});\n', "ascii")


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def packed(values: Any, dtype: str) -> dict[str, str]:
    return {"packed": dtype, "bytes": encoded(np.ascontiguousarray(values, f"<{dtype}").tobytes())}


def narrowest(values: np.ndarray) -> dict[str, str]:
    """Numbers that are not negative, in as few bytes as hold them, or else to seven digits."""
    if values.dtype.kind == "f" and (values != np.rint(values)).any():
        return packed(values, "f4")
    most = values.max(initial=0)
    return packed(values, next((f"u{n}" for n in (1, 2, 4) if most < 256**n), "f8"))


def rounded(values: np.ndarray) -> dict[str, Any]:
    """Finite numbers that are only drawn, each as one of 65,536 steps across their range."""
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    step = (high - low) / 65_535 or 1.0
    return {"low": low, "step": step, "steps": packed(np.rint((values - low) / step), "u2")}


def coded(texts: Any) -> dict[str, Any]:
    """Text that repeats, as each distinct string and the place of every entry among them."""
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    if len(distinct) == 1:
        return {"first": [distinct[0]], "repeats": len(codes)}
    return {"distinct": distinct.tolist(), "codes": narrowest(codes)}


def column_data(values: pd.Series) -> dict[str, Any]:
    """A column of a result, exactly, so that the page can write it to a file."""
    if pd.api.types.is_bool_dtype(values):
        return packed(values.to_numpy(dtype=bool), "u1")
    if pd.api.types.is_integer_dtype(values):
        return packed(values, "i4")
    if not pd.api.types.is_numeric_dtype(values):
        return coded(values.fillna(""))
    numbers = values.to_numpy(dtype=float)
    if (numbers == numbers[0]).all():
        return {"first": packed(numbers[:1], "f8"), "repeats": len(numbers)}
    # Presence is missing for many features, and most scale margins are zero.
    for filler, usual in ((np.nan, np.isnan(numbers)), (0.0, numbers == 0)):
        if usual.mean() > 0.1:
            others = packed(np.append(filler, numbers[~usual]), "f8")
            return {
                "unusual": packed(np.packbits(~usual), "u1"),
                "of": len(usual),
                "values": others,
            }
    return packed(numbers, "f8")


def feature_data(result: Result, names: Names) -> dict[str, Any]:
    return {
        "id": names.ids,
        "name": coded(["" if name == i else name for name, i in zip(names.names, names.ids)]),
        "lineage": coded(names.lineages),
        "label": names.labels,
        "italic": narrowest(np.array(names.italic)),
        **{name: column_data(values) for name, values in feature_columns(result).items()},
    }


def feature_columns(result: Result) -> pd.DataFrame:
    """What the tables of results add to each row about its feature."""
    wanted = ("prevalence", "base_mean", "absent_in", "singular", "converged", "near_limit")
    present = [name for name in wanted if name in result.features]
    return result.features[present].reindex(result.tested_features)


def comparison_data(result: Result, findings: Findings) -> dict[str, Any]:
    comparison = findings.comparison
    by_name = {variable.name: variable for variable in result.design.variables}
    compared = [by_name[name] for name in comparison.variables]
    levels = group_names(compared[0], compared[0].levels)
    data = {
        "name": comparison.name,
        "title": findings.title,
        "description": comparison.description,
        "positive": comparison.positive,
        "negative": comparison.negative,
        "variables": [v.name for v in (*compared, *result.design.interacting(compared))],
        # The main variable's levels that are compared, from the positive side to the negative.
        "levels": [levels.index(group) for group in comparison.groups if group in levels],
        "againstRest": len(comparison.cells) > 2,
        "absent": coded(findings.absent),
        **_columns(findings.rows),
    }
    if findings.checked:
        data["fragile"] = packed(findings.fragile, "u1")
    if (presence := findings.presence) is not None:
        data["presence"] = {
            "positive": presence.comparison.positive,
            "negative": presence.comparison.negative,
            **_columns(presence.rows.rename(columns={"log2fc": "log2_odds_ratio"})),
        }
    return data


def global_test_data(test: GlobalTest) -> dict[str, Any]:
    return {"name": test.term, "absent": coded(test.absent), **_columns(test.rows)}


def target_data(targets: Targets) -> dict[str, Any]:
    return {
        "x": rounded(targets.x),
        "y": rounded(targets.y),
        "feature": None if targets.feature is None else packed(targets.feature, "i4"),
        "notes": targets.notes,
        "reach": targets.reach,
        "cell": targets.cell,
    }


def _columns(rows: pd.DataFrame) -> dict[str, Any]:
    known = ["feature_id", "taxon"]
    if "log2fc" in rows and rows["statistic"].equals(rows["log2fc"] / rows["se"]):
        known.append("statistic")  # assets/tsv.js divides again
    return {name: column_data(values) for name, values in rows.items() if name not in known}
