"""From a study to its calibrated response, with a note of each thing that was decided."""

from __future__ import annotations

from typing import TYPE_CHECKING

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.filtering import loggable
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.inference.calibrated.logs import count_logs, share_logs
from q2_linda.engine.inference.calibrated.response import Response
from q2_linda.engine.reads.thinning import Thinning

if TYPE_CHECKING:
    from q2_linda.engine.study.prepare import Study


def prepare_response(study: Study) -> tuple[Response, list[Caveat]]:
    reads, model = study.reads, study.model
    if not reads.found:
        message = (
            "Proportions hold no read counts, so calibrated inference could neither even out "
            "sequencing depth nor tell how the zeros respond to a compositional shift. It found "
            "the zero point from the nonzero values alone."
        )
        response = Response(share_logs(reads.counts), study.filtered.depths, model.basis)
        return response, [Caveat("partly-calibrated", message)]
    depths, caveats = loggable(sample_totals(reads.counts)), list(reads.notes())
    thinning = Thinning.partly(model, depths, reads.cutoff)
    if thinning.thins and (reads.counts.data % 1).any():
        message = (
            f"Depth differs more than {thinning.tolerated:g}-fold along the formula's terms, but "
            "calibrated inference cannot thin fractional counts. Round them to have it do so."
        )
        caveats.append(Caveat("not-thinned", message))
        thinning = thinning._replace(factors=thinning.factors.clip(min=1))
    logs = count_logs(reads.counts, thinning.rates, study.options.pseudocount, reads.cutoff)
    response = Response(logs, depths * thinning.rates, model.basis)
    return response, [*caveats, *thinning.notes("Depth")]
