"""The bias-corrected abundances behind a result, for checking an effect against its data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.errors import LindaError, listing
from q2_linda.engine.inference.procedures import procedure_of
from q2_linda.engine.results.restore import restore_study
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.prepare import Study


class Abundances(NamedTuple):
    """Frames with a row for each sample used."""

    #: CLR abundances less the fitted compositional bias, in log2 units; a column per feature.
    corrected: pd.DataFrame
    #: Whether the feature has reads in the sample; if not, the value above is a replaced zero.
    observed: pd.DataFrame
    #: A column per `Variable.name` of the fixed effects: a Categorical with the reference level
    #: first, or numbers in the metadata's units (their logarithm for `log(x)`).
    covariates: pd.DataFrame


def corrected_log_ratios(result: Result, study: Study) -> LogTable:
    """The response less its fitted bias, for every row and column of `study.filtered.values`."""
    model = study.model
    method = procedure_of(result.fit)
    ratios = method.log_ratios(study, result.preparation.zero_handling)
    if not study.scale.removes_mode:
        return ratios
    biases = method.tester(result.fit).biases(np.eye(model.matrix.shape[1])[1:])
    shift = model.matrix[:, 1:] @ biases
    return replace(ratios, sample_offset=ratios.sample_offset - shift)


def corrected_table(
    result: Result, table: Any, metadata: pd.DataFrame, taxonomy: Any
) -> pd.DataFrame:
    """Every tested feature of every rank, with the samples in the order of the result."""
    used = result.samples.index[result.samples["used"]]
    frames = [
        corrected_abundances(part, table, metadata, part.tested_features, taxonomy).corrected
        for part in result.by_rank.values()
    ]
    frames = [frame.reindex(used[used.isin(frame.index)]) for frame in frames]
    return frames[0] if len(frames) == 1 else pd.concat(frames, axis=1, join="inner")


def corrected_abundances(
    result: Result,
    table: Any,
    metadata: pd.DataFrame,
    feature_ids: Sequence[str],
    taxonomy: Any = None,
) -> Abundances:
    """Repeat the result's preparation on the table and metadata that it was fitted to."""
    study = restore_study(result, table, metadata, taxonomy)
    return study_abundances(study, corrected_log_ratios(result, study), feature_ids)


def study_abundances(study: Study, corrected: LogTable, feature_ids: Sequence[str]) -> Abundances:
    filtered, model = study.filtered, study.model
    samples = filtered.samples.ids[filtered.samples.kept]
    features = filtered.features.ids[filtered.features.kept]
    rows = features.get_indexer(feature_ids)
    if (rows < 0).any():
        raise LindaError(
            f"These features were not tested: {listing(np.array(feature_ids)[rows < 0])}."
        )

    covariates = {}
    for variable in model.design.variables:
        values = model.values[variable.operand]
        covariates[variable.name] = (
            pd.Categorical.from_codes(values, variable.levels)
            if variable.levels
            else values * variable.scale + variable.center
        )
    columns = features[rows]
    return Abundances(
        pd.DataFrame(corrected.dense(rows).T, samples, columns),
        pd.DataFrame((filtered.values[rows] > 0).toarray().T, samples, columns),
        pd.DataFrame(covariates, samples),
    )
