"""The bias-corrected abundances behind a result, for checking an effect against its data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.errors import LindaError, listing
from q2_linda.engine.procedures import procedure
from q2_linda.engine.result import LindaResult
from q2_linda.engine.study import prepare_study


class Abundances(NamedTuple):
    """Frames with a row for each sample used."""

    #: CLR abundances less the fitted compositional bias, in log2 units; a column per feature.
    corrected: pd.DataFrame
    #: Whether the feature has reads in the sample; if not, the value above is a replaced zero.
    observed: pd.DataFrame
    #: A column per `Variable.name` of the fixed effects: a Categorical with the reference level
    #: first, or numbers in the metadata's units (their logarithm for `log(x)`).
    covariates: pd.DataFrame


def corrected_abundances(
    result: LindaResult, table: Any, metadata: pd.DataFrame, feature_ids: Sequence[str]
) -> Abundances:
    """Repeat the result's preparation on the table and metadata that it was fitted to."""
    study = prepare_study(table, metadata, result.design.formula, result.options)
    filtered, model = study.filtered, study.model
    samples = filtered.samples.ids[filtered.samples.kept]
    features = filtered.features.ids[filtered.features.kept]
    depths = filtered.input_depths[filtered.samples.kept]
    if not (
        study.metadata_digest() == result.preparation.metadata_digest
        and np.allclose(result.samples["depth"][samples], depths, rtol=1e-9, atol=0)
        and result.tested_features.isin(features).all()
    ):
        raise LindaError(
            "The table or the metadata is not the one that these results were fitted to, so its "
            "abundances would not show the same effects. Give the original table and metadata, or "
            "leave both out."
        )
    rows = features.get_indexer(feature_ids)
    if (rows < 0).any():
        raise LindaError(
            f"These features were not tested: {listing(np.array(feature_ids)[rows < 0])}."
        )

    method = procedure(result.options.inference)
    clr = method.log_ratios(study, result.preparation.zero_handling)
    effects = np.eye(len(model.design.coefficients))[1:]
    shift = model.matrix[:, 1:] @ method.contrast_tests(result.fit, effects).bias
    loading = 1.0 if clr.loading is None else clr.loading[rows, None]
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
        pd.DataFrame((clr.dense(rows) - loading * shift).T, samples, columns),
        pd.DataFrame(filtered.values[rows].toarray().T > 0, samples, columns),
        pd.DataFrame(covariates, samples),
    )
