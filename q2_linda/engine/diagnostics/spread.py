"""A warning about samples that scatter more at one end of a term than at the other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from q2_linda.engine.diagnostics.advice import try_calibrated
from q2_linda.engine.errors import Caveat, join_words, quote
from q2_linda.engine.inference.calibrated.spread import log_spreads, sample_variances, spans
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.study.zeros import coefficient_p_values

_LEAST_RATIO = 1.15
_P = 0.005


def spread_caveats(study: Study) -> Iterator[Caveat]:
    model = study.model
    variances = sample_variances(study.filtered.values, model.basis, study.log_sizes)
    scores, influence = log_spreads(variances, model.basis), model.influence[:, 1:]
    ratios = np.exp(np.abs(scores @ influence) * spans(influence))
    unequal = study.reported[1:] & (ratios >= _LEAST_RATIO)
    if unequal.any():
        unequal &= coefficient_p_values(model, scores[None])[0] * study.reported[1:].sum() <= _P
    if not unequal.any():
        return
    named = zip(model.design.names[1:], ratios, unequal)
    terms = join_words([f"{quote(name)} ({r:.1f}-fold)" for name, r, shown in named if shown], 5)
    values = study.filtered.values
    sparse = values.nnz < values.shape[0] * values.shape[1] / 2
    yield Caveat(
        "note-unequal-spread" if study.options.inference == "calibrated" else "unequal-spread",
        f"The samples' log abundances scatter more on one side of {terms} than on the other. With "
        "the published method, that alone gives false discoveries, most of all if the more "
        "variable group is the smaller."
        + try_calibrated(study, "in a table of mostly zeros" if sparse else ""),
    )
