"""Replication, false alarms, FDR and power on the cohorts of `shared/real`, beside other tools.

Run from the repository: python -m benchmarks.real [--seed N] [--draws N] [--inference NAME...]
The trials and figures are those of `shared/real/score.py`. A NAME may also be wilcoxon; solid
or presence, for those discoveries of a checked published result; or an ablation such as
"the mode alone".
"""

import importlib

import pandas as pd

from benchmarks.cohorts import parse_arguments
from benchmarks.error_control.ablations import ABLATIONS, ablated

# What `peers.tsv` was scored on: these kinds of the first draw, with seed 0.
PEER_KINDS = ("whole", "first-half", "second-half", "null-uneven", "null-depth", "implant-one-way")


def answers(score, name, work):
    inference = "calibrated" if name in ABLATIONS else name
    if name in ("solid", "presence"):
        inference = f"published,use={name}"
    method = score.method(name if name == "wilcoxon" else f"inference={inference}")
    with ablated(name):
        return [(trial, method(trial.table, trial.metadata)) for trial in work]


def main():
    arguments, trials = parse_arguments(__doc__)
    score, studies = importlib.import_module("score"), list(trials.cohorts())
    work = [t for study in studies for t in trials.trials(study, arguments.draws, arguments.seed)]
    boards, beside_peers = {}, {}
    for name in arguments.inference:
        answered = answers(score, name, work)
        boards[name] = score.scoreboard(studies, answered)
        first = [(t, answer) for t, answer in answered if t.draw == 0 and t.kind in PEER_KINDS]
        beside_peers[name] = score.scoreboard(studies, first)
    print(pd.DataFrame(boards).round(1).to_string())
    if arguments.seed == 0:
        peers = pd.read_csv(arguments.shared / "real" / "peers.tsv", sep="\t", index_col=0)
        others = peers.drop(columns=["published", "calibrated", "wilcoxon"])
        table = pd.DataFrame(beside_peers).join(others, how="inner")
        print("\nOn the peers' trials\n" + table.round(1).to_string())


if __name__ == "__main__":
    main()
