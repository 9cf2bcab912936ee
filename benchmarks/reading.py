"""Reading users' files: beside pandas, by the size of the file, and a folder of Kraken reports."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

READERS = {
    "q2-linda": "q2_linda.read_table(path)",
    "pandas": "pandas.read_csv(path, sep='\\t', index_col=0)",
}
# A new process for each, since a peak of memory is never given back. Linux only.
MEASURE = """
import re, sys, time, pandas, q2_linda, q2_linda.readers
def megabytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
path, before, start = sys.argv[1], megabytes("VmRSS"), time.process_time()
{}
print(time.process_time() - start, megabytes("VmHWM") - before)
"""


def measure(readers, path, repeats):
    """For each reader, the least CPU seconds and megabytes. They take turns, to share any load."""
    commands = [[sys.executable, "-c", MEASURE.format(READERS[x]), str(path)] for x in readers]
    runs = [[subprocess.check_output(x).split() for x in commands] for _ in range(repeats)]
    return np.array(runs, dtype=float).min(axis=0)


def write_table(path, n_features, n_samples, shares=False):
    """A fifth of the cells are not zero."""
    rng = np.random.default_rng(0)
    with open(path, "w") as file:
        file.write("\t".join(["#OTU ID", *(f"s{i}" for i in range(n_samples))]) + "\n")
        for feature in range(n_features):
            counts = np.ceil(rng.lognormal(2, 1.5, n_samples)) * (rng.random(n_samples) < 0.2)
            cells = np.round(counts / 7919, 5) if shares else counts.astype(int)
            file.write("\t".join([f"{feature:032x}", *map(str, cells.tolist())]) + "\n")


def write_reports(folder, n_samples, n_species):
    """Each sample has half of twice as many species, in a tree with three children to a clade."""
    rng = np.random.default_rng(0)
    for sample in range(n_samples):
        species = np.flatnonzero(rng.random(2 * n_species) < 0.5)
        reads = pd.Series(np.ceil(rng.lognormal(2, 2, len(species))).astype(int), species)
        rows = [(-1, 0, f"100.00\t{reads.sum()}\t0\tR\t1\troot\n")]
        for depth, code in enumerate("DPCOFGS", start=1):
            size = 3 ** (7 - depth)
            for clade, count in reads.groupby(species // size).sum().items():
                name = f"{'  ' * depth}Taxon {code.lower()}{clade}"
                line = f"  0.01\t{count}\t0\t{code}\t{depth}{clade}\t{name}\n"
                rows.append((clade * size, depth, line))
        Path(folder, f"s{sample}.kreport").write_text("".join(row[2] for row in sorted(rows)))
    return len(rows)


def main(repeats):
    from speed import header, row

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.tsv")
        header("TSV", "Time", "pandas", "Ratio", "Memory", "pandas", "Ratio")
        for n_features, shares in [(5_000, False), (50_000, False), (50_000, True)]:
            write_table(path, n_features, 500, shares)
            ours, theirs = measure(READERS, path, repeats)
            ratios = ours / theirs
            row(
                f"{n_features:,} × 500 {'shares' if shares else 'counts'}",
                f"{ours[0]:.2f} s | {theirs[0]:.2f} s | {ratios[0]:.2f}×",
                f"{ours[1]:.0f} MB | {theirs[1]:.0f} MB | {ratios[1]:.2f}×",
            )
    header("Kraken reports", "Lines in each", "Time", "Memory")
    for n_samples in (50, 500):
        with tempfile.TemporaryDirectory() as folder:
            lines = write_reports(folder, n_samples, 3_000)
            ((seconds, memory),) = measure(["q2-linda"], folder, repeats)
            row(str(n_samples), f"{lines:,}", f"{seconds:.1f} s", f"{memory:.0f} MB")


if __name__ == "__main__":
    main(repeats=int(sys.argv[1]) if sys.argv[1:] else 3)
