"""From a study to its calibrated response, with a note of each thing that was decided."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.table import sample_totals
from q2_linda.engine.inference.calibrated.logs import count_logs, share_logs
from q2_linda.engine.inference.calibrated.reads import recover_reads, smallest_count
from q2_linda.engine.inference.calibrated.response import Response
from q2_linda.engine.inference.calibrated.thinning import TOLERATED_RATIO, thinning_rates

if TYPE_CHECKING:
    from q2_linda.engine.study.prepare import Study


_TOLERATED_WITH_CUTOFF = 1.2


def prepare_response(study: Study) -> tuple[Response, list[Caveat]]:
    table, model, caveats = study.filtered, study.model, []
    if study.counts:
        counts, cutoff = table.values, smallest_count(table.uncapped)
    elif study.options.data_type == "auto" and (recovered := recover_reads(table)):
        counts, cutoff = recovered
        message = (
            "Each sample's proportions are whole multiples of one value, so calibrated inference "
            "took that for one read and analysed the counts."
        )
        caveats.append(Caveat("note-reads-recovered", message))
    else:
        message = (
            "Proportions hold no read counts, so calibrated inference could neither even out "
            "sequencing depth nor tell how the zeros respond to a compositional shift. It found "
            "the zero point from the nonzero values alone."
        )
        response = Response(share_logs(table.values), table.depths, model.basis)
        return response, [Caveat("partly-calibrated", message)]
    if cutoff > 1:
        message = (
            f"The table has few or no counts below {cutoff}, as after denoising or filtering, so "
            "calibrated inference took any such count for a zero."
        )
        caveats.append(Caveat("note-count-cutoff", message))
    depths = sample_totals(counts)
    # Few counts lie right at a cut-off, so the slopes are too rough there to stand in for thinning.
    rates = thinning_rates(
        depths,
        model.matrix,
        model.influence,
        TOLERATED_RATIO if cutoff == 1 else _TOLERATED_WITH_CUTOFF,
    )
    if study.options.zero_handling == "imputation":
        message = (
            'zero_handling is "imputation", which calibrated inference cannot use: it evens out '
            "depth itself, and added the pseudocount."
        )
        caveats.append(Caveat("imputation-not-used", message))
    if rates.min() < 1 and not study.whole and (counts.data % 1).any():
        message = (
            f"Depth differs more than {TOLERATED_RATIO:g}-fold along the formula's terms, but "
            "calibrated inference cannot thin fractional counts. Round them to have it do so."
        )
        caveats.append(Caveat("not-thinned", message))
        rates = np.ones_like(rates)
    if rates.min() < 1:
        message = (
            "Depth differs along the formula's terms, so "
            f"calibrated inference thinned {(rates < 1).sum():,} of {len(rates):,} samples, to no "
            f"less than {100 * rates.min():.3g}% of their reads. It used the average over all "
            "possible thinnings, not a random one."
        )
        caveats.append(Caveat("note-thinned", message))
    logs = count_logs(counts, rates, study.options.pseudocount, cutoff)
    return Response(logs, depths * rates, model.basis), caveats
