"""Bring a result of an earlier format up to the present fields. No number changes.

Formats 1 and 2 left some of a result's state to be read off its other parts.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from q2_linda.engine.fitting.stored import Fit


def migrated(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Result` as they were loaded, with those that their format lacked."""
    if "is_contrast" in fields:
        return fields
    summed = any(caveat.code == "note-summed-by-rank" for caveat in fields["warnings"])
    if parts := fields.get("parts"):
        summed = list(parts.values())[-1].preparation.summed
    return {
        # The fit has the same numbers.
        **{name: value for name, value in fields.items() if name != "size_covariance"},
        "is_contrast": "q_value_overall" in fields["coefficients"],
        "preparation": replace(fields["preparation"], summed=summed),
        "fit": _migrated_fit(fields),
    }


def _migrated_fit(fields: dict[str, Any]) -> Fit:
    fit = fields["fit"]
    if parts := fields.get("parts"):
        finest = list(parts.values())[-1].fit
        return replace(fit, procedure=finest.procedure, size_error=finest.size_error)
    extras, procedure = dict(fit.extras), 0
    if fields["options"].inference == "calibrated":
        procedure = 2 if "variance_profiles" in extras else 1
    size_error = extras.pop("size_error", None)
    if size_error is not None and not size_error.size:  # the sizes were measured
        size_error = np.zeros(fit.covariance.shape[1:])
    return replace(fit, extras=extras, procedure=procedure, size_error=size_error)
