"""Measure false discovery rates and power, or report the stored measurements."""

from __future__ import annotations

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from .plot import plot_grid
from .scenarios import SUITES
from .scoring import score_scenario
from .summary import TABLES, agreement_table, paper_results

HERE = Path(__file__).resolve().parent
REPOSITORY = HERE.parents[1]


def parse_arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.error_control", description=__doc__)
    add = parser.add_argument
    add("action", choices=["run", "report"])
    add("--suites", nargs="+", choices=list(SUITES), default=list(SUITES))
    add("--shared", type=Path, default=REPOSITORY.parent / "shared", help="studies and parameters")
    add("--results", type=Path, default=HERE / "results", help="the folder of measurements")
    add("--figure", type=Path, default=HERE / "results" / "error-control.png")
    add("--seed", type=int, default=20262, help="use another while changing the procedure")
    add("--share", type=float, default=1.0, help="the share of each scenario's runs to do")
    add("--jobs", type=int, default=1, help="processes; results do not depend on it")
    arguments = parser.parse_args()
    if not (arguments.shared / "simulation").is_dir():
        parser.error(f"{arguments.shared} has no folder simulation; give --shared.")
    return arguments


def run(arguments):
    arguments.results.mkdir(parents=True, exist_ok=True)
    score = partial(
        score_scenario, shared=arguments.shared, seed=arguments.seed, share=arguments.share
    )
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for suite in arguments.suites:
            scenarios = list(SUITES[suite]())
            scored = tqdm(pool.map(score, scenarios), desc=suite, total=len(scenarios))
            table = pd.DataFrame([row for rows in scored for row in rows])
            path = arguments.results / f"{suite}.tsv"
            table.to_csv(path, sep="\t", index=False, float_format="%.5g")


def report(arguments):
    for suite in arguments.suites:
        results = pd.read_csv(arguments.results / f"{suite}.tsv", sep="\t")
        print(f"{suite}\n\n{TABLES[suite](results)}\n")
        if suite == "grid":
            paper = paper_results(arguments.shared)
            print(f"agreement with the paper\n\n{agreement_table(results, paper)}\n")
            plot_grid(results, paper, arguments.figure)


if __name__ == "__main__":
    arguments = parse_arguments()
    {"run": run, "report": report}[arguments.action](arguments)
