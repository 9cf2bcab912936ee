"""Even out sequencing depth along the terms of a comparison, in expectation.

A covariate learns the effect of depth from samples that also differ in other ways, and so corrects
too little where one group was sequenced far less deeply. Thinning needs no such estimate: a sample
with k reads of a feature still shows it, on keeping a share r, with probability 1 - (1 - r)^k.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from q2_linda.engine.fitting.model import Model
from q2_linda.engine.inference.calibrated.depth import find_shift
from q2_linda.engine.reads.thinning import Thinning
from q2_linda.engine.study.prepare import Study

#: Depth is evened out along terms that it is associated with at this p-value.
DEPTH_P = 0.05
# A sum of squares of log depth below this could move no test by half a standard error.
_NEGLIGIBLE = 1.0
# A shift of fewer log2 units, or one found from fewer features, is mostly the error of finding it.
_LEAST_SHIFT, _FEWEST_FEATURES = 0.6, 20


def effective_depths(study: Study) -> np.ndarray | None:
    """What the chance of seeing an unchanged feature follows. None without reads.

    A taxon that blooms leaves the others fewer reads, which is no loss of them.
    """
    reads = study.reads
    if not reads.found or study.scale.is_measured:
        return reads.sizes if reads.found else None
    # A few large sums have no typical feature, so a coarse rank asks the finest.
    counts = reads.uncapped if study.scale.removes_mode else reads.of_finest()
    if counts.shape[0] < _FEWEST_FEATURES:
        return reads.sizes
    shift = find_shift(study.model, counts, reads.sizes, reads.cutoff)
    return reads.sizes * np.exp2(shift * (np.ptp(shift) >= _LEAST_SHIFT))


def thinnings(
    model: Model, depths: np.ndarray | None, cutoff: int, weights: np.ndarray
) -> list[tuple[Thinning | None, np.ndarray]]:
    """Each thinning, or None, with the places of the comparisons that need it."""
    terms = [coefficient.term for coefficient in model.design.coefficients]
    by_terms: dict[frozenset[str], list[int]] = {}
    for place, row in enumerate(weights):
        touched = frozenset(terms[j] for j in np.flatnonzero(np.abs(row) > 1e-12))
        by_terms.setdefault(touched, []).append(place)
    found: list[tuple[Thinning | None, np.ndarray]] = []
    plain: list[int] = []
    for touched, places in by_terms.items():
        columns = np.flatnonzero([term in touched for term in terms])
        thinning = None if depths is None else _along(model, depths, cutoff, columns)
        if thinning is None:
            plain += places
        else:
            found.append((thinning, np.array(places)))
    return [*found, (None, np.array(plain))] if plain else found


def _along(model: Model, depths: np.ndarray, cutoff: int, columns: np.ndarray) -> Thinning | None:
    """So that `columns` of the design no longer predict depth. None if they never did."""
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
    thinning = Thinning.fully(model, model.matrix[:, columns] @ effects, cutoff)
    return thinning if thinning.thins else None
