"""The account of every feature: whether it was tested, and what is known of it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.filtering import require_features
from q2_linda.engine.diagnostics.absent_groups import absent_groups
from q2_linda.engine.diagnostics.detection import NEAR_LIMIT, judge_detection
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.results.frames import with_rank
from q2_linda.engine.study.prepare import Study


def account_for_features(
    study: Study, fitted: FitOutcome, zero_rule: str
) -> tuple[pd.DataFrame, pd.Index, list[Caveat]]:
    """Drop from the study the features whose fit failed. Gives `features`, and those tested."""
    near, caveats = judge_detection(study, zero_rule)
    fitted = replace(fitted, diagnostics={**fitted.diagnostics, NEAR_LIMIT: near})
    features, fitted_rows = study.filtered.features, study.filtered.features.kept
    features.drop(fitted.failures != "", fitted.failures[fitted.failures != ""])
    require_features(features, "Check that the samples are not copies, or simplify the formula.")
    return _feature_table(study, fitted, fitted_rows), features.ids[features.kept], caveats


def _feature_table(study: Study, fitted: FitOutcome, fitted_rows: np.ndarray) -> pd.DataFrame:
    """`fitted_rows` are the places, in the input, of the features that reached the fit."""
    features = study.filtered.features
    size = len(features.ids)
    intercepts = fitted.fit.estimates[:, 0]
    abundance = np.exp2(intercepts - intercepts.max())
    base_mean = np.full(size, np.nan)
    base_mean[features.kept] = 1e6 * abundance / abundance.sum()
    absent_in = np.full(size, "", dtype=object)
    absent_in[fitted_rows] = absent_groups(study)
    table = {
        "tested": features.reasons == "",
        "reason": features.reasons,
        "prevalence": study.filtered.prevalence,
        "base_mean": base_mean,
        "absent_in": absent_in,
    }
    place = np.full(size, -1)
    place[fitted_rows] = np.arange(len(fitted_rows))
    for name, values in fitted.diagnostics.items():
        column = pd.array(values, dtype="boolean") if values.dtype == bool else values
        table[name] = pd.api.extensions.take(column, place, allow_fill=True)
    return with_rank(pd.DataFrame(table, index=features.ids), study.options)
