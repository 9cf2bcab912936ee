"""What a calibrated fit keeps of its residuals: their spread along the design, and skewness."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.least_squares import fit_least_squares
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.fitting.units import indicators
from q2_linda.engine.inference.calibrated.residuals import Residuals, ResidualSums, cluster_matrix
from q2_linda.engine.inference.calibrated.skewness import Skewness
from q2_linda.engine.inference.calibrated.spread import (
    leverage_weights,
    log_spreads,
)
from q2_linda.engine.inference.calibrated.stored import Score, Spread, as_extras
from q2_linda.engine.workers import using_executor

if TYPE_CHECKING:
    from q2_linda.engine.fitting.model import Model


# A cluster that the fixed terms all but absorb says little of its variance.
_MOST_INFLATION = 4


def noise_extras(
    model: Model, table: LogTable, fitted: FitOutcome, variances: np.ndarray, hidden: np.ndarray
) -> tuple[dict[str, np.ndarray], ResidualSums]:
    """`variances` are relative, for each sample. `hidden` is what thinning hid of a feature's."""
    ok, influence, basis = fitted.failures == "", model.influence, model.basis
    n, p = basis.shape
    residuals = Residuals.of(table, basis)
    moments = residuals.moments(influence * leverage_weights(basis)[:, None])
    skewness, influences = [moments.skewness], [influence]
    profiles = [_relative(moments.weighted, moments.squares / (n - p), hidden)]
    groupings = []
    for codes, clusters in _levels(model):
        groupings.append(codes)
        influences.append(clusters.T @ influence)
        # Each sample stands for the squared residual of its cluster.
        inflation = np.minimum(leverage_weights(clusters.T @ basis), _MOST_INFLATION)
        weights = indicators(codes).T @ np.column_stack([influence, np.full(n, 1 / n)])
        weights /= np.bincount(codes)[:, None]
        summed = residuals.summed(clusters).moments(weights * inflation[:, None])
        skewness.append(summed.skewness)
        profiles.append(_relative(summed.weighted[:, :p], summed.weighted[:, p], 0 * hidden))
    spread = Spread(
        np.stack(profiles, axis=1)[ok],
        variances @ influence / variances.mean(),
        np.array(groupings, dtype=np.int64).reshape(-1, n),
    )
    extras = {
        **Skewness(np.column_stack(skewness)[ok], influences).extras(),
        **as_extras("variance_", spread),
        **as_extras("spread_", fit_score(model, log_spreads(variances, model.unblocked_basis))),
    }
    return extras, moments


def _levels(model: Model) -> Iterator[tuple[np.ndarray, sparse.csr_array]]:
    """For the means of each grouping's clusters, and for each of their slopes: each sample's
    cluster, and the (samples, clusters) matrix that takes the samples to them."""
    for codes in {effects.group: effects.codes for effects in model.random}.values():
        yield codes, cluster_matrix(codes)
    for effects in model.random:
        codes = effects.codes
        for column in effects.columns.T:
            within = column - (np.bincount(codes, column) / np.bincount(codes))[codes]
            if np.abs(within).max() > 1e-8:
                yield codes, cluster_matrix(codes, within)


def _relative(coefficients: np.ndarray, mean: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """A variance's coefficients over its mean, or those of a constant where it is unknown."""
    scale, relative = mean + hidden, coefficients.copy()
    relative[:, 0] += np.where(scale > 0, hidden, 1)
    return relative / np.where(scale > 0, scale, 1)[:, None]


def fit_score(model: Model, values: np.ndarray) -> Score:
    """Least squares stands in where a mixed fit fails."""
    table = LogTable.from_dense(values[None] - values.mean())
    with using_executor(None):
        fit = model.fit(table).fit
        if not len(fit.scale):
            fit = fit_least_squares(table, model.basis, model.to_coefficients).fit
    if len(fit.scale):
        return Score(fit.estimates[0], fit.scale[0] * fit.covariance[0])
    # The design explains it all, so whatever is more than rounding error is certain.
    return Score(values @ model.influence, 1e-12 * model.influence.T @ model.influence)
