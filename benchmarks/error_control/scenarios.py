"""The studies that the benchmark analyses, each drawn afresh from a seed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from q2_linda.simulation import SETTINGS, TaxonParameters, simulate

from .ablations import ABLATIONS

EFFECTS = (1.05, 1.24, 1.43, 1.62, 1.81, 2.0)
DENSITIES = (0.05, 0.2)
STUDIES = ("cdi", "ibd", "ra")
SHUFFLES = {
    "balanced": {"sizes": (1, 1)},
    "1:5": {"sizes": (5, 1)},
    "thinned": {"sizes": (1, 1), "keep": 0.1},
}
PROCEDURES = ("published", "calibrated")
# The standard deviations of the taxa's mean logs and of the noise, and the depth.
SPARSITIES = {
    "10% zeros": (1.7, 0.6, 20000),
    "30% zeros": (1.7, 1, 10000),
    "60% zeros": (2, 1.5, 5000),
}


class Case(NamedTuple):
    table: pd.DataFrame
    metadata: pd.DataFrame
    formula: str
    options: dict[str, Any]
    coefficient: str | None  # None scores the joint test
    differential: pd.Index


class Scenario(NamedTuple):
    labels: dict[str, Any]
    draw: Callable[[Path, list[int]], Case]
    runs: int
    procedures: tuple[str, ...] = PROCEDURES


@cache
def _parameters(shared, n_taxa):
    path = shared / "simulation" / f"combo-{n_taxa}.tsv"
    return TaxonParameters.from_frame(pd.read_csv(path, sep="\t"))


@cache
def _study(shared, name):
    table = pd.read_csv(shared / "studies" / name / "table.tsv", sep="\t", index_col=0).T
    return table[table.sum(axis=1) >= 1000].rename(columns=str)


@cache
def _metadata(shared, name):
    return pd.read_csv(shared / "studies" / name / "metadata.tsv", sep="\t", index_col=0)


def simulated(shared, seed, *, setting, n, density, mu=None, n_features=None, n_taxa=500):
    """The authors' runs neither filtered nor winsorized. Without `mu`, runs take each in turn."""
    study = simulate(
        setting,
        n_samples=n,
        n_features=n_features,
        density=density,
        effect=mu or EFFECTS[seed[-1] % len(EFFECTS)],
        parameters=_parameters(shared, n_taxa),
        seed=seed,
    )
    options = {"min_prevalence": 0, "winsor_quantile": 1}
    truth = study.table.columns[study.differential]
    return Case(study.table, study.metadata, study.formula, options, study.coefficient, truth)


def shuffled(
    shared, seed, *, study, sizes, keep=1.0, subject=None, formula="u", tested="u::g1", **options
):
    """Give a real study random labels u, and thin the last group to the share `keep` of its reads.

    Samples with the same value in the column `subject` share a label.
    """
    rng = np.random.default_rng(seed)
    table = _study(shared, study)
    known = _metadata(shared, study).loc[table.index] if subject else table[[]]
    units = pd.factorize(known[subject] if subject else table.index)[0]
    places = (rng.permutation(units.max() + 1) + 0.5) / (units.max() + 1)
    group = np.searchsorted(np.cumsum(sizes) / sum(sizes), places)[units]
    if keep < 1:
        rates = np.where(group == len(sizes) - 1, keep, 1.0)
        thinned = rng.binomial(table.to_numpy(dtype=np.int64), rates[:, None])
        table = pd.DataFrame(thinned, table.index, table.columns)
    metadata = known.assign(u=[f"g{g}" for g in group], subject=units)
    coefficient = tested if len(sizes) == 2 else None
    return Case(table, metadata, formula, options, coefficient, pd.Index([]))


def scattered(shared, seed, *, zeros, sizes, ratio):
    """200 log-normal taxa, whose logs have `ratio` times the spread in the second group.

    `zeros` names one of SPARSITIES, or else the first 200 of the paper's taxa are taken.
    """
    rng = np.random.default_rng(seed)
    if zeros in SPARSITIES:
        between, sd, depth = SPARSITIES[zeros]
        means = rng.normal(0, between, 200)
    else:
        taxa = _parameters(shared, 500)
        means, sd, depth = taxa.beta0[:200], np.sqrt(taxa.sigma2[:200]), 7000
    spreads = np.repeat([max(1, 1 / ratio), max(1, ratio)], sizes)[:, None]
    amounts = np.exp(means + sd * spreads * rng.normal(size=(sum(sizes), 200)))
    counts = rng.multinomial(depth, amounts / amounts.sum(axis=1, keepdims=True))
    table = pd.DataFrame(counts).rename(index=str, columns=str)
    metadata = pd.DataFrame({"u": np.repeat(["g0", "g1"], sizes)}, table.index)
    return Case(table, metadata, "u", {}, "u::g1", pd.Index([]))


def _sparse_simulated(shared, seed, **arguments):
    """A sparse table is read quickly, so that reading does not hide the cost of the procedure."""
    case = simulated(shared, seed, **arguments)
    values = sparse.csc_array(case.table.to_numpy())
    table = pd.DataFrame.sparse.from_spmatrix(values, case.table.index, case.table.columns)
    return case._replace(table=table)


