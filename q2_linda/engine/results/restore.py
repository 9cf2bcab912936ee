"""Prepare a result's study again, and make sure that it is the same one."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.data.filtering import Sizes
from q2_linda.engine.data.lineages import lineages_by_id
from q2_linda.engine.data.source import Source
from q2_linda.engine.errors import LindaError, join_words, listing, quote
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.results.frames import CARRIED_SIZE
from q2_linda.engine.results.result import Result
from q2_linda.engine.scales.sizes import CarriedSizes
from q2_linda.engine.study.digest import table_digest
from q2_linda.engine.study.prepare import Study, read_inputs

# So many features are fitted again. Each log ratio depends on the whole table.
_REFITTED = 9
# Fractions may have been saved as text with six digits, or in single precision.
_EXACT, _ROUNDED = 1e-9, 1e-5

#: Within `same_inputs`: the study behind each fit.
_restored: ContextVar[dict[Fit, Study] | None] = ContextVar("restored", default=None)


@contextmanager
def same_inputs() -> Iterator[None]:
    """Promise that every step is given the same inputs, so that a study is prepared again once."""
    token = _restored.set({})
    try:
        yield
    finally:
        _restored.reset(token)


def restore_study(
    result: Result, table: Any, metadata: pd.DataFrame, taxonomy: Any = None
) -> Study:
    """The study behind a result of one rank, or behind one of the `parts` of a result.

    Its samples and features are in the order of `table`, which need not be that of the result,
    and it may hold features whose fit then failed. Match both by ID.
    """
    restored = _restored.get()
    if restored and result.fit in restored:
        return restored[result.fit]
    study = _prepare_again(result, table, metadata, taxonomy)
    if difference := _other_samples(result, study):
        raise _other_inputs(difference)
    if difference := _other_features(result, study):
        if taxonomy is not None and result.preparation.summed:
            raise _other_taxonomy(f"the samples' totals and the metadata agree, but {difference}")
        raise _other_inputs(difference)
    if restored is not None:
        restored[result.fit] = study
    return study


def _prepare_again(result: Result, table: Any, metadata: pd.DataFrame, taxonomy: Any) -> Study:
    options = result.options
    inputs = read_inputs(
        table, metadata, result.design.formula, options, taxonomy, result.features["reason"]
    )
    try:
        return inputs.study(options.rank, _carried(result, inputs.source.table.sample_ids))
    except LindaError:
        _require_rank(result, inputs.source)
        raise


def _require_rank(result: Result, source: Source) -> None:
    """The cures for a fit, such as another rank, are none for a result that has its rank."""
    rank = result.options.rank
    try:
        source.at(rank)
    except LindaError:
        if source.levels is not None or not result.preparation.summed:
            raise _other_inputs(f"the table has no rows at the rank {quote(rank)}") from None
        if source.taxonomy is None:
            raise LindaError(
                "These results were summed by rank, and the table cannot be summed in the same "
                "way without its taxonomy. Give the taxonomy that they were fitted with: "
                "--i-taxonomy on the command line, or taxonomy= in Python."
            ) from None
        known = lineages_by_id(source.taxonomy, source.table.feature_ids)
        fault = f"it has no names at the rank {quote(rank)}"
        if missing := [name for name in source.table.feature_ids if name not in known]:
            fault = f"it lacks the table's {listing(missing, 3)}"
        raise _other_taxonomy(fault) from None


def _other_inputs(difference: str) -> LindaError:
    return LindaError(
        "The table or the metadata is not the one that these results were fitted to: "
        f"{difference}. Its abundances would not show the same effects. Give the original "
        "table and metadata."
    )


def _other_taxonomy(difference: str) -> LindaError:
    return LindaError(
        f"The taxonomy does not sum the table into the taxa of these results: {difference}. Give "
        "the taxonomy that they were fitted with. If this is the one, give the original table."
    )


def _carried(result: Result, ids: pd.Index) -> CarriedSizes | None:
    if not result.preparation.carried_from:
        return None
    sizes = result.samples[CARRIED_SIZE].reindex(ids).to_numpy(dtype=float)
    reasons = np.where(np.isnan(sizes), "not being used at the finest rank", "").astype(object)
    known = Sizes(sizes, reasons, "Give the table that these results were fitted to.")
    unit, rule = result.preparation.carried_from, result.preparation.zero_handling
    return CarriedSizes(known, result.fit.size_error, unit, rule)


def _other_samples(result: Result, study: Study) -> str:
    """The first way in which a study's samples are not the result's own, or ""."""
    samples = study.filtered.samples
    used, fitted = samples.ids[samples.kept], result.samples.index[result.samples["used"]]
    if len(lost := fitted.difference(used)):
        return f"the fit used {listing(lost, 3)}, now missing or left out"
    if len(gained := used.difference(fitted)):
        return f"the fit did not use {listing(gained, 3)}"
    depths = study.filtered.input_depths[samples.kept]
    same = np.isclose(result.samples["depth"][used], depths, rtol=_tolerance(study), atol=0)
    if not same.all():
        return (
            f"the table has another total for {listing(used[~same], 3)}, as if it had been "
            "filtered, rarefied or rescaled"
        )
    if (measured := study.measurement) is not None:
        stored = result.samples[measured.column][used]
        same = np.isclose(stored, measured.values[samples.kept], rtol=_tolerance(study), atol=0)
        if not same.all():
            return f"the {measured.column.replace('_', ' ')} differs for {listing(used[~same], 3)}"
    if study.metadata_digest() != result.preparation.metadata_digest:
        columns = join_words(map(quote, study.columns), conjunction="or")
        return f"the metadata has other values in {columns}"
    return ""


def _other_features(result: Result, study: Study) -> str:
    """Totals cannot tell two tables of proportions apart, nor two that were rarefied alike."""
    features, tested = study.filtered.features, result.tested_features
    if len(lost := tested.difference(features.ids[features.kept])):
        return f"the fit tested {listing(lost, 3)}, now missing or left out"
    rows = features.ids[features.kept].get_indexer(tested)
    prevalence = study.filtered.prevalence[features.kept[rows]]
    same = np.isclose(result.features["prevalence"][tested], prevalence, rtol=1e-9, atol=0)
    if not same.all():
        return f"the table has {listing(tested[~same], 3)} in another number of samples"
    if result.table_digest is not None:
        return _other_digest(result, study)
    # Format 1 has no digest, and only the published estimates are the same in every release.
    if result.options.inference != "published":
        return ""
    table = procedure("published").log_ratios(study, result.preparation.zero_handling)
    chosen = np.unique(np.linspace(0, len(rows) - 1, _REFITTED).astype(int))
    fitted = study.model.fit(LogTable.from_dense(table.dense(rows[chosen])))
    chosen = chosen[fitted.failures == ""]
    gaps = np.abs(fitted.fit.estimates - result.fit.estimates[chosen])[:, 1:]
    se = np.sqrt(fitted.fit.variance(np.eye(len(result.design.coefficients))[1:]))
    moved = (gaps > 0.01 * se).any(axis=1)
    if 2 * moved.sum() > len(moved):
        return (
            f"the table gives other estimates for {listing(tested[chosen[moved]], 3)}, as if its "
            "samples had been relabelled"
        )
    return ""


def _other_digest(result: Result, study: Study) -> str:
    samples = study.filtered.samples
    used = samples.ids[samples.kept]
    stored = pd.Series(result.table_digest, result.samples.index)[used]
    found = table_digest(study.filtered, result.tested_features)[samples.kept]
    same = np.isclose(stored, found, rtol=_tolerance(study), atol=0)
    if same.all():
        return ""
    return (
        f"the table has other values for {listing(used[~same], 3)}, as if its samples or features "
        "had been relabelled"
    )


def _tolerance(study: Study) -> float:
    return _EXACT if study.whole else _ROUNDED
