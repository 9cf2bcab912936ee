"""The actions. QIIME 2 reads each one's defaults and view types from its signature."""

from functools import partial
from typing import Any, Optional

import pandas as pd
import qiime2
from q2_types.feature_table import BIOMV210Format

from q2_linda.engine import progress
from q2_linda.engine.errors import LindaError, listing, quote
from q2_linda.plugin.feature_metadata import effects_by_feature
from q2_linda.plugin.notices import caveats_shown, caveats_withheld, show, stored_caveats
from q2_linda.plugin.reuse import read_biom, reusing
from q2_linda.plugin.signatures import with_options
from q2_linda.result import LindaResult


@with_options
def fit(
    table: BIOMV210Format,
    metadata: qiime2.Metadata,
    formula: str,
    *,
    taxonomy: pd.Series = None,
    **options: Any,
) -> LindaResult:
    from q2_linda import linda

    with caveats_shown():
        return linda(
            read_biom(table), metadata.to_dataframe(), formula, taxonomy=taxonomy, **options
        )


# QIIME 2 2024.10 and earlier refuse a pipeline that has annotations.
@with_options
def differential_abundance(  # type: ignore[no-untyped-def]
    ctx,
    table,
    metadata,
    formula,
    taxonomy=None,
    *,
    check=True,
    compare=None,
    within=None,
    **options,
):
    if within and not compare:
        raise LindaError(
            f"within is {quote(within)}, but compare was not given. Name in compare the column "
            f"whose groups are compared at each level of {quote(within)}."
        )
    step = partial(ctx.get_action, "linda")
    study = {"table": table, "metadata": metadata}
    with reusing():
        with caveats_withheld(), progress.step("analysing"):
            (differentials,) = step("fit")(**study, formula=formula, taxonomy=taxonomy, **options)
            if compare:
                (differentials,) = step("contrast")(differentials, compare, within=within)
            if check:
                (differentials,) = step("check")(differentials, **study, taxonomy=taxonomy)
            caveats = stored_caveats(differentials)
        show(caveats)
        (visualization,) = step("visualize")(
            differentials, **study, taxonomy=taxonomy, alpha=options["alpha"]
        )
    return differentials, visualization


def check(
    differentials: LindaResult,
    table: BIOMV210Format,
    metadata: qiime2.Metadata,
    taxonomy: pd.Series = None,
) -> LindaResult:
    with caveats_shown():
        return differentials.check(read_biom(table), metadata.to_dataframe(), taxonomy)


def visualize(
    output_dir: str,
    differentials: LindaResult,
    taxonomy: pd.Series = None,
    table: BIOMV210Format = None,
    metadata: qiime2.Metadata = None,
    alpha: Optional[float] = None,
    log2fc_threshold: float = 0.0,
) -> None:
    from q2_linda.report import write_report

    write_report(
        output_dir,
        differentials,
        taxonomy=taxonomy,
        table=None if table is None else read_biom(table),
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


def corrected_abundances(
    differentials: LindaResult,
    table: BIOMV210Format,
    metadata: qiime2.Metadata,
    taxonomy: pd.Series = None,
    rank: Optional[str] = None,
) -> pd.DataFrame:
    # Other plugins would count each read once for every rank of a stacked table.
    chosen = _chosen_rank(rank, differentials.coefficients)
    parts = differentials.parts
    result = parts[chosen or list(parts)[-1]] if parts else differentials
    # They also take logs and shares of a table, so it cannot hold logs itself.
    return 2.0 ** result.corrected_abundances(read_biom(table), metadata.to_dataframe(), taxonomy)


def to_differential(differentials: pd.DataFrame, rank: Optional[str] = None) -> pd.DataFrame:
    if chosen := _chosen_rank(rank, differentials):
        differentials = differentials[differentials["rank"] == chosen]
    return effects_by_feature(differentials)


def _chosen_rank(rank: Optional[str], coefficients: pd.DataFrame) -> str:
    """One of the ranks that were tested, or "" if none was asked for."""
    from q2_linda.engine.data.ranks import find_rank

    if not str(rank or "").strip():
        return ""
    tested = list(coefficients["rank"].unique()) if "rank" in coefficients else []
    if chosen := find_rank(rank, tested):
        return chosen
    cure = f"Choose from {listing(tested, 10)}" if tested else "Leave rank out"
    raise LindaError(
        f"These results have no rank {quote(rank)}. {cure}, or fit again with that rank."
    )
