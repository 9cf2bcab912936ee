"""The bias-corrected abundances behind a result, for checking an effect against its data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.errors import LindaError, join_words, listing, quote
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.results.result import LindaResult
from q2_linda.engine.study.prepare import Study, prepare_study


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
    if difference := _difference(result, study):
        raise LindaError(
            "The table or the metadata is not the one that these results were fitted to: "
            f"{difference}. Its abundances would not show the same effects. Give the original "
            "table and metadata, or leave both out."
        )
    rows = features.get_indexer(feature_ids)
    if (rows < 0).any():
        raise LindaError(
            f"These features were not tested: {listing(np.array(feature_ids)[rows < 0])}."
        )

    method = procedure(result.options.inference)
    clr = method.log_ratios(study, result.preparation.zero_handling)
    effects = np.eye(len(model.design.coefficients))[1:]
    shift = model.matrix[:, 1:] @ result.tester.biases(effects)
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


def _difference(result: LindaResult, study: Study) -> str:
    """The first way in which a study is not the result's own, or ""."""
    samples, features = study.filtered.samples, study.filtered.features
    used, fitted = samples.ids[samples.kept], result.samples.index[result.samples["used"]]
    if len(lost := fitted.difference(used)):
        return f"the fit used {listing(lost, 3)}, now missing or left out"
    if len(gained := used.difference(fitted)):
        return f"the fit did not use {listing(gained, 3)}"
    depths = study.filtered.input_depths[samples.kept]
    same = np.isclose(result.samples["depth"][used], depths, rtol=1e-9, atol=0)
    if not same.all():
        return (
            f"the table has another total for {listing(used[~same], 3)}, as if it had been "
            "filtered, rarefied or rescaled"
        )
    if len(lost := result.tested_features.difference(features.ids[features.kept])):
        return f"the fit tested {listing(lost, 3)}, now missing or left out"
    if study.metadata_digest() != result.preparation.metadata_digest:
        columns = join_words(map(quote, study.columns), conjunction="or")
        return f"the metadata has other values in {columns}"
    return ""
