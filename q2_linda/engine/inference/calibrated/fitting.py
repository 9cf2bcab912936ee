"""Fit a study for calibrated inference, and keep what its tests will need."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from q2_linda.engine.blocks import row_squares
from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.inference import known_scale
from q2_linda.engine.inference.calibrated.constants import PRIOR_SAMPLES
from q2_linda.engine.inference.calibrated.moderation import moderated
from q2_linda.engine.inference.calibrated.noise import fit_score, noise_extras
from q2_linda.engine.inference.calibrated.preparation import prepare_response
from q2_linda.engine.inference.calibrated.response import Response
from q2_linda.engine.inference.calibrated.significance import CalibratedTester
from q2_linda.engine.inference.calibrated.spread import (
    prevalent_rows,
    relative_variances,
    sample_variances,
)
from q2_linda.engine.inference.calibrated.stored import Composition, as_extras
from q2_linda.engine.reads.reads import BELOW_CUTOFF
from q2_linda.engine.reads.thinning import restore_variance

if TYPE_CHECKING:
    from q2_linda.engine.fitting.model import Model
    from q2_linda.engine.study.prepare import Study

#: `Fit.procedure` of the fits that are made now.
PROCEDURE = 3


def log_ratios(study: Study, zero_rule: str) -> LogTable:
    if study.log_sizes is not None:
        return known_scale.log_abundances(study, zero_rule)
    return prepare_response(study)[0].as_shares()


def fit(study: Study, zero_rule: str) -> tuple[FitOutcome, list[Caveat]]:
    if study.log_sizes is None:
        fitted, caveats = _fit_shares(study)
    else:
        fitted, caveats = _fit_known(study, zero_rule), known_scale.notes(study, zero_rule)
    return fitted, [*caveats, *_limitations(study)]


def _fit_known(study: Study, zero_rule: str) -> FitOutcome:
    """There is no zero point to find, which leaves unequal variances and skewness."""
    model, (table, hidden) = study.model, known_scale.response(study, zero_rule)
    fitted = model.fit(table, study.options.threads)
    sizes = known_scale.sizes_in_reads(study)
    variances = sample_variances(study.reads.counts, model.unblocked_basis, sizes)
    extras = noise_extras(model, table, fitted, variances, hidden)[0]
    fit = replace(fitted.fit, extras=extras, size_error=study.size_error)
    return _with_final_variances(replace(fitted, fit=fit), hidden, model)


def _fit_shares(study: Study) -> tuple[FitOutcome, list[Caveat]]:
    model, (response, caveats) = study.model, prepare_response(study)
    basis, influence, logs = model.basis, model.influence, response.logs
    n, p = basis.shape
    # The fit is of the evened table. Its estimates go back to changes in share by their loadings.
    explained, shift = response.explained_depth, response.shift @ influence

    levels = response.levels(explained + response.level_size).excess
    projected = levels @ basis
    level_squares = np.maximum(row_squares(levels) - np.square(projected).sum(axis=1), 0)
    prevalent = prevalent_rows(study.reads.counts)
    variances = relative_variances(levels[prevalent], logs.seen[prevalent], model.unblocked_basis)
    del levels

    table = response.table(response.size)
    fitted = model.fit(table, study.options.threads)
    unseen = (logs.seen @ np.ones(n) == 0) & (fitted.failures != "")
    fitted = replace(fitted, failures=np.where(unseen, BELOW_CUTOFF, fitted.failures))
    ok, hidden = fitted.failures == "", logs.hidden_variance(response.gap - response.mean)
    extras, moments = noise_extras(model, table, fitted, variances, hidden)

    # The levels are fitted by least squares alone, and borrow the shape of the fit's covariance.
    summed = moments.squares[ok] > 0
    scale = np.where(summed, (moments.squares / (n - p) + hidden)[ok], fitted.fit.scale)
    level_scale = (level_squares + PRIOR_SAMPLES * response.usual_variance) * response.prevalence
    level_scale /= response.prevalence * (n - p) + PRIOR_SAMPLES
    level_scale += logs.hidden_variance(-response.mean)
    parts = Composition(
        response.loading[ok],
        response.floor[ok],
        projected[ok] @ model.to_coefficients.T + np.outer(response.level_loading[ok], shift),
        level_scale[ok] / scale,
        response.level_loading[ok],
        response.level_floor[ok],
    )
    extras.update(as_extras("", parts))
    if logs.are_reads:
        extras.update(as_extras("richness_", fit_score(model, response.richness)))
    estimates = fitted.fit.estimates + np.outer(parts.loading, shift - explained @ influence)
    fitted = replace(fitted, fit=replace(fitted.fit, estimates=estimates, extras=extras))
    fitted = _with_final_variances(fitted, hidden, model)
    return (_with_sizes(fitted, study, response) if study.gives_sizes else fitted), caveats


def _with_final_variances(fitted: FitOutcome, hidden: np.ndarray, model: Model) -> FitOutcome:
    """Restore what thinning hid, and keep a few samples or clusters from seeming too sure."""
    fit = replace(restore_variance(fitted, hidden, model).fit, procedure=PROCEDURE)
    if model.mixed is not None:
        return replace(fitted, fit=replace(fit, design_df_terms=model.mixed.design_df_terms))
    return replace(fitted, fit=moderated(fit, fit.estimates @ model.matrix.mean(axis=0)))


def _with_sizes(fitted: FitOutcome, study: Study, response: Response) -> FitOutcome:
    """Add the sizes that coarser ranks take as their scale."""
    tester, model = CalibratedTester(fitted.fit), study.model
    single = np.eye(model.basis.shape[1])[1:]
    weight = min(point.mode_weight for point in tester.zero_points(single))
    sizes = np.log2(response.totals / study.reads.per_value) - response.unexplained(
        response.log_depth
    )
    sizes += weight * response.size + (1 - weight) * response.level_size
    sizes += model.matrix[:, 1:] @ tester.biases(single)
    covariance = single.T @ tester.bias_covariance(single) @ single
    return replace(fitted, log_sizes=sizes, size_covariance=covariance)


def _limitations(study: Study) -> Iterator[Caveat]:
    if study.options.zero_handling == "imputation" and study.reads.found:
        yield Caveat(
            "imputation-not-used",
            'zero_handling is "imputation", which calibrated inference cannot use: it evens out '
            "depth itself, and added the pseudocount.",
        )
    if any(effects.names != ("1",) for effects in study.model.random):
        yield Caveat(
            "note-slope-skewness",
            "Calibrated inference corrected for the skewness and variance of the random slopes "
            "only approximately, from each cluster's least-squares slope.",
        )
