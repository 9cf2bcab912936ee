"""Measure speed and memory beside R and beside bare arithmetic: python benchmarks/speed.py

Needs Debian's r-cran-lmertest and r-cran-modeest, and QIIME 2 for the `qiime` part.
Each time is that of a whole `linda()` call on a `biom.Table`, the best of several, on one thread.
"""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from workloads import MIXED_FORMULAS, paper_study, repeated_study, sparse_study

from q2_linda import LindaWarning, linda

HERE = Path(__file__).resolve().parent
REFERENCE = HERE.parent / "tests" / "engine" / "fixtures" / "reference.R"
ALL_FEATURES = {"min_prevalence": 0, "winsor_quantile": 1}
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

warnings.simplefilter("ignore", LindaWarning)


def best_time(function, *arguments, repeats=5, **keywords):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments, **keywords)
        times.append(time.perf_counter() - start)
    return min(times)


def r_time(table, metadata, formula, work):
    with tempfile.TemporaryDirectory() as folder:
        table.matrix_data.astype(np.int32).toarray().T.tofile(f"{folder}/counts.bin")
        metadata.to_csv(f"{folder}/metadata.tsv", sep="\t", index=False)
        command = ["Rscript", HERE / "baseline.R", REFERENCE, folder, formula, str(work)]
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=ONE_THREAD)
    return float(done.stdout.split()[-1])


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def fixed(settings):
    header("Features × samples", "q2-linda", "R", "Ratio")
    for size in [(500, 200), (5000, 200), (500, 10_000), (5000, 10_000)]:
        study = paper_study(*size)
        ours = best_time(linda, *study, **ALL_FEATURES)
        r = float("nan") if settings.no_r else r_time(*study, "method")
        row("{:,} × {:,}".format(*size), f"{ours:.3f} s", f"{r:.2f} s", f"{r / ours:.0f}×")

    values = study[0].matrix_data
    columns = np.ones((values.shape[1], 3))
    floor = best_time(lambda: (np.log2(values.data), values @ columns))
    print(f"\nOne log2 pass and one product over {values.nnz:,} cells: {floor:.3f} s")
    header("Zero handling", "Winsorization off", "On")
    for rule in ["adaptive", "pseudocount", "imputation"]:
        times = [
            best_time(linda, *study, min_prevalence=0, winsor_quantile=q, zero_handling=rule)
            for q in (1, 0.97)
        ]
        row(rule, *(f"{seconds:.2f} s, {seconds / floor:.1f}×" for seconds in times))


def mixed(settings):
    header("2,000 features × 200 samples", "q2-linda", "lmerTest", "Ratio")
    study = repeated_study(2000, 200)
    for name, formula in MIXED_FORMULAS.items():
        ours = best_time(linda, *study, formula, min_prevalence=0)
        r = float("nan")
        if not settings.no_r:
            r = r_time(*study, formula, settings.r_features) * 2000 / settings.r_features
        row(name, f"{ours:.3f} s", f"{r:.1f} s", f"{r / ours:.0f}×")


def _huge_run(formula, options):
    study = sparse_study(100_000, 20_000, 0.01)
    seconds = best_time(linda, *study, formula, repeats=1, **ALL_FEATURES, **options)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def memory(_):
    header("100,000 × 20,000, 1% nonzero", "Time", "Peak memory of the process")
    runs = {
        rule: ("group + time", {"zero_handling": rule})
        for rule in ["pseudocount", "imputation", "adaptive"]
    }
    runs["proportions"] = ("group + time", {"data_type": "proportions"})
    runs["random intercept, 5,000 subjects"] = ("group + time + (1 | subject)", {})
    for name, run in runs.items():
        # A fork server's children do not inherit this process's peak.
        with multiprocessing.get_context("forkserver").Pool(1) as pool:
            seconds, gib = pool.apply(_huge_run, run)
        row(name, f"{seconds:.1f} s", f"{gib:.2f} GiB")


def scaling(_):
    def cost(study, formula):
        seconds = best_time(linda, *study, formula, min_prevalence=0, repeats=3)
        tracemalloc.start()
        linda(*study, formula, min_prevalence=0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([seconds, peak])

    header("From 1,000 × 400", "Ten times the features", "Ten times the samples and subjects")
    studies = [repeated_study(*size) for size in [(1000, 400), (10_000, 400), (1000, 4000)]]
    models = {"Fixed effects": "group + time", **dict(list(MIXED_FORMULAS.items())[:2])}
    for name, formula in models.items():
        base, *larger = (cost(study, formula) for study in studies)
        row(name, *("{:.1f}× the time, {:.1f}× the memory".format(*(c / base)) for c in larger))


def _twice_at_once(run):
    """What two cores give when the work shares nothing: the ceiling for threads."""
    other = multiprocessing.get_context("fork").Process(target=run)
    other.start()
    run()
    other.join()


def threads(_):
    header("Fit", "One thread", "Two", "Ratio", "Two processes")
    many_features, many_samples = repeated_study(40_000, 200), sparse_study(40_000, 20_000, 0.01)
    for name, formula in MIXED_FORMULAS.items():
        study = many_samples if name == "One random intercept" else many_features
        name += ", {:,} × {:,}".format(*study[0].shape)
        run = partial(linda, *study, formula, **ALL_FEATURES)
        one, two = (run(threads=n).coefficients for n in (1, 2))
        pd.testing.assert_frame_equal(one, two, check_exact=True)
        ways = [run, partial(run, threads=2), partial(_twice_at_once, run)]
        one, two, pair = np.min([[best_time(w, repeats=1) for w in ways] for _ in range(3)], axis=0)
        row(name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×", f"{2 * one / pair:.2f}×")


def qiime(_):
    subprocess.run([sys.executable, HERE / "qiime_run.py"], check=True, env=ONE_THREAD)


if __name__ == "__main__":
    parts = {part.__name__: part for part in [fixed, mixed, memory, scaling, threads, qiime]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--r-features", type=int, default=2000, help="fit fewer in R, and scale up")
    parser.add_argument("--no-r", action="store_true", help="leave out the R baselines")
    chosen = parser.parse_args()
    for name in chosen.parts or parts:
        parts[name](chosen)
