"""The result's tables as TSV files that are safe to open in a spreadsheet."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.results.result import LindaResult
from q2_linda.report.findings import Findings, GlobalTest, tested_column
from q2_linda.report.taxonomy import Names

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'["\t\r\n]')
_BLOCK = 50_000


class Download(NamedTuple):
    file: str
    title: str
    description: str


def write_tables(
    folder: Path,
    result: LindaResult,
    findings: list[Findings],
    tests: list[GlobalTest],
    names: Names,
) -> list[Download]:
    rule = findings[0].thresholds
    results = _annotated(result.coefficients, result, names)
    results["discovery"] = np.concatenate([each.direction != 0 for each in findings])
    ranked = [k * len(names.ids) + each.ranked[: each.count] for k, each in enumerate(findings)]
    tables = {
        Download("results.tsv", "Full results", "every tested feature and comparison"): results,
        Download("discoveries.tsv", "Discoveries", f"the rows with {rule.rule}"): results.iloc[
            np.concatenate(ranked)
        ],
    }
    if tests:
        joint = _annotated(result.global_tests, result, names)
        joint["discovery"] = np.concatenate([test.significant for test in tests])
        tables[Download("global-tests.tsv", "Global tests", "every feature and term")] = joint
    for noun, account in (("feature", result.features), ("sample", result.samples)):
        about = f"every {noun} of the table, with the reason for any left out"
        download = Download(f"{noun}s.tsv", f"{noun.title()}s", about)
        tables[download] = account.rename_axis(f"{noun}_id").reset_index()
    for download, table in tables.items():
        write_tsv(folder / download.file, table)
    return list(tables)


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    """Numbers are written in full, and missing values as empty cells."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write("\t".join(map(_text_cell, table.columns)) + "\n")
        for start in range(0, len(table), _BLOCK):
            block = table.iloc[start : start + _BLOCK]
            rows = zip(*(_cells(column) for _, column in block.items()))
            file.write("\n".join(map("\t".join, rows)) + "\n")


def _cells(column: pd.Series) -> list[str]:
    # Most columns repeat themselves, so each distinct value is formatted once.
    codes, distinct = pd.factorize(column)
    spell = str if pd.api.types.is_numeric_dtype(column) else _text_cell
    return np.array([*map(spell, distinct.tolist()), ""], dtype=object)[codes].tolist()


def _text_cell(text: str) -> str:
    # An apostrophe stops a spreadsheet from running text that looks like a formula.
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _annotated(rows: pd.DataFrame, result: LindaResult, names: Names) -> pd.DataFrame:
    """Add to each row what is known of its feature."""
    table = rows.reset_index(drop=True)
    features = np.arange(len(table)) % len(names.ids)
    if any(names.lineages):
        table.insert(1, "taxon", np.array(names.names, dtype=object)[features])
        table["lineage"] = np.array(names.lineages, dtype=object)[features]
    for name in ("prevalence", "base_mean", "absent_in", "singular", "converged"):
        if name in result.features:
            table[name] = tested_column(result, name).array[features]
    return table
