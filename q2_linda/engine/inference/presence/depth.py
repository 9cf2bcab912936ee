"""Even out sequencing depth along the terms of a comparison, in expectation.

A covariate learns the effect of depth from samples that also differ in other ways, and so corrects
too little where one group was sequenced far less deeply. Thinning needs no such estimate: a sample
with k reads of a feature still shows it, on keeping a share r, with probability 1 - (1 - r)^k.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse, special

from q2_linda.engine.data.table import with_data
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.inference.presence.reads import Reads

#: Depth is evened out along terms that it is associated with at this p-value.
DEPTH_P = 0.05
# A sum of squares of log depth below this could move no test by half a standard error.
_NEGLIGIBLE = 1.0
# One or two failed samples do not decide how much all the others lose.
_SHALLOW_RANK = 3


def thinnings(
    model: Model, reads: Reads, weights: np.ndarray
) -> list[tuple[np.ndarray | None, np.ndarray]]:
    """Each thinning, or None, with the places of the comparisons that need it."""
    terms = [coefficient.term for coefficient in model.design.coefficients]
    by_terms: dict[frozenset[str], list[int]] = {}
    for place, row in enumerate(weights):
        touched = frozenset(terms[j] for j in np.flatnonzero(np.abs(row) > 1e-12))
        by_terms.setdefault(touched, []).append(place)
    found: list[tuple[np.ndarray | None, np.ndarray]] = []
    plain: list[int] = []
    for touched, places in by_terms.items():
        columns = np.flatnonzero([term in touched for term in terms])
        shares = _kept_shares(model, reads.sizes, columns) if reads.has_depth else None
        if shares is None:
            plain += places
        else:
            found.append((shares, np.array(places)))
    return [*found, (None, np.array(plain))] if plain else found


def _kept_shares(model: Model, depths: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
    """The share of its reads that each sample keeps, so that `columns` of the design no longer
    predict depth. None if they do not to begin with."""
    logs = np.log(depths) - np.log(depths).mean()
    projected = logs @ model.basis
    back = model.to_coefficients[columns]
    effects = back @ projected
    explained = effects @ np.linalg.solve(back @ back.T, effects)
    n, p = model.basis.shape
    noise = max(np.square(logs - model.basis @ projected).sum() / (n - p), 1e-12)
    if (
        explained < _NEGLIGIBLE
        or special.fdtrc(len(effects), n - p, explained / len(effects) / noise) > DEPTH_P
    ):
        return None
    fitted = model.matrix[:, columns] @ effects
    shares = np.exp(np.sort(fitted)[_SHALLOW_RANK - 1] - fitted)
    return np.minimum(shares, 1) if shares.min() < 1 - 1e-9 else None


def detections(
    reads: sparse.csr_array, shares: np.ndarray | None, cutoff: int = 1
) -> sparse.csr_array:
    """The probability that each cell has `cutoff` reads left, the fewest that the table records."""
    if shares is None:
        return with_data(reads, np.ones(reads.nnz))
    if cutoff > 1:
        kept = shares.take(reads.indices)
        chance = special.betainc(cutoff, np.maximum(reads.data - cutoff, 0) + 1, kept)
        return with_data(reads, chance * (reads.data >= cutoff))
    losses = np.log(np.maximum(1 - shares, np.finfo(float).tiny)).take(reads.indices)
    # An estimated count below 1 still stands for a read.
    return with_data(reads, -np.expm1(losses * np.maximum(reads.data, 1)))
