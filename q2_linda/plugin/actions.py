"""The actions. QIIME 2 reads each one's defaults and view types from its signature."""

from typing import Any, Optional

import biom
import pandas as pd
import qiime2

from q2_linda.engine.options import Options
from q2_linda.engine.result import LindaResult
from q2_linda.plugin.feature_metadata import effects_by_feature
from q2_linda.plugin.notices import caveats_shown


def fit(
    table: biom.Table,
    metadata: qiime2.Metadata,
    formula: str,
    reference_levels: Optional[list[str]] = None,
    min_depth: int = int(Options.min_depth),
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
    threads: int = Options.threads,
) -> LindaResult:
    options = _options_among(locals())
    from q2_linda import linda

    with caveats_shown():
        return linda(table, metadata.to_dataframe(), formula, **options)


# QIIME 2 2024.10 and earlier refuse a pipeline that has annotations.
def differential_abundance(  # type: ignore[no-untyped-def]
    ctx,
    table,
    metadata,
    formula,
    taxonomy=None,
    reference_levels=None,
    min_depth=int(Options.min_depth),
    min_prevalence=Options.min_prevalence,
    min_mean_abundance=Options.min_mean_abundance,
    min_max_abundance=Options.min_max_abundance,
    winsor_quantile=Options.winsor_quantile,
    data_type=Options.data_type,
    zero_handling=Options.zero_handling,
    pseudocount=Options.pseudocount,
    depth_p_threshold=Options.depth_p_threshold,
    standardize=Options.standardize,
    inference=Options.inference,
    p_adjust_method=Options.p_adjust_method,
    alpha=Options.alpha,
    threads=Options.threads,
):
    options = _options_among(locals())
    (differentials,) = ctx.get_action("linda", "fit")(table, metadata, formula, **options)
    (visualization,) = ctx.get_action("linda", "visualize")(
        differentials, taxonomy=taxonomy, table=table, metadata=metadata, alpha=alpha
    )
    return differentials, visualization


def visualize(
    output_dir: str,
    differentials: LindaResult,
    taxonomy: pd.Series = None,
    table: biom.Table = None,
    metadata: qiime2.Metadata = None,
    alpha: Optional[float] = None,
    log2fc_threshold: float = 0.0,
) -> None:
    from q2_linda.report import write_report

    write_report(
        output_dir,
        differentials,
        taxonomy=taxonomy,
        table=table,
        metadata=None if metadata is None else metadata.to_dataframe(),
        alpha=alpha,
        log2fc_threshold=log2fc_threshold,
    )


def contrast(
    differentials: LindaResult,
    column: str,
    kind: str = "pairwise",
    within: Optional[str] = None,
    order: Optional[list[str]] = None,
) -> LindaResult:
    # A field left blank on a form arrives as empty text.
    with caveats_shown():
        return differentials.contrast(column, kind, within or None, order)


def to_differential(differentials: pd.DataFrame) -> pd.DataFrame:
    return effects_by_feature(differentials)


def _options_among(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: arguments[name] for name in Options.__dataclass_fields__}
