"""Even out depth, and a compositional shift with it.

When one taxon takes nine tenths of the reads, all the others are sequenced to a tenth of the depth.
So a shift is exactly a difference in depth, and thinning the other samples removes it exactly,
zeros and all. Loadings could do so only to first order.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from q2_linda.engine.fitting.model import Model
from q2_linda.engine.inference.calibrated import constants
from q2_linda.engine.inference.calibrated.logs import count_logs
from q2_linda.engine.inference.calibrated.response import Response
from q2_linda.engine.inference.calibrated.spread import prevalent_rows
from q2_linda.engine.options import Options
from q2_linda.engine.reads.thinning import Thinning

# The search ends once no sample's rate changes by this share, or after this many steps.
_SETTLED, _MOST_STEPS = 0.05, 5
# In log2 units. With next to no reads left, levels hardly respond, and a step would have no end.
_LONGEST_STEP = 5.0


def even_depths(
    model: Model, depths: np.ndarray, cutoff: int, tolerated: float | None = None
) -> Thinning:
    """Thin only as far as the loadings cannot stand in."""
    if cutoff > 1:
        tolerated = constants.TOLERATED_WITH_CUTOFF
    tolerated = tolerated or constants.TOLERATED_RATIO
    fitted = model.matrix @ (np.log(depths) @ model.influence)
    common = np.quantile(fitted, constants.SHALLOW_QUANTILE)
    return Thinning(tolerated * np.exp(common - fitted), cutoff, tolerated)


def find_shift(
    model: Model, counts: sparse.csr_array, depths: np.ndarray, cutoff: int
) -> np.ndarray:
    """The log2 of the typical feature's share in each sample, as far as the design explains it.

    It rests on the levels of what was seen, so lost features do not count as diluted ones. It need
    not be exact, since each comparison finds its own zero point afterwards.
    """
    counts, basis = counts[prevalent_rows(counts)], model.unblocked_basis
    counts.data = np.ceil(counts.data)  # only whole reads can be thinned
    shift, last_rates = np.zeros(len(depths)), np.zeros(len(depths))
    for _ in range(_MOST_STEPS):
        rates = even_depths(model, depths * np.exp2(shift), cutoff).rates
        if np.allclose(rates, last_rates, rtol=_SETTLED, atol=0):
            break
        logs = count_logs(counts, rates, Options.pseudocount, cutoff)
        response = Response(logs, depths, basis[:, :1], shift, rates)
        step = basis @ ((response.level_size - response.log_depth) @ basis)
        shift = shift + (step - step.mean()) * _LONGEST_STEP / max(np.ptp(step), _LONGEST_STEP)
        last_rates = rates
    return shift
