"""False alarms and power in the designs that users bring, and in each recipe of the manual.

Run from the repository: python -m benchmarks.designs [--runs N] [--seed N] [DESIGN...]
The trials and figures are those of `shared/designs/designs.py`. This adds the recipes that it
lacks, and two studies with many samples of each subject.
"""

import argparse
import importlib
import sys
from functools import partial

from tests.studies import STUDIES, load_study

sys.path.insert(0, str(STUDIES.parent / "designs"))
shared = importlib.import_module("designs")


def with_formula(make, formula):
    return lambda rng, source: make(rng, source)._replace(formula=formula)


def at_visits(rng, source, random):
    """Three set visits. The test is of how the difference changes from the first to the last."""
    study = shared.over_time(rng, source, random)
    time = study.metadata["time"]
    visit = (time.rank(method="dense") * 3 / (time.nunique() + 1)).astype(int)
    return study._replace(
        metadata=study.metadata.drop(columns="time").assign(visit="v" + visit.astype(str)),
        formula=f"group * visit + ({random})",
        coefficient="group::b & visit::v2",
        dose=(study.metadata["group"] == "b").to_numpy() * (visit == 2).to_numpy() * 1.0,
    )


def one_sample_a_visit(rng, source, random):
    study = at_visits(rng, source, random)
    first = ~study.metadata.duplicated(["subject", "visit"]).to_numpy()
    return study._replace(metadata=study.metadata[first], dose=study.dose[first])


def whole_study(rng, source, subject):
    return shared.labelled(source.metadata, shared.half_of(rng, source.metadata[subject]))


repeats = shared.DESIGNS["repeats"][0]
RECIPES = {
    "ten-subjects": (
        partial(shared.clusters, formula="group + (1 | subject)", counts=[10, 12]),
        "subject",
    ),
    "paired-fixed": (with_formula(shared.paired, "group + subject"), "subject"),
    "visits": (partial(one_sample_a_visit, random="1 | subject"), "subject time"),
    "crossed": (with_formula(repeats, "group + (1 | subject) + (1 | surface)"), "subject surface"),
    "cage-slopes": (partial(shared.over_time, random="1 + time | cage) + (1 | subject"), "cage"),
    "cage-visits": (
        partial(one_sample_a_visit, random="1 | cage) + (1 | cage:visit) + (1 | subject"),
        "cage",
    ),
}
#: Run with the formula `group` alone, on these studies of `shared/studies`.
WHOLE_STUDIES = {"ecam": "infant", "hmp2": "participant_id"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=[*shared.DESIGNS, *RECIPES, *WHOLE_STUDIES])
    parser.add_argument("--kinds", default="null,both")
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    shared.DESIGNS.update(RECIPES)
    tables = shared.sources()
    for design in args.designs:
        sources = tables
        if subject := WHOLE_STUDIES.get(design):
            shared.DESIGNS[design] = partial(whole_study, subject=subject), ""
            table, metadata = load_study(design)
            sources = {design: shared.Source(table, metadata.loc[table.index], "")}
        kinds = ["null"] if subject else args.kinds.split(",")
        board = shared.score(sources, [design], kinds, args.runs, args.seed)
        print(board.round(1).to_string(), flush=True)


if __name__ == "__main__":
    main()
