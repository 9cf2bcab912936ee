"""Run a scenario through `linda`, and count its false and true discoveries."""

from __future__ import annotations

import json
import time
import warnings
import zlib

import numpy as np
import pandas as pd

from q2_linda import LindaWarning, linda

from .ablations import ablated

ALPHA = 0.05


def score_case(case, procedure):
    """The false discovery proportion, the power and the processor seconds of one analysis."""
    inference = "published" if procedure == "published" else "calibrated"
    with ablated(procedure), warnings.catch_warnings():
        warnings.simplefilter("ignore", LindaWarning)
        start = time.process_time()
        result = linda(case.table, case.metadata, case.formula, inference=inference, **case.options)
        seconds = time.process_time() - start
    tests = result.global_tests
    if case.coefficient:
        tests = result.coefficients[result.coefficients["coefficient"] == case.coefficient]
    if tests.empty:
        raise RuntimeError(f"The result has no test of {case.coefficient or 'a whole term'}.")
    true = tests["feature_id"][tests["q_value"] <= ALPHA].isin(case.differential)
    power = true.sum() / len(case.differential) if len(case.differential) else np.nan
    return (~true).sum() / max(len(true), 1), power, seconds


def score_scenario(scenario, shared, seed, share):
    """A row for each procedure. All see the same studies, which the labels and `seed` decide."""
    stream = zlib.crc32(json.dumps(scenario.labels).encode())
    runs = max(round(share * scenario.runs), 2)
    scores = {procedure: [] for procedure in scenario.procedures}
    for run in range(runs):
        case = scenario.draw(shared, [seed, stream, run])
        for procedure, rows in scores.items():
            rows.append(score_case(case, procedure))
    summaries = []
    for procedure, rows in scores.items():
        frame = pd.DataFrame(rows, columns=["fdr", "power", "seconds"])
        errors = frame[["fdr", "power"]].sem().add_suffix("_se")
        labels = {**scenario.labels, "procedure": procedure, "seed": seed, "runs": runs}
        summaries.append({**labels, **frame.mean(), **errors})
    return summaries
