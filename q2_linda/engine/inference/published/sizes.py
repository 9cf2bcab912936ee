"""The size of each sample that the CLR and its modes imply, for comparing or sharing a scale."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from q2_linda.engine.data.clr import centre, log_transform
from q2_linda.engine.fitting.least_squares import fit_least_squares
from q2_linda.engine.inference.published.mode import bandwidth, find_mode
from q2_linda.engine.limits import MIN_FEATURES
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.study.zeros import depth_p_values, zero_rule

# A flat peak has next to no curvature. This bounds what that does to the variance.
_LEAST_CURVATURE = 0.3


def implied_sizes(study: Study) -> tuple[np.ndarray, np.ndarray] | None:
    """The `log_sizes` and `size_covariance` of the published method; None for too few features.

    Random terms hardly move a mode, so least squares stands in for a second mixed fit.
    """
    table, model = study.filtered, study.model
    relative: dict[str, Any] = {"total_load": None, "reference_features": (), "data_type": "auto"}
    plain = replace(study.options, inference="published", **relative)
    unscaled = replace(study, log_sizes=None, options=plain)
    rule = zero_rule(unscaled, depth_p_values(model, table.depths[None])[0])[0]
    logs = log_transform(table.values, table.depths, rule, study.options.pseudocount)
    clr = centre(logs)
    estimates = fit_least_squares(clr, model.basis, model.to_coefficients).fit.estimates
    if len(estimates) < MIN_FEATURES:
        return None
    modes, influences = np.zeros(estimates.shape[1]), np.zeros(estimates.T.shape)
    for j in range(1, len(modes)):
        modes[j] = find_mode(estimates[:, j])
        influences[j] = _influence(estimates[:, j], modes[j])
    mean_logs = logs.sample_offset - clr.sample_offset + logs.feature_offset.mean()
    return mean_logs + model.matrix @ modes, influences @ influences.T


def _influence(estimates: np.ndarray, mode: float) -> np.ndarray:
    """Each feature's share of the error of the mode, as an M-estimator."""
    width = bandwidth(estimates)
    if width == 0:
        return np.zeros(len(estimates))
    squares = np.square((estimates - mode) / width)
    weights = np.exp((squares.min() - squares) / 2)
    curvature = max(weights @ (1 - squares), _LEAST_CURVATURE * weights.sum())
    return weights * (estimates - mode) / curvature


def mode_gap(study: Study) -> np.ndarray | None:
    """For each coefficient, how much higher the mode would put effects than the known scale."""
    if (implied := implied_sizes(study)) is None:
        return None
    return study.model.to_coefficients @ ((study.log_sizes - implied[0]) @ study.model.basis)
