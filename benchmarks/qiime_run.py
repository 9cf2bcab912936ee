"""Whole `qiime` commands beside one of QIIME 2's own, and where their time goes."""

import atexit
import importlib
import json
import resource
import runpy
import subprocess
import sys
import tempfile
import time
from collections import Counter
from importlib.util import find_spec

CLI = "rachis_cli" if find_spec("rachis_cli") else "q2cli"
# Each part, and the function whose time (and first import) it is made of.
PARTS = {
    "Fit": ("q2_linda.api", "linda"),
    "Check": ("q2_linda.engine.checks.check", "checked"),
    "Writing the artifact": ("q2_linda.storage", "save"),
    "Report": ("q2_linda.report", "write_report"),
    "Zipping": ("qiime2.sdk", "Result.save"),
}
FORMULA = "group + time + (1 | subject)"
LOADING = """
import time, q2_types.feature_data, q2_types.feature_table
start = time.perf_counter()
import q2_linda.plugin_setup
print(time.perf_counter() - start)
"""


def run_divided(arguments):
    """Run the real command in this process, and print the CPU seconds of each part as it exits."""
    from qiime2.sdk import PluginManager

    seconds = Counter()

    def timed(part, function):
        def wrapper(*given, **keywords):
            start = time.process_time()
            result = function(*given, **keywords)
            seconds[part] += time.process_time() - start
            return result

        return wrapper

    PluginManager()
    for part, (module, path) in PARTS.items():
        owner = timed(part, importlib.import_module)(module)
        *classes, name = path.split(".")
        for each in classes:
            owner = getattr(owner, each)
        setattr(owner, name, timed(part, getattr(owner, name)))
    atexit.register(lambda: print(json.dumps({**seconds, "all": time.process_time()})))
    sys.argv[1:] = arguments
    runpy.run_module(CLI, run_name="__main__")


def last_line(*arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()[-1]


def command_time(command):
    """The elapsed and the CPU seconds of a command."""
    with tempfile.TemporaryDirectory() as folder:
        start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        last_line("-m", CLI, *command, "--output-dir", f"{folder}/out")
        now = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        return time.perf_counter() - start, now - used


def study_arguments(folder, table, metadata):
    import qiime2

    qiime2.Artifact.import_data("FeatureTable[Frequency]", table).save(f"{folder}/table.qza")
    metadata.to_csv(f"{folder}/metadata.tsv", sep="\t", index_label="sample-id")
    study = ["--i-table", f"{folder}/table.qza", "--m-metadata-file", f"{folder}/metadata.tsv"]
    return [*study, "--p-formula", FORMULA]


def compare(study, repeats):
    from speed import header, row

    commands = {
        "feature-table relative-frequency": study[:2],
        "linda fit": study,
        "linda differential-abundance --p-no-check": study,
        "linda differential-abundance": study,
    }
    # In turns, so that a slow spell of the machine falls on all of them.
    rounds = [
        [command_time([*name.split(), *arguments]) for name, arguments in commands.items()]
        for _ in range(repeats)
    ]
    best = [tuple(map(min, zip(*runs))) for runs in zip(*rounds)]
    header("Command", "Time", "Ratio", "CPU time", "Ratio")
    for name, times in zip(commands, best):
        row(name, *(f"{ours:.1f} s | {ours / base:.2f}×" for ours, base in zip(times, best[0])))


def divide(study, folder):
    command = ["linda", "differential-abundance", *study, "--output-dir", f"{folder}/out"]
    parts = json.loads(last_line(__file__, *command))
    whole = parts.pop("all")
    return [whole, *(parts[part] for part in PARTS), whole - sum(parts.values())]


def main(repeats):
    from speed import header, row
    from workloads import repeated_study, sparse_study

    loading = min(float(last_line("-c", LOADING)) for _ in range(repeats))
    print(f"\nLoading the plugin, after QIIME 2 and q2-types: {loading:.3f} s")
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        studies = {
            "500 × 200": (study_arguments(small, *repeated_study(500, 200)), small),
            "50,000 × 500": (study_arguments(large, *sparse_study(50_000, 500, 0.2)), large),
        }
        compare(studies["50,000 × 500"][0], repeats)
        header("Features × samples", "Whole command", *PARTS, "The rest of QIIME 2")
        for size, study in studies.items():
            row(size, *(f"{seconds:.2f} s" for seconds in divide(*study)))


if __name__ == "__main__":
    if sys.argv[1].isdigit():
        main(repeats=int(sys.argv[1]))
    else:
        run_divided(sys.argv[1:])
