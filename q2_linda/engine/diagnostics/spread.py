"""A warning about samples that scatter more at one end of a term than at the other."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.diagnostics.advice import unless_calibrated
from q2_linda.engine.errors import join_words, quote
from q2_linda.engine.inference.calibrated.spread import (
    log_spreads,
    sample_variances,
    spans,
)
from q2_linda.engine.reads.thinning import LARGE_RATIO
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.study.zeros import coefficient_p_values

_LEAST_RATIO = 1.15
_P = 0.005
_FEWEST_SAMPLES = 5


def spread_caveats(study: Study) -> Iterator[Caveat]:
    """A great difference in depth changes the scatter too, and has a warning of its own."""
    model = study.model
    basis, influence = model.unblocked_basis, model.influence[:, 1:]
    scores = log_spreads(sample_variances(study.filtered.values, basis, study.log_sizes), basis)
    log_depths = np.log(study.filtered.kept_depths) * study.has_depth
    ratios, depths = np.exp(np.abs(np.array([scores, log_depths]) @ influence) * spans(influence))
    unequal = study.reported[1:] & (ratios >= _LEAST_RATIO) & (depths < LARGE_RATIO)
    # A level of two or three samples, such as a subject, has no spread to speak of.
    unequal &= np.count_nonzero(model.matrix[:, 1:], axis=0) >= _FEWEST_SAMPLES
    if unequal.any():
        unequal &= coefficient_p_values(model, scores[None])[0] * study.reported[1:].sum() <= _P
    if not unequal.any():
        return
    names = tuple(name for name, shown in zip(model.design.names[1:], unequal) if shown)
    terms = join_words(map(quote, names), 5)
    values = study.filtered.values
    sparse = values.nnz < values.shape[0] * values.shape[1] / 2
    message = (
        f"The samples' log abundances scatter more on one side of {terms} than on the other. With "
        "the published method, that alone gives false discoveries, most of all if the more "
        "variable group is the smaller."
    )
    but = "in a table of mostly zeros" if sparse else ""
    yield unless_calibrated(study, Caveat("unequal-spread", message, names), but)
