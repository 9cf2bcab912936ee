"""Warnings about the table's values and its sequencing depths."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.diagnostics.advice import try_calibrated
from q2_linda.engine.errors import count_of, join_words, quote
from q2_linda.engine.study.prepare import Study

_DEPTH_P = 0.01
_SHALLOW_DEPTH = 1000


def table_caveats(study: Study, depth_p: np.ndarray) -> Iterator[Caveat]:
    yield from study.amounts.caveats
    if not study.has_depth:
        return
    table = study.filtered
    forced = study.options.data_type == "counts" and not study.whole
    if forced:
        rounded = " Winsorization rounded them." if study.options.winsor_quantile < 1 else ""
        yield Caveat(
            "fractional-counts",
            f"The table has fractional values, but data_type says that they are counts.{rounded} "
            'If they are not numbers of reads, set data_type to "proportions".',
        )
    tests = zip(study.model.design.names[1:], depth_p)
    if tied := [f"{quote(name)} (p = {p:.2g})" for name, p in tests if p <= _DEPTH_P]:
        but = "while the counts are fractional" if forced else ""
        yield Caveat(
            "depth-confounded",
            f"Sequencing depth, before any filtering, is associated with {join_words(tied, 5)}. "
            "Rare features are seen more often in deeper samples, which can pass for a difference "
            "in abundance." + try_calibrated(study, but),
        )
    depths = table.input_depths[table.samples.kept]
    if shallow := int((depths < _SHALLOW_DEPTH).sum()):
        advice = study.scale.shallow_advice
        yield Caveat(
            "shallow-samples",
            f"The analysis includes {count_of(shallow, 'shallow sample')} of fewer than "
            f"{_SHALLOW_DEPTH:,} reads (the shallowest has {depths.min():,.0f}). {advice}",
        )
