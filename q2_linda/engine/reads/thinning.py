"""How far to thin each sample, so that a difference in depth cannot pass for an effect.

Only the part of the depth that the design explains can do that, so rates follow the fitted log
depth. Nothing is drawn at random: `binomial.py` gives the mean over all possible thinnings.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.table import with_data
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.fitting.stored import FitOutcome

#: A difference in depth beyond this factor shows in plain shares, and in the samples' scatter.
LARGE_RATIO = 3.0
# This many samples may stay below the common depth, so that one odd corner of
# the design does not decide how much all the others lose.
_SPARED = 2
# But not those that decide a coefficient, as each sample of a group of two does.
_DECISIVE_LEVERAGE = 1 / _SPARED - 1e-9
# A variance may be understated by this factor, for a feature with nothing but counting noise.
_TOLERATED_VARIANCE = 1.25


class Thinning(NamedTuple):
    #: What brings each sample to the common depth. Above 1 for the few that lie below it.
    factors: np.ndarray
    cutoff: int  # a cell that keeps fewer reads becomes zero, as it would have in the table
    tolerated: float = 1.0  # the factor in depth that is left as it is

    @classmethod
    def fully(cls, model: Model, fitted: np.ndarray, cutoff: int) -> Thinning:
        """To the shallowest part of the design. `fitted` are natural logs of depths or sizes."""
        decisive = np.square(model.unblocked_basis).sum(axis=1) >= _DECISIVE_LEVERAGE
        common = fitted[decisive].min(initial=np.sort(fitted)[_SPARED])
        return cls(np.exp(common - fitted), cutoff)

    @property
    def rates(self) -> np.ndarray:
        """The share of its reads that each sample keeps."""
        return np.where(self.factors < 1 - 1e-6, self.factors, 1.0)

    @property
    def thins(self) -> bool:
        return bool(self.rates.min() < 1)

    def understatement(self, model: Model) -> float:
        """The share of the hidden variance that the worst coefficient's standard error lacks.

        A mean over thinnings is steadier than a shallow sample. That evens out between groups of
        one size, but the pooled variance is far too small for a small, shallow group.
        """
        rates, squares = self.rates, np.square(model.influence[:, model.unblocked][:, 1:])
        # A mean over thinnings keeps the share `rate` of a count's variance.
        pooled, needed = rates.mean(), (rates @ squares / squares.sum(axis=0)).max(initial=0)
        return (needed - pooled) / (1 - pooled) if needed > _TOLERATED_VARIANCE * pooled else 0.0

    def notes(self, what: str) -> Iterator[Caveat]:
        """`what` differs, such as "Depth"."""
        if self.thins:
            rates = self.rates
            by = f" more than {self.tolerated:g}-fold" if self.tolerated > 1 else ""
            yield Caveat(
                "note-thinned",
                f"{what} differs{by} along the formula's terms, so the analysis thinned "
                f"{(rates < 1).sum():,} of {len(rates):,} samples, to no less than "
                f"{100 * rates.min():.3g}% of their reads. It used the average over all possible "
                "thinnings, not a random one.",
            )


def restore_variance(fitted: FitOutcome, hidden: np.ndarray, model: Model) -> FitOutcome:
    """Add the variance of each feature that the mean over thinnings has `hidden`.

    Thinned samples look far steadier than the shallow ones they are compared with. A rare feature
    that the shallow samples happen to miss would otherwise be a sure discovery.
    """
    fit, hidden = fitted.fit, hidden[fitted.failures == ""]
    if not hidden.any():
        return fitted
    if model.mixed is None:
        return replace(fitted, fit=replace(fit, scale=fit.scale + hidden))
    independent = model.to_coefficients @ model.to_coefficients.T
    covariance = fit.covariance + (hidden / fit.scale)[:, None, None] * independent
    return replace(fitted, fit=replace(fit, covariance=covariance))


def detections(reads: sparse.csr_array, thinning: Thinning | None = None) -> sparse.csr_array:
    """The probability that each cell is still seen: 1 - (1 - rate)^reads, without a cut-off."""
    if thinning is None:
        return with_data(reads, np.ones(reads.nnz))
    rates, cutoff = thinning.rates, thinning.cutoff
    if cutoff > 1:
        kept = rates.take(reads.indices)
        chance = special.betainc(cutoff, np.maximum(reads.data - cutoff, 0) + 1, kept)
        return with_data(reads, chance * (reads.data >= cutoff))
    losses = np.log(np.maximum(1 - rates, np.finfo(float).tiny)).take(reads.indices)
    # An estimated count below 1 still stands for a read.
    return with_data(reads, -np.expm1(losses * np.maximum(reads.data, 1)))
