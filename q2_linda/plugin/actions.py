"""The actions. QIIME 2 reads each one's defaults and view types from its signature."""

from typing import Any, Optional

import biom
import pandas as pd
import qiime2

from q2_linda.engine.results.result import LindaResult
from q2_linda.plugin.feature_metadata import effects_by_feature
from q2_linda.plugin.notices import caveats_shown
from q2_linda.plugin.signatures import with_options


@with_options
def fit(table: biom.Table, metadata: qiime2.Metadata, formula: str, **options: Any) -> LindaResult:
    from q2_linda import linda

    with caveats_shown():
        return linda(table, metadata.to_dataframe(), formula, **options)


# QIIME 2 2024.10 and earlier refuse a pipeline that has annotations.
@with_options
def differential_abundance(  # type: ignore[no-untyped-def]
    ctx, table, metadata, formula, taxonomy=None, **options
):
    (differentials,) = ctx.get_action("linda", "fit")(table, metadata, formula, **options)
    (visualization,) = ctx.get_action("linda", "visualize")(
        differentials, taxonomy=taxonomy, table=table, metadata=metadata, alpha=options["alpha"]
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
