"""How often `check` leaves a false alarm, when the subjects of real studies get random labels.

Run from the repository: python -m benchmarks.checks [--runs N] [--seed N] [WORD...]
Words choose the scenarios whose names hold them.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.error_control.scenarios import shuffled
from q2_linda import linda

SHARED = Path(__file__).resolve().parents[2] / "shared"
SMOKE = partial(shuffled, study="smoke", subject="SubjectID", formula="u + Sex + (1 | subject)")
ECAM = partial(shuffled, study="ecam", subject="infant", formula="u + month + (1 | subject)")
SLOPE = partial(ECAM, formula="u * month + (1 + month | subject)", tested="u::g1 & month")
CROSSED = partial(ECAM, formula="u + (1 | subject) + (1 | visit)")
SCENARIOS = {
    "SMOKE, 1:1": partial(SMOKE, sizes=(1, 1)),
    "SMOKE, 1:5": partial(SMOKE, sizes=(5, 1)),
    "SMOKE, one group thinned tenfold": partial(SMOKE, sizes=(1, 1), keep=0.1),
    "ECAM, 1:1": partial(ECAM, sizes=(1, 1)),
    "ECAM, 1:5": partial(ECAM, sizes=(5, 1)),
    "ECAM, one group thinned tenfold": partial(ECAM, sizes=(1, 1), keep=0.1),
    "ECAM, 1:1, difference of random slopes": partial(SLOPE, sizes=(1, 1)),
    "ECAM, 1:1, crossed with visit": partial(CROSSED, sizes=(1, 1)),
}


def alarms(case):
    """Whether the shuffled coefficient has any discovery, any solid one, and any of presence."""
    result = linda(case.table, case.metadata, case.formula, **case.options)
    result = result.check(case.table, case.metadata)
    found, present = (
        table[(table["coefficient"] == case.coefficient) & (table["q_value"] <= 0.05)]
        for table in (result.coefficients, result.presence)
    )
    return len(found) > 0, (found["support"] == "solid").any(), len(present) > 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("scenario\tany discovery %\tsolid %\tpresence %")
    for name, draw in SCENARIOS.items():
        if all(word in name for word in args.words):
            runs = [alarms(draw(SHARED, [args.seed, run])) for run in range(args.runs)]
            print(name, *(f"{100 * rate:.1f}" for rate in np.mean(runs, axis=0)), sep="\t")
