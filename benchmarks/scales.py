"""Measured scales on the cohorts of `shared/real`: false alarms, and the studies with loads.

In a false-alarm trial nothing changes but one invented feature, which blooms in half of the
samples. It raises their load and takes reads from every real feature. How far effects shrink near
the detection limit is simulated, since that needs the true effects.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cohorts import parse_arguments
from q2_linda import LindaResult, linda

STUDIES = {
    "load-vandeputte2017": "group",
    "load-barlow2020": "group + day + (1 | subject)",
    "load-morton2019-oral": "group + (1 | subject)",
}
EVENED: dict[str, dict[str, Any]] = {
    "adaptive": {},
    "adaptive, pseudocount 0.1": {"pseudocount": 0.1},
    "proportions": {"data_type": "proportions"},
}
RULES = {**EVENED, **{rule: {"zero_handling": rule} for rule in ("imputation", "pseudocount")}}
CONTROL = {"reference_levels": ["group::control"]}


def discoveries(result: LindaResult, coefficient: str = "group::case") -> pd.Series:
    rows = result.coefficients.set_index("feature_id")
    return rows["log2fc"][(rows["coefficient"] == coefficient) & (rows["q_value"] <= 0.05)]


def alarms(table: pd.DataFrame, rng: np.random.Generator, inference: str) -> Iterator[tuple]:
    pool = table.iloc[rng.permutation(len(table))[:100]]
    case = np.arange(len(pool)) % 2 == 0
    for fold in (1, 4, 10):
        rise = np.where(case, fold, 1)
        reads = pd.DataFrame(rng.binomial(pool.astype(int), 1 / rise[:, None]), pool.index)
        reads["bloom"] = pool.sum(axis=1) - reads.sum(axis=1)
        load = rise * 1e10 * rng.lognormal(0, 0.5, len(pool))
        groups = np.where(case, "case", "control")
        metadata = pd.DataFrame({"group": groups, "load": load}, pool.index)
        for rule, given in (RULES if inference == "published" else EVENED).items():
            result = linda(
                reads, metadata, "group", total_load="load", inference=inference, **given, **CONTROL
            )
            yield inference, rule, fold, 100 * any(discoveries(result).index != "bloom")


def shrinkage(rng: np.random.Generator, pseudocount: float) -> pd.DataFrame:
    """The features that fall fourfold, as 160 of 200 do between two groups of 30."""
    case, falls = np.arange(60) % 2, np.arange(200) < 160
    logs = rng.normal(0, 2.5, 200) + rng.uniform(1, 2, 200) * rng.normal(size=(60, 200))
    amounts = np.exp(logs) / 4.0 ** np.outer(case, falls)
    load, depths = amounts.sum(axis=1), 10_000 * rng.lognormal(0, 0.4, 60)
    reads = pd.DataFrame(rng.poisson(amounts * (depths / load)[:, None]))
    metadata = pd.DataFrame({"group": np.where(case, "case", "control"), "load": 1e6 * load})
    result = linda(reads, metadata, "group", total_load="load", pseudocount=pseudocount, **CONTROL)
    rows = result.coefficients.join(result.features, on="feature_id")
    rows["covered"] = (rows["ci_lower"] <= -2) & (rows["ci_upper"] >= -2)
    return rows[falls[rows["feature_id"].astype(int)]]


def print_shrinkage(seed: int) -> None:
    for pseudocount in (0.5, 0.1):
        runs = (shrinkage(np.random.default_rng([seed, run]), pseudocount) for run in range(50))
        rows = pd.concat(runs, ignore_index=True).astype({"near_limit": float})
        print(f"\nA true effect of -2, with a pseudocount of {pseudocount}")
        for by in (
            pd.cut(rows["prevalence"], [0, 0.25, 0.5, 0.75, 0.9, 1]),
            rows["near_limit"] > 0,
        ):
            groups = rows.groupby(by, observed=True)
            means = groups[["log2fc", "covered", "near_limit"]].mean()
            print(means.assign(features=groups.size()).round(2).to_string())


def studies(real: Any, inference: str) -> None:
    def counted(result: LindaResult) -> str:
        found = discoveries(result)
        return f"{(found > 0).sum()} up, {(found < 0).sum()} down"

    for name, formula in STUDIES.items():
        by_mode, by_load = (
            linda(*real.read(name), formula, total_load=load, inference=inference, **CONTROL)
            for load in (None, "load")
        )
        print(
            f"{name}, {inference}: by the mode {counted(by_mode)}; by the load {counted(by_load)}; "
            f"gap {by_load.mode_gaps['group::case']:.2f}"
        )
    result = linda(
        *real.read("load-stammler2016-dilution"),
        "log2_dilution + log2_alicyclobacillus",
        reference_features="AF323500XXXX",
        standardize=False,
        inference=inference,
    )
    slopes = discoveries(result, "log2_alicyclobacillus").round(2).to_dict()
    print(f"Stämmler, {inference}: of {len(result.tested_features):,} features, {slopes}")


def main() -> None:
    arguments, real = parse_arguments(__doc__)
    for inference in arguments.inference:
        studies(real, inference)
    print_shrinkage(arguments.seed)
    tables = [c.table for c in real.cohorts() if (c.table.to_numpy() % 1 == 0).all()]
    rows = pd.DataFrame(
        [
            row
            for place, table in enumerate(tables)
            for draw in range(arguments.draws)
            for inference in arguments.inference
            for row in alarms(
                table, np.random.default_rng([arguments.seed, place, draw]), inference
            )
        ],
        columns=["inference", "zeros", "rise in load", "alarm"],
    )
    print(f"\nRuns with a false discovery, in %: {len(tables)} cohorts, {arguments.draws} draws")
    print(rows.pivot_table("alarm", ["inference", "zeros"], "rise in load").round(1).to_string())


if __name__ == "__main__":
    main()
