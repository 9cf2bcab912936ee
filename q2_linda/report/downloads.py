"""The result's tables as TSV files that are safe to open in a spreadsheet.

`assets/tsv.js` writes the tables of tests in the same way: at a reader's own thresholds, and when
the table of presence is too long to store.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.results.result import Result
from q2_linda.report import paper
from q2_linda.report.parts import Part
from q2_linda.report.payload import feature_columns
from q2_linda.storage import tsv

#: A longer table of presence takes seconds to write and zip, so the page makes it on request.
MOST_PRESENCE_ROWS = 50_000
#: Larger tables of corrected abundances are left to the action that makes them.
MOST_CORRECTED_CELLS = 500_000
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'["\t\r\n]')


class Download(NamedTuple):
    file: str
    title: str
    description: str
    stored: bool = True
    #: For a table of tests, its columns in order.
    columns: Sequence[str] = ()


class _Rows(NamedTuple):
    """The tests of one comparison or term, with an entry for each tested feature."""

    table: pd.DataFrame
    found: np.ndarray
    #: The features to write, in order.
    chosen: np.ndarray


#: `support` is also given for rows that are no discovery, where it is no cause for concern.
NO_VERDICT = "not a discovery, so support does not apply"
_SOLID = Download("solid-discoveries.tsv", "Solid discoveries", "the table for a paper")
_TESTS = (
    Download(
        "discoveries.tsv", "Discoveries", "every row that passes the thresholds, fragile or not"
    ),
    Download("results.tsv", "Full results", "every tested feature and comparison"),
    Download("presence.tsv", "Presence", "every test of whether a feature is detected"),
    Download("global-tests.tsv", "Global tests", "every feature and term"),
)


def write_tables(folder: Path, result: Result, parts: Sequence[Part]) -> list[Download]:
    downloads = []
    if parts[0].findings[0].checked:
        write_tsv(folder / _SOLID.file, paper.table(parts))
        downloads.append(_SOLID)
    named = any(any(part.names.lineages) for part in parts)
    facts = [_feature_facts(part, named) for part in parts]
    for download in _TESTS:
        pieces = [
            (rows, known)
            for part, known in zip(parts, facts)
            for rows in _rows(download.file, part)
        ]
        if not pieces:
            continue
        table = pd.concat([_annotated(*piece) for piece in pieces])
        stored = download.file != "presence.tsv" or len(table) <= MOST_PRESENCE_ROWS
        if stored:
            write_tsv(folder / download.file, table)
        downloads.append(download._replace(stored=stored, columns=list(table)))
    for noun, account in (("feature", result.features), ("sample", result.samples)):
        write_tsv(folder / f"{noun}s.tsv", account.rename_axis(f"{noun}_id").reset_index())
        about = f"every {noun} of the table, with the reason for any left out"
        downloads.append(Download(f"{noun}s.tsv", f"{noun.title()}s", about))
    return downloads


def write_corrected(folder: Path, part: Part) -> str | None:
    """Write a part's corrected abundances, if they are few enough, and give the file's name."""
    if part.study is None:
        return None
    features, samples = part.study.filtered.features, part.study.filtered.samples
    if len(part.names.ids) * len(samples.kept) > MOST_CORRECTED_CELLS:
        return None
    values = part.corrected.dense(features.ids[features.kept].get_indexer(part.names.ids)).T
    numbers = "\t%.6f" * values.shape[1]
    lines = ["\t".join(map(_text_cell, ["sample_id", *part.names.ids]))]
    for sample, row in zip(samples.ids[samples.kept], values.tolist()):
        lines.append(_text_cell(sample) + numbers % tuple(row))
    file = f"{part.prefix}corrected-abundances.tsv"
    (folder / file).write_bytes("\n".join([*lines, ""]).encode())
    return file


def write_tsv(path: Path, table: pd.DataFrame) -> None:
    tsv.write_tsv(path, table, _text_cell)


def _text_cell(text: str) -> str:
    if text.isalnum():
        return text
    text = text.encode(errors="replace").decode()  # a lone surrogate has no UTF-8
    # An apostrophe stops a spreadsheet from running text that looks like a formula.
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _rows(file: str, part: Part) -> list[_Rows]:
    everything = np.arange(len(part.names.ids))
    if file == "global-tests.tsv":
        return [_Rows(test.rows, test.significant, everything) for test in part.tests]
    if file == "presence.tsv":
        return [
            _Rows(
                test.rows.rename(columns={"log2fc": "log2_odds_ratio"}),
                test.direction != 0,
                np.flatnonzero(np.isfinite(test["p_value"])),
            )
            for test in (each.presence for each in part.findings)
            if test is not None
        ]
    full = file == "results.tsv"
    return [
        _Rows(each.rows, each.direction != 0, everything if full else each.ranked[: each.count])
        for each in part.findings
    ]


def _feature_facts(part: Part, named: bool) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    if named:
        facts["taxon"] = np.array(part.names.names, dtype=object)
        facts["lineage"] = np.array(part.names.lineages, dtype=object)
    return {**facts, **{name: v.array for name, v in feature_columns(part.result).items()}}


def _annotated(rows: _Rows, facts: dict[str, Any]) -> pd.DataFrame:
    """Add to each row what is known of its feature."""
    table = rows.table.iloc[rows.chosen].reset_index(drop=True)
    table = table.drop(columns="taxon", errors="ignore")  # the report may have another taxonomy
    for name, values in facts.items():
        table.insert(1 if name == "taxon" else table.shape[1], name, values[rows.chosen])
    table["discovery"] = rows.found[rows.chosen]
    if "support" in table:
        table["verdict"] = (table["support"] + " discovery").where(table["discovery"], NO_VERDICT)
    return table
