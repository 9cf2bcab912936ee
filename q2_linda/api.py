"""`linda`, the one function that most programs need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from q2_linda.engine.all_ranks import analyse_ranks
from q2_linda.engine.analysis import analyse
from q2_linda.engine.blocks import single_threaded_blas
from q2_linda.engine.caveats import announce, concerning
from q2_linda.engine.options import ALL_RANKS, Options, documented
from q2_linda.engine.progress import step
from q2_linda.engine.results.taxon_names import name_taxa
from q2_linda.engine.study.prepare import read_inputs
from q2_linda.engine.workers import using_executor
from q2_linda.readers.arguments import resolve
from q2_linda.readers.files import Paths
from q2_linda.result import LindaResult, handed_out


@documented
def linda(
    table: Any,
    metadata: pd.DataFrame | Paths,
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
    taxonomy: pd.Series | pd.DataFrame | Paths | None = None,
    focus: Iterable[str] | None = None,
    reading: str = Options.reading,
    executor: Executor | None = None,
) -> LindaResult:
    """Test each feature for differential abundance with LinDA (Zhou et al. 2022).

    Parameters
    ----------
    table
        Counts or proportions: a path as for `read_table`, a `biom.Table`, or a dense or sparse
        DataFrame with samples as rows.
    metadata
        A path, or a DataFrame indexed by sample ID. Numeric columns are numbers, and all others
        are factors.
    formula
        The model in lme4's notation, such as `"treatment * visit + age + (1 | subject)"`.
    {options}
    taxonomy
        For `rank` and the names of taxa: a path, a Series of lineages, or a DataFrame with a column
        "Taxon", by feature ID. By default, the table's own lineages.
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
        table, metadata, taxonomy = resolve(table, metadata, taxonomy)
        inputs = read_inputs(table, metadata, formula, options, taxonomy)
        if options.rank == ALL_RANKS:
            result = analyse_ranks(inputs)
        else:
            result = analyse(inputs.study(options.rank))[0]
    announce(concerning(result.warnings, result.descriptions))
    return handed_out(name_taxa(result, taxonomy))
