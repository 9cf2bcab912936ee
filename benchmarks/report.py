"""Time how long the report takes to build and to open: python benchmarks/report.py

Needs Playwright, and chromium on PATH. Each time is the median of three, by the wall clock.
"""

import multiprocessing
import shutil
import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from q2_linda import LindaWarning, linda

REPEATS = 3
DRAWN = """async () => {
    await Promise.all(Array.from(document.images, (image) => image.decode()));
    await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
}"""

warnings.simplefilter("ignore", LindaWarning)


def study(n_features, n_samples=120):
    """Three groups and an age. Every feature is common enough to test, and a tenth change."""
    rng = np.random.default_rng(0)
    group = np.arange(n_samples) % 3
    metadata = pd.DataFrame(
        {
            "group": np.array(["control", "low", "high"])[group],
            "age": rng.uniform(20, 70, n_samples),
        },
        index=[f"s{i}" for i in range(n_samples)],
    )
    effects = rng.normal(0, 1.5, (3, n_features)) * (rng.random(n_features) < 0.1)
    logs = rng.uniform(0, 6, n_features) + effects[group] + rng.normal(size=(n_samples, n_features))
    ids = [rng.bytes(16).hex() for _ in range(n_features)]
    return pd.DataFrame(rng.poisson(2**logs), metadata.index, ids), metadata


def build(folder, n_features, checked):
    """Fit a study, and time its report, the import of matplotlib included."""
    table, metadata = study(n_features)
    result = linda(table, metadata, "group + age")
    result = result.check(table, metadata) if checked else result
    ids = table.columns
    lineage = "k__Bacteria; p__Firmicutes; c__Clostridia; o__Clostridiales; f__Family{}; g__Genus{}"
    taxonomy = pd.Series([lineage.format(i % 100, i % 2000) for i in range(len(ids))], ids)
    start = time.perf_counter()
    from q2_linda.report import write_report

    write_report(folder, result, taxonomy=taxonomy, table=table, metadata=metadata)
    return time.perf_counter() - start, len(result.tested_features)


def browse(folder):
    """In a new browser, time the page until it is drawn, and then four things that people do."""
    chromium = shutil.which("chromium") or sys.exit("Put chromium on PATH.")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=chromium, args=flags).new_page()
        times = []
        for action in (
            lambda: page.goto((folder / "index.html").as_uri()),
            lambda: page.select_option("#comparison", index=1),
            lambda: page.fill("#table [type=search]", "Genus12"),
            lambda: (page.fill("#alpha", "0.01"), page.press("#alpha", "Enter")),
            lambda: (page.click("#table tbody button"), page.wait_for_selector("#card figure")),
        ):
            start = time.perf_counter()
            action()
            page.wait_for_selector("#chosen[aria-busy=false] #table tbody tr")
            page.evaluate(DRAWN)
            times.append(time.perf_counter() - start)
    return times


def main():
    print("| Features | Checked | Build | Open | Coefficient | Search | Threshold | Card | Size |")
    print("|" + " ---: |" * 9)
    for n_features, checked in ((500, True), (100_000, False), (100_000, True)):
        runs = []
        for _ in range(REPEATS):
            new_process = multiprocessing.get_context("spawn").Pool(1)
            with tempfile.TemporaryDirectory() as name, new_process:
                folder = Path(name)
                seconds, tested = new_process.apply(build, (folder, n_features, checked))
                runs.append([seconds, *browse(folder)])
                size = sum(file.stat().st_size for file in folder.rglob("*.*"))
        times = " | ".join(f"{statistics.median(column):.1f} s" for column in zip(*runs))
        answer = "yes" if checked else "no"
        print(f"| {tested:,} | {answer} | {times} | {size / 1e6:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
