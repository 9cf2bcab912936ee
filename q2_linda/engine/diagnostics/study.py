"""Gather the warnings that need no test of any feature."""

from __future__ import annotations

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.diagnostics.columns import column_caveats
from q2_linda.engine.diagnostics.depth import table_caveats
from q2_linda.engine.diagnostics.features import feature_caveats
from q2_linda.engine.diagnostics.fixed_terms import centring_caveats, group_sizes
from q2_linda.engine.diagnostics.focus import suggest_focus
from q2_linda.engine.diagnostics.random_terms import random_caveats
from q2_linda.engine.diagnostics.samples import dropped_samples
from q2_linda.engine.diagnostics.scales import scale_caveats
from q2_linda.engine.diagnostics.spread import spread_caveats
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.study.prepare import Study


def study_caveats(
    study: Study, fitted: FitOutcome, zero_rule: str, depth_p: np.ndarray
) -> list[Caveat]:
    """`depth_p` tests the depth as sequenced against each coefficient."""
    return [
        *study.input_caveats,
        *dropped_samples(study),
        *column_caveats(study),
        *group_sizes(study),
        *spread_caveats(study),
        *centring_caveats(study),
        *table_caveats(study, zero_rule, np.where(study.reported[1:], depth_p, 1)),
        *feature_caveats(study, fitted),
        *random_caveats(study, fitted),
        *suggest_focus(study),
        *scale_caveats(study, zero_rule),
    ]
