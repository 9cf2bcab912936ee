"""What the audit of the design costs: `python -m benchmarks.audit`. It needs `../shared/real`."""

import time
import warnings

import numpy as np
import pandas as pd

from q2_linda import linda
from q2_linda.engine.checks.audit.search import audit_design
from q2_linda.engine.options import Options
from q2_linda.engine.study.prepare import prepare_study
from tests.studies import REAL, load_cohort


def with_idle_columns(metadata, rng, n_columns=150):
    """As in a Qiita sheet: empty, constant, unique, free text, measurements and answers."""
    n = len(metadata)
    kinds = [
        lambda: np.full(n, np.nan),
        lambda: np.full(n, "not applicable", dtype=object),
        lambda: np.full(n, "human gut metagenome", dtype=object),
        lambda: [f"ERR{number}" for number in rng.permutation(10 * n)[:n]],
        lambda: [f"note {k}" if k % 3 else None for k in rng.integers(0, 10 * n, n)],
        lambda: rng.normal(size=n).round(2),
        lambda: rng.choice([f"answer {k}" for k in range(rng.integers(2, 9))], n),
    ]
    idle = {f"column-{j}": kinds[j % len(kinds)]() for j in range(n_columns)}
    return metadata.join(pd.DataFrame(idle, metadata.index))


def cpu_time(function, *arguments):
    def once():
        start = time.process_time()
        function(*arguments)
        return time.process_time() - start

    return min(once() for _ in range(3))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng, times = np.random.default_rng(0), []
    for folder in sorted(path for path in REAL.iterdir() if path.is_dir()):
        table, metadata = load_cohort(folder.name)
        if "group" in metadata:
            inputs = table, with_idle_columns(metadata, rng), "group"
            audit = cpu_time(audit_design, prepare_study(*inputs, Options()))
            times.append((audit, cpu_time(linda, *inputs) - audit))
    audit, rest = np.array(times).T
    print(
        f"{len(times)} cohorts: the audit takes {1000 * audit.mean():.1f} ms and the rest of a fit "
        f"{1000 * rest.mean():.1f} ms on average. It adds {audit.sum() / rest.sum():.0%} in all, "
        f"and {np.median(audit / rest):.0%} to the median cohort."
    )
