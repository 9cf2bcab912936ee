"""Fit a study for calibrated inference, and keep what its tests will need."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from q2_linda.engine.data.clr import ClrTable, clr_transform
from q2_linda.engine.errors import Caveat
from q2_linda.engine.fitting.stored import Fit, Fitted
from q2_linda.engine.inference.calibrated.response import (
    Logs,
    count_logs,
    loaded_ratios,
    proportion_logs,
)
from q2_linda.engine.inference.calibrated.skewness import cluster_matrix, residual_skewness
from q2_linda.engine.inference.calibrated.thinning import TOLERATED_RATIO, thinning_rates

if TYPE_CHECKING:
    from q2_linda.engine.fitting.model import Model
    from q2_linda.engine.study.prepare import Study


class Stored(NamedTuple):
    """The contents of `Fit.extras`. A level is the samples, or the clusters of one grouping."""

    loading: np.ndarray  # (features,)
    skewness: np.ndarray  # (features, levels), of the residuals
    influences: list[np.ndarray]  # for each level, (units, coefficients) least-squares weights

    @classmethod
    def read(cls, fit: Fit) -> Stored:
        skewness = fit.extras["skewness"]
        influences = [fit.extras[f"influence_{level}"] for level in range(skewness.shape[1])]
        return cls(fit.extras["loading"], skewness, influences)

    def extras(self) -> dict[str, np.ndarray]:
        influences = {f"influence_{level}": values for level, values in enumerate(self.influences)}
        return {"loading": self.loading, "skewness": self.skewness, **influences}


def log_ratios(study: Study, zero_rule: str) -> ClrTable:
    """The response that `fit` models. Counts get the pseudocount, whatever the `zero_rule`."""
    return loaded_ratios(_logs(study, zero_rule)[0], _influence(study.model)[:, 0])


def fit(study: Study, zero_rule: str) -> tuple[Fitted, list[Caveat]]:
    model = study.model
    logs, caveats = _logs(study, zero_rule)
    influence = _influence(model)
    ratios = loaded_ratios(logs, influence[:, 0])
    fitted = model.fit(ratios, study.options.threads)
    ok = fitted.failures == ""

    # The least-squares residuals are `excess - left @ right.T`.
    offset = ratios.sample_offset
    left = np.column_stack([logs.excess @ model.basis, -logs.loading])
    right = np.column_stack([model.basis, offset - model.basis @ (offset @ model.basis)])
    skewness, influences = [residual_skewness(logs.excess, left, right)], [influence]
    for codes in {effects.group: effects.codes for effects in model.random}.values():
        clusters = cluster_matrix(codes)
        skewness.append(residual_skewness(logs.excess @ clusters, left, clusters.T @ right))
        influences.append(clusters.T @ influence)
    stored = Stored(logs.loading[ok], np.column_stack(skewness)[ok], influences)

    restored = _restore_variance(fitted.fit, logs.hidden_variance[ok], model)
    caveats.extend(_design_notes(model))
    return replace(fitted, fit=replace(restored, extras=stored.extras())), caveats


def _influence(model: Model) -> np.ndarray:
    return model.basis @ model.to_coefficients.T


def _logs(study: Study, zero_rule: str) -> tuple[Logs, list[Caveat]]:
    table = study.filtered
    if not study.counts:
        message = (
            "Proportions hold no read counts, so calibrated inference could neither even out "
            "sequencing depth nor allow for rare features responding less to a compositional "
            "shift. Only its weighted mode and its skewness correction were applied."
        )
        clr = clr_transform(table.values, table.depths, zero_rule, study.options.pseudocount)
        return proportion_logs(clr), [Caveat("partly-calibrated", message)]
    rates = thinning_rates(table.depths, study.model.matrix, _influence(study.model))
    caveats = []
    if study.options.zero_handling == "imputation":
        message = (
            'zero_handling is "imputation", which calibrated inference cannot use: it evens out '
            "depth itself, and added the pseudocount."
        )
        caveats.append(Caveat("imputation-not-used", message))
    if rates.min() < 1 and not study.whole and (table.values.data % 1).any():
        message = (
            f"Depth differs more than {TOLERATED_RATIO:g}-fold along the formula's terms, but "
            "calibrated inference cannot thin fractional counts. Round them to have it do so."
        )
        caveats.append(Caveat("not-thinned", message))
        rates = np.ones_like(rates)
    if rates.min() < 1:
        message = (
            f"Depth differs more than {TOLERATED_RATIO:g}-fold along the formula's terms, so "
            f"calibrated inference thinned {(rates < 1).sum():,} of {len(rates):,} samples, to no "
            f"less than {100 * rates.min():.3g}% of their reads. It used the average over all "
            "possible thinnings, not a random one."
        )
        caveats.append(Caveat("note-thinned", message))
    return count_logs(table.values, rates, study.options.pseudocount), caveats


def _restore_variance(fit: Fit, hidden: np.ndarray, model: Model) -> Fit:
    """Give the estimates the variance that they would have after one random thinning.

    Averaged samples look far steadier than the shallow ones they are compared with. A rare
    feature that the shallow samples happen to miss would otherwise be a sure discovery.
    """
    if not hidden.any():
        return fit
    if model.mixed is None:
        return replace(fit, scale=fit.scale + hidden)
    independent = model.to_coefficients @ model.to_coefficients.T
    return replace(
        fit, covariance=fit.covariance + (hidden / fit.scale)[:, None, None] * independent
    )


def _design_notes(model: Model) -> Iterator[Caveat]:
    if any(effects.names != ("1",) for effects in model.random):
        yield Caveat(
            "note-slope-skewness",
            "Calibrated inference corrected for the skewness of samples and of cluster means. It "
            "cannot correct for skewness in the random slopes.",
        )
