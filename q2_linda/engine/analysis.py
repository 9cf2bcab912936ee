"""LinDA from start to end. `docs/method.md` defines each step."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.blocks import single_threaded_blas
from q2_linda.engine.data.filtering import NothingToTest, require_features
from q2_linda.engine.design.comparisons import model_comparisons
from q2_linda.engine.diagnostics.absent_groups import direction_caveats
from q2_linda.engine.diagnostics.detection import NEAR_LIMIT, judge_detection, limit_caveats
from q2_linda.engine.diagnostics.discoveries import discovery_caveats
from q2_linda.engine.diagnostics.modes import joint_caveats
from q2_linda.engine.diagnostics.scales import MODE_CODES, relevant, scale_caveats
from q2_linda.engine.diagnostics.study import study_caveats
from q2_linda.engine.diagnostics.zero_point import zero_point_caveats
from q2_linda.engine.errors import Caveat
from q2_linda.engine.fitting.stored import Fitted
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.inference.published.sizes import mode_gap
from q2_linda.engine.inference.ranks import carry, finest_study, named_ranks
from q2_linda.engine.options import ALL_RANKS, Options, documented
from q2_linda.engine.progress import step
from q2_linda.engine.results import frames
from q2_linda.engine.results.ranks import combine
from q2_linda.engine.results.result import LindaResult, announce
from q2_linda.engine.results.scale import describe_scale
from q2_linda.engine.study.digest import table_digest
from q2_linda.engine.study.prepare import Inputs, Study, read_inputs
from q2_linda.engine.study.zeros import depth_p_values, plan_preparation
from q2_linda.engine.workers import using_executor


@documented
def linda(
    table: Any,
    metadata: pd.DataFrame,
    formula: str,
    *,
    reference_levels: Iterable[str] | Mapping[str, str] | None = None,
    min_depth: float = Options.min_depth,
    min_prevalence: float = Options.min_prevalence,
    min_mean_abundance: float = Options.min_mean_abundance,
    min_max_abundance: float = Options.min_max_abundance,
    winsor_quantile: float = Options.winsor_quantile,
    data_type: str = Options.data_type,
    zero_handling: str = Options.zero_handling,
    pseudocount: float = Options.pseudocount,
    depth_p_threshold: float = Options.depth_p_threshold,
    standardize: bool = Options.standardize,
    inference: str = Options.inference,
    p_adjust_method: str = Options.p_adjust_method,
    alpha: float = Options.alpha,
    threads: int | str = Options.threads,
    total_load: str | None = None,
    reference_features: Iterable[str] | None = None,
    rank: str | int | None = None,
    taxonomy: pd.Series | pd.DataFrame | None = None,
    focus: Iterable[str] | None = None,
    reading: str = Options.reading,
    executor: Executor | None = None,
) -> LindaResult:
    """Test each feature for differential abundance with LinDA (Zhou et al. 2022).

    Parameters
    ----------
    table
        Counts or proportions: a `biom.Table`, or a dense or sparse DataFrame with samples as rows.
    metadata
        A DataFrame indexed by sample ID. Numeric columns are numbers, and all others are factors.
    formula
        The model in lme4's notation, such as `"treatment * visit + age + (1 | subject)"`.
    {options}
    taxonomy
        For `rank`: a Series of lineages, or a DataFrame with a column "Taxon", by feature ID.
    executor
        A `concurrent.futures.Executor`, such as Dask's, that fits the blocks of features.

    Raises
    ------
    LindaError
        If the input cannot be analysed. Caveats are raised as `LindaWarning` and kept in the
        result. The arguments are never changed.
    """
    given = locals()
    options = Options.checked(**{name: given[name] for name in Options.__dataclass_fields__})
    with single_threaded_blas(), using_executor(executor), step("analysing"):
        inputs = read_inputs(table, metadata, formula, options, taxonomy)
        if options.rank == ALL_RANKS:
            result = _analyse_ranks(inputs, len(metadata))
        else:
            # Filter and winsorize the table, and build the model for the samples that remain.
            result = _analyse(inputs.study(options.rank), len(metadata))[0]
    announce(result.warnings)
    return result


def _analyse_ranks(inputs: Inputs, metadata_rows: int) -> LindaResult:
    """A mode needs many features, so coarser ranks take their scale from the finest."""
    ranks, parts, carried, doubts = named_ranks(inputs), {}, None, []
    if inputs.measurement is None:
        study = finest_study(inputs, ranks[-1])
        finest, fitted = _analyse(study, metadata_rows)
        carried = carry(study, fitted, finest.preparation.zero_handling)
        if study.rank in ranks:
            parts[study.rank] = finest
        else:
            doubts = [caveat for caveat in finest.warnings if caveat.code in MODE_CODES]
    refused = {}
    for rank in [rank for rank in ranks if rank not in parts]:
        try:
            parts[rank] = _analyse(inputs.study(rank, carried), metadata_rows)[0]
        except NothingToTest as error:
            refused[rank] = error
    if not parts:
        raise refused[ranks[0]]
    doubts += [Caveat("rank-not-tested", f"At {r} rank: {error}") for r, error in refused.items()]
    ordered = ((rank, parts[rank]) for rank in ranks if rank in parts)
    return combine({r: replace(p, warnings=(*p.warnings, *doubts)) for r, p in ordered})


def _analyse(study: Study, metadata_rows: int) -> tuple[LindaResult, Fitted]:
    options, filtered, design = study.options, study.filtered, study.model.design

    # The depth that remains chooses the zero handling; the depth as sequenced may earn a warning.
    depth_p = input_depth_p = np.ones(len(design.coefficients) - 1)
    if study.has_depth:
        depths = np.array([filtered.depths, filtered.kept_depths])
        depth_p, input_depth_p = depth_p_values(study.model, depths)
    preparation = plan_preparation(study, depth_p, metadata_rows)

    # Fit the log ratios. A feature whose fit fails stays out of the mode and the adjustment.
    method = procedure(options.inference)
    fitted, fit_caveats = method.fit(study, preparation.zero_handling)
    if study.measurement is not None:
        near, thinned = judge_detection(study, preparation.zero_handling)
        fitted = replace(fitted, diagnostics={**fitted.diagnostics, NEAR_LIMIT: near})
        fit_caveats = [*fit_caveats, *thinned]
    features, fitted_rows = filtered.features, filtered.features.kept
    features.drop(fitted.failures != "", fitted.failures[fitted.failures != ""])
    require_features(features, "Check that the samples are not copies, or simplify the formula.")
    tested = features.ids[features.kept]

    # Remove the bias, unless the scale is known, and test the terms in focus.
    tester, scale = method.tester(fitted.fit), describe_scale(options, preparation)
    planned = model_comparisons(design, study.reported)
    coefficients, comparisons = frames.coefficient_table(tester, tested, planned, options, scale)
    terms = frames.term_hypotheses(design, study.reported)
    global_tests = frames.joint_table(tester, tested, terms, options)
    by_feature = frames.feature_table(study, fitted, fitted_rows)
    caveats = [
        *study_caveats(study, fitted, np.where(study.reported[1:], input_depth_p, 1)),
        *scale_caveats(study, preparation.zero_handling),
        *fit_caveats,
        *zero_point_caveats(tester, coefficients, comparisons, options.alpha),
        *discovery_caveats(coefficients, comparisons, options),
        *limit_caveats(coefficients, by_feature, options.alpha),
        *direction_caveats(
            coefficients, comparisons, design, by_feature["absent_in"], options.alpha
        ),
        *joint_caveats(tester, terms),
    ]

    result = LindaResult(
        coefficients=coefficients,
        global_tests=global_tests,
        features=by_feature,
        samples=frames.sample_table(study),
        comparisons=comparisons,
        warnings=tuple(relevant(caveats, preparation)),
        preparation=preparation,
        options=options,
        design=design,
        fit=fitted.fit,
        tested_features=tested,
        mode_gap=None if study.measurement is None else mode_gap(study),
        size_covariance=study.size_covariance,
        table_digest=table_digest(filtered, tested),
    )
    return result, fitted
