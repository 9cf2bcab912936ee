"""False discoveries at each rank: `rank="all"` beside collapsing first, on real cohorts.

The trials are those of `shared/real/trials.py`, in the cohorts whose IDs are lineages. A taxon has
changed if any of its members was lowered. Any other discovery is false, as is one of a rise.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cohorts import parse_arguments
from q2_linda import LindaError, LindaResult, linda

RANKS = ["phylum", "class", "order", "family", "genus"]
TRIALS = ["implant-one-way", "null-even", "null-depth"]
ALPHA = 0.05


def score(result: LindaResult, truth: pd.Series | None, level: int) -> dict[str, float]:
    lowered = [] if truth is None else truth.index[truth < 0]
    changed = {";".join(lineage.split(";")[:level]) for lineage in lowered}
    found = result.coefficients[result.coefficients["q_value"] <= ALPHA]
    right = int((found["feature_id"].isin(changed) & (found["log2fc"] < 0)).sum())
    return {"FDR %": 100 * (1 - right / len(found)) if len(found) else 0, "true per run": right}


def measure(trial: Any, inference: str) -> Iterator[dict[str, Any]]:
    def run(rank: str) -> LindaResult:
        options = {"reference_levels": ["group::control"], "inference": inference, "rank": rank}
        return linda(trial.table, trial.metadata, "group", **options)

    parts = run("all").parts
    for level, rank in enumerate(RANKS, 2):
        try:
            results = {"all ranks": parts[rank], "collapsed first": run(rank)}
        except LindaError:  # fewer than three phyla have no mode; leave them out of both columns
            continue
        for way, result in results.items():
            labels = {"trial": trial.kind, "inference": inference, "way": way, "rank": rank}
            yield {**labels, **score(result, trial.truth, level)}


def main() -> None:
    arguments, real = parse_arguments(__doc__)
    cohorts = [c for c in real.cohorts() if np.all(c.table.columns.str.contains(";g__"))]
    rows = pd.DataFrame(
        row
        for cohort in cohorts
        for trial in real.trials(cohort, arguments.draws, arguments.seed)
        if trial.kind in TRIALS
        for inference in arguments.inference
        for row in measure(trial, inference)
    )
    print(f"{len(cohorts)} cohorts, {arguments.draws} draws, seed {arguments.seed}")
    for figure in ("FDR %", "true per run"):
        table = rows.pivot_table(figure, ["trial", "inference", "way"], "rank")[RANKS]
        print(f"\n{figure}\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
