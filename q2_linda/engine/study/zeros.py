"""Choose the rule for zeros, and say why."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.errors import quote
from q2_linda.engine.fitting.least_squares import fit_least_squares
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.fitting.student import SMALLEST_P, two_sided_p
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.workers import using_executor


@dataclass(frozen=True)
class Preparation:
    """How the table was read and how its zeros were replaced. The reasons are sentences."""

    data_type: str  # "counts", "proportions" or "absolute"
    data_type_reason: str
    zero_handling: str  # "pseudocount", "imputation", "half-minimum", "evened" or "none"
    zero_handling_reason: str
    metadata_only_samples: int  # rows of the metadata that are not in the table
    metadata_digest: str  # tells whether other metadata would give the same design
    scale: str = "mode"  # or "load", "reference", "absolute", or "carried" from a finer rank
    carried_from: str = ""  # that rank, or "feature"
    estimated_reads: bool = False  # the values were judged to be fractional reads
    summed: bool = False  # the features were summed by rank


class DepthTests(NamedTuple):
    """P-values of the log depth against each coefficient but the intercept."""

    filtered: np.ndarray  # of the depth that remains, which chooses the rule for zeros
    sequenced: np.ndarray  # of the depth as it was given, which may earn a warning


def depth_tests(study: Study) -> DepthTests:
    if not study.has_depth:
        return DepthTests(*np.ones((2, len(study.reported) - 1)))
    depths = np.array([study.filtered.depths, study.filtered.kept_depths])
    return DepthTests(*depth_p_values(study.model, depths))


def depth_p_values(model: Model, depths: np.ndarray) -> np.ndarray:
    return coefficient_p_values(model, np.log2(depths))


def coefficient_p_values(model: Model, logs: np.ndarray) -> np.ndarray:
    """Fit each row of `logs` on the formula. Gives (rows, coefficients but the intercept)."""
    logs = logs - logs.mean(axis=1, keepdims=True)
    weights = np.eye(model.basis.shape[1])[1:]
    # Where the formula explains a row exactly, there is no noise to test against: a
    # coefficient is certain if it is not zero, as none is in a rarefied table.
    effects = logs @ model.basis @ model.to_coefficients[1:].T
    exact = np.abs(effects) * np.ptp(model.matrix[:, 1:], axis=0) > 1e-8
    p_values = np.where(exact, SMALLEST_P, 1.0)
    responses = LogTable.from_dense(logs)
    # Least squares stands in where a mixed fit fails, as it does if each subject has one depth.
    with using_executor(None):  # it is for blocks of features
        attempts = [fit_least_squares(responses, model.basis, model.to_coefficients)]
        if model.mixed is not None:
            attempts.append(model.mixed.fit(responses))
    for fitted in attempts:
        fit = fitted.fit
        statistic = fit.estimates[:, 1:] / np.sqrt(fit.variance(weights))
        p_values[fitted.failures == ""] = two_sided_p(statistic, fit.df(weights))
    return p_values


def plan_preparation(study: Study, depth_p: np.ndarray) -> Preparation:
    """`depth_p` tests the depth after filtering and winsorization against each coefficient."""
    data_type = "counts" if study.counts else "proportions"
    if study.options.data_type == "absolute":
        data_type = "absolute"
    rule, reason = zero_rule(study, depth_p)
    return Preparation(
        data_type,
        study.amounts.reason,
        rule,
        reason,
        len(study.metadata) - len(study.filtered.samples.ids),
        study.metadata_digest(),
        study.scale.kind,
        "" if study.carried is None else study.carried.unit,
        study.options.data_type == "auto" and study.has_depth and not study.whole,
        study.summed,
    )


def zero_rule(study: Study, depth_p: np.ndarray) -> tuple[str, str]:
    options, values = study.options, study.filtered.values
    added = f"A pseudocount of {options.pseudocount:g} was added to every count"
    known = study.scale.evens_detection(options.inference)
    evened = (
        "until the detection limit was the same across the design, so that a difference in load or "
        "depth cannot pass for an effect"
    )
    if study.counts and options.inference == "calibrated" and not known:
        return "pseudocount", f"{added}, because calibrated inference allows for depth itself."
    if values.nnz == values.shape[0] * values.shape[1]:
        return "none", "The filtered table has no zeros, so nothing was added or imputed."
    if known and not study.reads.found:
        return "evened", (
            "The smallest values were taken for the detection limit, and features with "
            f"zeros were censored {evened}."
        )
    chosen = options.zero_handling != "adaptive" and options.inference == "published"
    if known and not (chosen and study.counts):
        return "evened", (
            f"Counts were thinned in expectation {evened}, and a pseudocount of "
            f"{options.pseudocount:g} was then added."
        )
    if not study.counts:
        return "half-minimum", (
            "Each zero was replaced by half of its feature's smallest positive value, because the "
            "values are proportions; zero_handling and pseudocount apply only to counts."
        )
    rule, why = options.zero_handling, "zero_handling asked for that"
    if study.carried is not None and study.carried.zero_rule in ("pseudocount", "imputation"):
        rule, why = study.carried.zero_rule, f"that was the rule for each {study.carried.unit}"
    if rule == "adaptive":
        smallest, cut_off = depth_p.min(), options.depth_p_threshold
        if np.ptp(study.filtered.depths) == 0:
            rule, why = "pseudocount", "every sample has the same depth"
        elif smallest <= cut_off:
            name = quote(study.model.design.names[1 + int(depth_p.argmin())])
            rule = "imputation"
            why = (
                f"the depth left after filtering is associated with {name} "
                f"(p = {smallest:.2g}, cut-off {cut_off:g})"
            )
        else:
            rule = "pseudocount"
            why = (
                "depth is not associated with any coefficient "
                f"(smallest p = {smallest:.2g}, cut-off {cut_off:g})"
            )
    if rule == "imputation":
        size = "reads per unit of abundance" if known else "depth"
        return rule, f"Zeros were imputed in proportion to each sample's {size}, because {why}."
    return rule, f"{added}, because {why}."
