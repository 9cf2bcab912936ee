"""How much the random terms' groups widen a comparison: its design effect.

It is the larger of two ratios. One is the cluster-robust variance over the model's own, which fails
where a feature is absent from a whole group, since the robust variance then vanishes. The other
sets the robust variance of the residuals against the one that takes each sample alone, and there
tends to the size of the clusters, as it should. The corrections for few clusters are those of least
squares (CR2, Bell and McCaffrey 2002), which all features can share.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.fitting.mixed.effects import RandomEffects
from q2_linda.engine.fitting.units import Units, indicators

# A treatment given within each of three batches needs no estimate of their variance: random
# intercepts can widen it so little that it costs less to assume the worst.
_FEW_DF, _WITHIN = 8, 1.5
# Pairing is credited with no more than this, since a few discordant pairs look far too steady.
_LEAST_EFFECT = 0.25


class Grouping(NamedTuple):
    effects: RandomEffects
    units: Units
    intercept_only: bool


class ClusterWeights(NamedTuple):
    """One comparison's robust variance is the sum of the squares of `residuals @ weights`."""

    weights: sparse.csr_array  # (samples, clusters)
    #: Likewise for each sample's share of an estimate's error, in place of its residual.
    sums: sparse.csr_array
    df: float
    #: The design effect if the samples of each cluster were copies.
    worst: float


def groupings(random: Sequence[RandomEffects], basis: np.ndarray) -> list[Grouping]:
    """One for each grouping factor, those with the fewest groups first."""
    by_name = {effects.group: effects for effects in random}
    sloped = {effects.group for effects in random if effects.names != ("1",)}
    ordered = sorted(by_name.values(), key=lambda effects: effects.n_groups)
    return [Grouping(e, Units(basis, e.codes), e.group not in sloped) for e in ordered]


def cluster_weights(grouping: Grouping, basis: np.ndarray, influence: np.ndarray) -> ClusterWeights:
    """`influence` holds the least-squares weight of each sample in the comparison."""
    units, codes = grouping.units, grouping.effects.codes
    adjusted = units.inflated(influence, 0.5)
    weights = indicators(codes, adjusted)
    # Satterthwaite's df, from the covariance of the clusters' terms: diag(own) - shared shared'.
    own, shared = units.members.T @ np.square(adjusted), weights.T @ basis
    lost = np.square(shared).sum(axis=1)
    squares = own @ own - 2 * own @ lost + np.square(shared.T @ shared).sum()
    total = float(influence @ influence)
    df = (own - lost).sum() ** 2 / squares if squares > 1e-12 * total**2 else 1.0
    worst = np.square(units.members.T @ influence).sum() / total
    plain = units.members.T @ np.square(influence)
    inflation = np.sqrt((own + 1e-12 * total) / (plain + 1e-12 * total))
    return ClusterWeights(
        weights, indicators(codes, inflation[codes]), max(float(df), 1.0), float(worst)
    )


class DesignEffect:
    """The factor on one comparison's variance, for any feature."""

    def __init__(
        self, levels: Sequence[Grouping], basis: np.ndarray, influence: np.ndarray
    ) -> None:
        leverage = np.square(basis).sum(axis=1)
        self._alone = np.square(influence) / np.maximum(1 - leverage, 1e-8)
        # Even without clusters, the normal's far tail is too thin for so few detections.
        self._residual_df = float(basis.shape[0] - basis.shape[1])
        self._estimated: list[ClusterWeights] = []
        self._assumed = 1.0
        covered: list[RandomEffects] = []
        for grouping in levels:
            if any(grouping.effects.is_nested_in(outer) for outer in covered):
                continue
            robust = cluster_weights(grouping, basis, influence)
            if grouping.intercept_only and robust.df < _FEW_DF and robust.worst < _WITHIN:
                self._assumed = max(self._assumed, robust.worst)
            else:
                self._estimated.append(robust)
                covered.append(grouping.effects)

    def of(
        self, residuals: np.ndarray, influence: np.ndarray, variance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The effect on each feature's model `variance`, and its degrees of freedom.

        The error of an estimate is about the sum of its row of `residuals * influence`.
        """
        if not self._estimated:
            return np.full(len(variance), self._assumed), np.full(len(variance), self._residual_df)
        alone = np.maximum(np.square(residuals) @ self._alone, np.finfo(float).tiny)
        errors = residuals * influence
        effects = np.empty((len(self._estimated), len(variance)))
        for effect, robust in zip(effects, self._estimated):
            over_model = np.square(errors @ robust.sums).sum(axis=1) / variance
            over_alone = np.square(residuals @ robust.weights).sum(axis=1) / alone
            least = np.clip(robust.worst, _LEAST_EFFECT, 1)
            effect[:] = np.maximum(np.maximum(over_model, over_alone), least)
        # Crossed factors each count the samples' own variance, which belongs in the sum once.
        largest = np.arange(len(effects))[:, None] == effects.argmax(axis=0)
        parts = np.where(largest, effects, np.maximum(effects - 1, 0))
        total = parts.sum(axis=0) + self._assumed - 1
        dfs = np.array([robust.df for robust in self._estimated])
        df = 1 / (np.square(parts / total) / dfs[:, None]).sum(axis=0)
        return total, np.minimum(df, self._residual_df)
