"""Invented studies in which the samples of a unit are alike, and nothing else differs."""

import itertools

import numpy as np
import pandas as pd

from q2_linda import linda
from tests.engine.support import warning

DESIGN_CODES = {"related-samples", "missing-slope"}


def grid(**levels):
    frame = pd.DataFrame(list(itertools.product(*levels.values())), columns=list(levels))
    return frame.rename(index="s{}".format)


def counts(metadata, *effects, n_features=120, seed=0):
    """Each effect is a column of groups, or a pair of that and a number for their slopes."""
    rng = np.random.default_rng(seed)
    logs = rng.normal(0, 1.2, n_features) + rng.normal(0, 0.4, (len(metadata), n_features))
    for effect in effects:
        groups, slope = effect if isinstance(effect, tuple) else (effect, None)
        codes = pd.factorize(groups)[0]
        size = 1 if slope is None else ((slope - slope.mean()) / slope.std()).to_numpy()[:, None]
        logs += size * rng.normal(0, 0.6, (codes.max() + 1, n_features))[codes]
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    reads = [rng.multinomial(rng.integers(25_000, 35_000), row) for row in shares]
    return pd.DataFrame(reads, metadata.index).add_prefix("f")


def halves(metadata, labels=("a", "b")):
    return np.repeat(labels, len(metadata) // 2)


def checked(table, metadata, formula, **options):
    return linda(table, metadata, formula, **options).check(table, metadata)


def found(result):
    return result.coefficients.query("q_value <= 0.05")


def solid(result):
    return found(result).query("support == 'solid'")


def offered(result):
    """The formula that the warnings about the design give."""
    (formula,) = {
        message.rpartition("formula: ")[2]
        for code in DESIGN_CODES
        if (message := warning(result, code))
    }
    return formula
