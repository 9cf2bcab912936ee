"""From a study to its calibrated response, with a note of each thing that was decided."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.filtering import loggable
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.inference.calibrated.depth import even_depths, find_shift
from q2_linda.engine.inference.calibrated.logs import count_logs, share_logs
from q2_linda.engine.inference.calibrated.response import Response

if TYPE_CHECKING:
    from q2_linda.engine.study.prepare import Study

# In log2 units. A smaller shift hardly moves the caps of winsorization, which are slow to find.
_SLIGHT_SHIFT = 0.5


def prepare_response(study: Study) -> tuple[Response, list[Caveat]]:
    reads, quantile = study.reads, study.options.winsor_quantile
    if not reads.found:
        message = (
            "Proportions hold no read counts, so calibrated inference could neither even out "
            "sequencing depth nor tell how the zeros respond to a compositional shift. It found "
            "the zero point from the nonzero values alone."
        )
        response = Response(share_logs(reads.counts), study.filtered.depths, study.model.basis)
        return response, [Caveat("partly-calibrated", message)]
    counts, depths = reads.counts, loggable(sample_totals(reads.counts))
    shift = find_shift(study.model, counts, depths, reads.cutoff)
    if quantile < 1 and np.ptp(shift) > _SLIGHT_SHIFT:
        # Caps on plain shares would cut only the samples that are not diluted.
        counts = reads.winsorized(sample_totals(reads.uncapped) * np.exp2(shift), quantile)
        # The typical feature has the same reads as before, out of other totals.
        before, depths, basis = depths, loggable(sample_totals(counts)), study.model.unblocked_basis
        shift = basis @ ((shift + np.log2(before / depths)) @ basis)
        shift -= shift.mean()
    return evened_response(study, counts, depths, shift)


def evened_response(
    study: Study,
    counts: sparse.csr_array,
    depths: np.ndarray,
    shift: np.ndarray,
    tolerated: float | None = None,
) -> tuple[Response, list[Caveat]]:
    reads, caveats = study.reads, list(study.reads.notes())
    thinning = even_depths(study.model, depths * np.exp2(shift), reads.cutoff, tolerated)
    if thinning.thins and (counts.data % 1).any():
        message = (
            f"Depth differs more than {thinning.tolerated:g}-fold along the formula's terms, but "
            "calibrated inference cannot thin fractional counts. Round them to have it do so."
        )
        caveats.append(Caveat("not-thinned", message))
        thinning = thinning._replace(factors=thinning.factors.clip(min=1))
    logs = count_logs(counts, thinning.rates, study.options.pseudocount, reads.cutoff)
    response = Response(logs, depths, study.model.basis, shift, thinning.rates)
    return response, [*caveats, *thinning.notes("The typical feature's number of reads")]
