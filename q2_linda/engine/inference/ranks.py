"""For `rank="all"`: which ranks there are, where the bias is found, and how it is handed up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from q2_linda.engine.data.filtering import Sizes
from q2_linda.engine.errors import LindaError
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.inference.published.sizes import implied_sizes
from q2_linda.engine.scales.mode import FEATURES
from q2_linda.engine.scales.sizes import CarriedSizes
from q2_linda.engine.study.prepare import Inputs, Study

# With no more taxa than this, a mode is imprecise.
_FEW_TAXA = 50


def named_ranks(inputs: Inputs) -> list[str]:
    ranks = inputs.source.ranks()
    if not ranks:
        raise LindaError(
            'rank is "all", but the lineages name no taxon from phylum to species. Give a taxonomy '
            "that does, or leave rank out."
        )
    return ranks


def sizing_study(inputs: Inputs, unit: str) -> Study:
    """The study of a rank, or of `FEATURES`, for coarser ranks to take their scale from."""
    return replace(inputs.study(None if unit == FEATURES else unit), gives_sizes=True)


def finest_study(inputs: Inputs, rank: str) -> Study:
    """The study at the finest rank, unless that has few taxa and the features given are more."""
    if not inputs.source.is_finer_than(rank):
        return sizing_study(inputs, rank)
    try:
        taxa = sizing_study(inputs, rank)
    except LindaError:
        return sizing_study(inputs, FEATURES)
    if len(taxa.filtered.features.kept) > _FEW_TAXA:
        return taxa
    try:
        features = sizing_study(inputs, FEATURES)
    except LindaError:  # ASVs may all be too rare for the filters, where their sums are not
        return taxa
    return max(taxa, features, key=lambda study: len(study.filtered.features.kept))


def carry(study: Study, fitted: FitOutcome, zero_rule: str) -> CarriedSizes:
    """The sizes that a fit implies, in the units of the input table."""
    log_sizes, covariance = fitted.log_sizes, fitted.size_covariance
    if log_sizes is None:
        implied = implied_sizes(study)
        assert implied is not None  # the fit had enough features
        log_sizes, covariance = implied
    samples = study.filtered.samples
    if not study.counts:
        log_sizes = log_sizes + np.log2(study.filtered.input_depths[samples.kept])
    every = np.full(len(samples.ids), np.nan)
    every[samples.kept] = log_sizes
    return CarriedSizes(
        Sizes(every, samples.reasons, ""), covariance, study.rank or FEATURES, zero_rule
    )