def grid() -> Iterator[Scenario]:
    """The paper's 312 cells, with its numbers of runs."""
    for name, setting in SETTINGS.items():
        for n, density, mu in product(setting.sample_sizes, DENSITIES, EFFECTS):
            cell = {"setting": name, "n": n, "density": density, "mu": mu}
            yield Scenario(cell, partial(simulated, **cell), 1000 if name == "S4C0" else 100)


def shuffles() -> Iterator[Scenario]:
    for study, (kind, arguments) in product(STUDIES, SHUFFLES.items()):
        draw = partial(shuffled, study=study, **arguments)
        yield Scenario({"study": study, "shuffle": kind}, draw, 400)


def spreads() -> Iterator[Scenario]:
    """No taxon changes, but one group is the more variable."""
    designs = [((50, 50), 1.5), ((50, 50), 2), ((67, 33), 2), ((80, 20), 1.5), ((80, 20), 2)]
    designs += [((100, 20), 2), ((100, 20), 1 / 2)]
    for (sizes, ratio), zeros in product(designs, [*SPARSITIES, "the paper's taxa"]):
        name = "{}:{}, {:g}×".format(*sizes, ratio)
        draw = partial(scattered, zeros=zeros, sizes=sizes, ratio=ratio)
        yield Scenario({"design": name, "zeros": zeros}, draw, 200)


def limits() -> Iterator[Scenario]:
    """Designs and data beyond the paper's grid."""
    few = partial(simulated, setting="S4C0", n=50, density=0.2)
    ra = partial(shuffled, study="ra")
    smoke = partial(shuffled, study="smoke", subject="SubjectID", formula="u + (1 | subject)")
    ecam = partial(shuffled, study="ecam", subject="infant")
    slope = partial(ecam, formula="u * month + (1 + month | subject)", tested="u::g1 & month")
    crossed = partial(ecam, formula="u + (1 | subject) + (1 | visit)")
    draws = {
        "RA, three groups 4:1:1, joint test": partial(ra, sizes=(4, 1, 1)),
        "RA, 1:15": partial(ra, sizes=(15, 1)),
        "RA, 1:5, small group thinned": partial(ra, sizes=(5, 1), keep=0.1),
        "RA as proportions, 1:5": partial(ra, sizes=(5, 1), data_type="proportions"),
        "RA as proportions, thinned": partial(ra, **SHUFFLES["thinned"], data_type="proportions"),
        "SMOKE, subjects 1:5, mixed": partial(smoke, sizes=(5, 1)),
        "SMOKE, subjects thinned, mixed": partial(smoke, **SHUFFLES["thinned"]),
        "ECAM, subjects 1:1, difference of random slopes": partial(slope, sizes=(1, 1)),
        "ECAM, subjects 1:5, difference of random slopes": partial(slope, sizes=(5, 1)),
        "ECAM, subjects 1:1, crossed with visit": partial(crossed, sizes=(1, 1)),
        "ECAM, subjects 1:5, crossed with visit": partial(crossed, sizes=(5, 1)),
        "20 taxa": partial(few, n_features=20),
        "10 taxa": partial(few, n_features=10),
        "5 taxa": partial(few, n_features=5),
        "40% of taxa rise": partial(simulated, setting="S0C0", n=50, density=0.4),
        "50% of taxa rise": partial(simulated, setting="S0C0", n=50, density=0.5),
        "60% of taxa rise": partial(simulated, setting="S0C0", n=50, density=0.6),
        "S6, 1,000 samples": partial(simulated, setting="S6C0", n=1000, density=0.05),
    }
    for name, draw in draws.items():
        yield Scenario({"scenario": name}, draw, 100 if "1,000" in name else 400)


def ablation() -> Iterator[Scenario]:
    """Each part of the procedure is left out in turn, where the published method is weakest."""
    draws = {
        "RA thinned": (partial(shuffled, study="ra", **SHUFFLES["thinned"]), 200),
        "RA 1:5": (partial(shuffled, study="ra", **SHUFFLES["1:5"]), 200),
        "80:20, 2×": (partial(scattered, zeros="30% zeros", sizes=(80, 20), ratio=2), 200),
        "50% rise": (partial(simulated, setting="S0C0", n=50, density=0.5), 200),
    }
    for name, (draw, runs) in draws.items():
        yield Scenario({"scenario": name}, draw, runs, PROCEDURES + ABLATIONS)


def large() -> Iterator[Scenario]:
    """Run times on 5,000 taxa."""
    for setting, n in (("S0C0", 10000), ("S6C0", 10000), ("S8.2C0", 1000)):
        draw = partial(_sparse_simulated, setting=setting, n=n, density=0.05, n_taxa=5000)
        yield Scenario({"setting": setting, "n": n}, draw, 3)


SUITES = {suite.__name__: suite for suite in (grid, shuffles, spreads, limits, ablation, large)}
