"""How often a sound study, with nothing to find, is shown a warning.

Run from the repository: python -m benchmarks.idle_warnings [--draws N] [--inference NAME...]
The studies are the right designs of `shared/designs` that have eight or more in a group. Each is
checked, as `differential-abundance` would. "shown" counts the runs with a warning about the
comparison of interest, and "anywhere" also those about a covariate, whose effects are real.
"""

import importlib
import sys
from collections import Counter
from typing import Any

import pandas as pd

from benchmarks.cohorts import parse_arguments
from q2_linda import linda
from q2_linda.engine.caveats import Trait

RIGHT_DESIGNS = ("8v8", "25v25", "skewed", "batch", "paired", "repeats", "slopes")


def tallies(study: Any, table: pd.DataFrame, inference: str) -> list[str]:
    """The figures that one run counts towards."""
    result = linda(table, study.metadata, study.formula, inference=inference)
    raised = [c for c in result.check(table, study.metadata).warnings if not c.is_note]
    shown = {
        caveat.code
        for caveat in raised
        if caveat.concerns(study.coefficient) and not caveat.has(Trait.IN_VERDICTS)
    }
    return [*(["shown"] if shown else []), *(["anywhere"] if raised else []), *shown]


def main() -> None:
    arguments, _ = parse_arguments(__doc__)
    sys.path.insert(0, str(arguments.shared / "designs"))
    designs = importlib.import_module("designs")
    sources = designs.sources()
    for inference in arguments.inference:
        counts = {design: Counter(shown=0, anywhere=0) for design in RIGHT_DESIGNS}
        for design, count in counts.items():
            for run in range(arguments.draws):
                study, table, _ = designs.trial(sources, design, "null", run, arguments.seed)
                count.update(tallies(study, table, inference))
        shares = 100 * pd.DataFrame(counts).fillna(0) / arguments.draws
        print(f"\n{inference}: % of {arguments.draws} runs")
        print(shares.assign(all=shares.mean(axis=1)).round(1).to_string())


if __name__ == "__main__":
    main()
