"""What loading the plugin costs, and where the time of a whole `qiime` command goes."""

import atexit
import importlib
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter

# Each part of ours, and the functions whose time (and first import) it is made of.
PARTS = {
    "Fit": [("q2_linda.engine.analysis", "linda")],
    "Writing the artifact": [("q2_linda.storage", "save")],
    "Validating and reading it": [("q2_linda.storage", "load")],
    "Report": [("q2_linda.report", "write_report")],
}
FORMULA = "group + time + (1 | subject)"
LOADING = """
import time, q2_types.feature_data, q2_types.feature_table
start = time.perf_counter()
import q2_linda.plugin_setup
print(time.perf_counter() - start)
"""


def run_timed(arguments):
    """Run the real command in this process, and print the seconds of each part as it exits."""
    from q2cli.__main__ import qiime
    from qiime2.sdk import PluginManager

    seconds = Counter()

    def timed(part, function):
        def wrapper(*given, **keywords):
            start = time.perf_counter()
            result = function(*given, **keywords)
            seconds[part] += time.perf_counter() - start
            return result

        return wrapper

    PluginManager()
    for part, functions in PARTS.items():
        for module_name, name in functions:
            module = timed(part, importlib.import_module)(module_name)
            setattr(module, name, timed(part, getattr(module, name)))
    atexit.register(lambda: print(json.dumps(seconds)))
    qiime(arguments, prog_name="qiime")


def last_line(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1]


def divide(n_features, n_samples):
    import qiime2
    from workloads import repeated_study

    table, metadata = repeated_study(n_features, n_samples)
    with tempfile.TemporaryDirectory() as folder:
        qiime2.Artifact.import_data("FeatureTable[Frequency]", table).save(f"{folder}/table.qza")
        metadata.to_csv(f"{folder}/metadata.tsv", sep="\t", index_label="sample-id")
        command = ["linda", "differential-abundance", "--i-table", f"{folder}/table.qza"]
        command += ["--m-metadata-file", f"{folder}/metadata.tsv", "--p-formula", FORMULA]
        runs = []
        for attempt in range(2):
            start = time.perf_counter()
            parts = json.loads(last_line(__file__, *command, "--output-dir", f"{folder}/{attempt}"))
            runs.append((time.perf_counter() - start, parts))
    total, parts = min(runs, key=lambda run: run[0])
    return [total, total - sum(parts.values()), *(parts[part] for part in PARTS)]


if __name__ == "__main__":
    if sys.argv[1:]:
        run_timed(sys.argv[1:])
    from speed import header, row

    loading = min(float(last_line("-c", LOADING)) for _ in range(5))
    print(f"\nLoading the plugin, after QIIME 2 and q2-types: {loading:.3f} s")
    header("Features × samples", "Whole command", "QIIME 2", *PARTS)
    for size in [(500, 200), (20_000, 200)]:
        row("{:,} × {:,}".format(*size), *(f"{seconds:.2f} s" for seconds in divide(*size)))
