"""Measure speed and memory beside R and beside bare arithmetic: python benchmarks/speed.py

Needs Debian's r-cran-lmertest and r-cran-modeest, and QIIME 2 for the `qiime` part.
Each time is that of a whole `linda()` call on a `biom.Table`, the best of several, on one thread.
Times are CPU seconds, except those of `parallel` and `qiime`.
"""

import argparse
import importlib
import multiprocessing
import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from workloads import MIXED_FORMULAS, paired_study, paper_study, repeated_study, sparse_study

from q2_linda import LindaWarning, linda, storage

HERE = Path(__file__).resolve().parent
REFERENCE = HERE.parent / "tests" / "engine" / "fixtures" / "reference.R"
ALL_FEATURES = {"min_prevalence": 0, "winsor_quantile": 1}
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

warnings.simplefilter("ignore", LindaWarning)


def best_time(function, *arguments, repeats=5, clock=time.process_time, **keywords):
    times = []
    for _ in range(repeats):
        start = clock()
        function(*arguments, **keywords)
        times.append(clock() - start)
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


def sparse(_):
    header("1% nonzero", "Fixed effects", "A random intercept", "Ratio")
    for size in [(20_000, 10_000), (20_000, 40_000)]:
        study = sparse_study(*size, 0.01)
        formulas = ["group + time", MIXED_FORMULAS["One random intercept"]]
        plain, random = (best_time(linda, *study, f, **ALL_FEATURES) for f in formulas)
        row(
            "{:,} × {:,}".format(*size),
            f"{plain:.2f} s",
            f"{random:.2f} s",
            f"{random / plain:.1f}×",
        )


def checking(settings):
    folder = settings.shared / "real"
    if not folder.is_dir():
        print(f"\nLeft out the real cohorts: {folder} is absent.")
        return
    sys.path.insert(0, str(folder))
    studies = [
        (cohort.table, pd.DataFrame({"group": cohort.case.astype(str)}, cohort.table.index))
        for cohort in importlib.import_module("trials").cohorts()
    ]
    header(f"{len(studies)} real cohorts", "Fit", "Fit and check", "Ratio", "Of the worst cohort")
    for inference in ("published", "calibrated"):
        times = []
        for study in studies:
            fit = partial(linda, *study, "group", inference=inference)
            alone = best_time(fit, repeats=3)
            times.append((alone, alone + best_time(fit().check, *study, repeats=3)))
        alone, both = np.sum(times, axis=0)
        worst = max(b / a for a, b in times)
        row(inference, f"{alone:.2f} s", f"{both:.2f} s", f"{both / alone:.1f}×", f"{worst:.1f}×")


def focus(_):
    from q2_linda.report import write_report

    table, metadata = paired_study(2000, 100)

    def analyse(formula, **options):
        with tempfile.TemporaryDirectory() as folder:
            result = linda(table, metadata, formula, **options)
            write_report(folder, result, table=table, metadata=metadata)
            return sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())

    header("2,000 features, 100 pairs", "Fit and report", "Ratio", "Size of the report")
    runs = {
        "visit": partial(analyse, "visit"),
        "visit + subject, focus on visit": partial(analyse, "visit + subject", focus=["visit"]),
        "visit + subject": partial(analyse, "visit + subject"),
    }
    times = {name: best_time(run, repeats=2) for name, run in runs.items()}
    for name, seconds in times.items():
        ratio = seconds / times["visit"]
        row(name, f"{seconds:.1f} s", f"{ratio:.1f}×", f"{runs[name]() / 1e6:.1f} MB")


def artifact(_):
    result = linda(*sparse_study(50_000, 500, 0.2), MIXED_FORMULAS["One random intercept"])
    with tempfile.TemporaryDirectory() as folder:
        saving = best_time(lambda: storage.save(result, tempfile.mkdtemp(dir=folder)), repeats=3)
        storage.save(result, f"{folder}/saved")
        loading = best_time(storage.load, f"{folder}/saved", repeats=3)
    print(f"\nThe whole result: {saving:.2f} s to save, {loading:.2f} s to load and validate")


def _huge_run(path, formula, options, check):
    with open(path, "rb") as file:
        study = pickle.load(file)
    start = time.process_time()
    result = linda(*study, formula, **{**ALL_FEATURES, **options})
    if check:
        result.check(*study)
    # Linux counts kilobytes, and macOS bytes.
    unit = 2**30 if sys.platform == "darwin" else 2**20
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def memory(_):
    header("100,000 × 20,000, 1% nonzero", "Time", "Peak memory of the process")
    plain, random = "group + time", MIXED_FORMULAS["One random intercept"]
    runs = {
        "fixed effects": (plain, {}, False),
        "proportions": (plain, {"data_type": "proportions"}, False),
        "random intercept, 5,000 subjects": (random, {}, False),
        "fixed effects, with check": (plain, {}, True),
        "random intercept, with check": (random, {}, True),
    }
    with tempfile.NamedTemporaryFile() as file:
        pickle.dump(sparse_study(100_000, 20_000, 0.01), file, protocol=5)
        file.flush()
        for name, run in runs.items():
            # A fork server's children do not inherit this process's peak.
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                seconds, gib = pool.apply(_huge_run, (file.name, *run))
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
    """What two cores give when the work shares nothing: the ceiling for threads and processes."""
    other = multiprocessing.get_context("fork").Process(target=run)
    other.start()
    run()
    other.join()


def parallel(_):
    header("Fit", "One thread", "Two threads", "Two processes", "Two runs at once")
    many_features, many_samples = repeated_study(40_000, 200), sparse_study(100_000, 20_000, 0.01)
    with ProcessPoolExecutor(2, multiprocessing.get_context("forkserver")) as pool:
        for name, formula in MIXED_FORMULAS.items():
            study = many_samples if name == "One random intercept" else many_features
            run = partial(linda, *study, formula, **ALL_FEATURES)
            ways = [run, partial(run, threads=2), partial(run, executor=pool)]
            first, *others = (way().coefficients for way in ways)
            for other in others:
                pd.testing.assert_frame_equal(first, other, check_exact=True)
            ways.append(partial(_twice_at_once, run))
            elapsed = partial(best_time, repeats=1, clock=time.perf_counter)
            one, *times = np.min([list(map(elapsed, ways)) for _ in range(3)], axis=0)
            ratios = (f"{ratio:.2f}×" for ratio in one / np.array(times) * [1, 1, 2])
            row("{}, {:,} × {:,}".format(name, *study[0].shape), f"{one:.2f} s", *ratios)


def qiime(settings):
    command = [sys.executable, HERE / "qiime_run.py", str(settings.rounds)]
    subprocess.run(command, check=True, env=ONE_THREAD)


if __name__ == "__main__":
    every = [qiime, fixed, mixed, sparse, checking, focus, artifact, memory, scaling, parallel]
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--r-features", type=int, default=2000, help="fit fewer in R, and scale up")
    parser.add_argument("--no-r", action="store_true", help="leave out the R baselines")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each `qiime` command")
    parser.add_argument("--shared", type=Path, default=HERE.parents[1] / "shared")
    chosen = parser.parse_args()
    for name in chosen.parts or parts:
        parts[name](chosen)
