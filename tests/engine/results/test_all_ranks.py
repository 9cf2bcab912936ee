"""`rank="all"`: every rank in one result, with the correction of the finest."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from q2_linda import LindaError, linda
from q2_linda.report import write_report
from tests.engine.support import assert_same_numbers, codes, rows_of, small_study, warning
from tests.test_storage import assert_same_result, reloaded

RANKS = ["phylum", "class", "order", "family", "genus"]
TABLE, METADATA = small_study(n_features=160)
METADATA["cells"] = np.random.default_rng(0).lognormal(20, 1, len(METADATA))
INFERENCE = pytest.mark.parametrize("inference", ["published", "calibrated"])


def lineage(i, per_genus=2):
    sizes = zip("pcofg", (80, 40, 20, 10, per_genus))
    return ";".join(["k__Bacteria", *(f"{rank}__{rank.upper()}{i // n}" for rank, n in sizes)])


TAXONOMY = pd.Series(map(lineage, range(160)), TABLE.columns)


def collapsed(level, table=TABLE, taxonomy=TAXONOMY):
    return table.T.groupby(taxonomy.str.split(";").str[:level].str.join(";")).sum().T


def run(formula="group", rank="all", table=TABLE, taxonomy=TAXONOMY, **options):
    return linda(table, METADATA, formula, rank=rank, taxonomy=taxonomy, **options)


@INFERENCE
@pytest.mark.parametrize("rank", ["genus", "Genus", 6, "6"])
def test_one_rank_equals_collapsing_first(rank, inference):
    result = run(rank=rank, inference=inference)
    first = linda(collapsed(6), METADATA, "group", inference=inference)
    assert_same_numbers(result, first)
    assert not result.parts and "rank" not in first.coefficients
    for table in (result.coefficients, result.global_tests, result.features):
        assert set(table["rank"]) == {"genus"}


@INFERENCE
def test_every_rank_is_a_family_of_tests(inference):
    result = run("group + (1 | subject)", rank="All", inference=inference)
    assert list(result.parts) == RANKS and result.options.rank == "all"
    assert_same_numbers(
        result.parts["genus"], run("group + (1 | subject)", "genus", inference=inference)
    )
    sizes = result.features.groupby("rank", sort=False).size()
    assert sizes.to_dict() == dict(zip(RANKS, [2, 4, 8, 16, 80]))
    assert list(result.tested_features) == list(result.features.index)
    weights = pd.DataFrame({"group::b": [1, 0], "group::c": [0, 1]})
    assert_allclose(result.test(weights)["p_value"], result.global_tests["p_value"])
    tables = [result.coefficients, result.contrast("group").coefficients]
    for table, name in [*((t, "coefficient") for t in tables), (result.global_tests, "term")]:
        assert list(table["rank"].unique()) == RANKS
        for _, rows in table.groupby(["rank", name]):
            assert_allclose(rows["q_value"], multipletests(rows["p_value"], method="fdr_bh")[1])
    assert "few-features" not in codes(result)
    assert "the typical genus" in result.parts["phylum"].descriptions["group::b"]


@pytest.mark.parametrize("shares", [False, True], ids=["counts", "proportions"])
def test_a_taxon_of_one_genus_keeps_its_effect_with_more_doubt(shares):
    table = collapsed(6) + 1
    table["k__Bacteria;p__Lone;c__L;o__L;f__L;g__L"] = table.pop(table.columns[0])
    table = table.div(table.sum(axis=1), axis=0) if shares else table
    rows = rows_of(run(table=table, taxonomy=None, winsor_quantile=1), "group::b")
    rows = rows[rows.index.str.contains("Lone")]
    assert list(rows["rank"]) == RANKS
    assert_allclose(rows["log2fc"], rows["log2fc"].iloc[-1], atol=1e-9)
    assert (rows["se"].iloc[:-1] > rows["se"].iloc[-1]).all()


@pytest.mark.parametrize("rule", ["adaptive", "pseudocount", "imputation", "proportions"])
def test_equal_counts_with_zeros_have_equal_published_effects_at_every_rank(rule):
    table = collapsed(6)
    lone = table.pop((table == 0).sum().idxmax())
    table["k__Bacteria;p__Lone;c__L;o__L;f__L;g__L"] = lone * (np.arange(len(lone)) % 2)
    options = {"data_type" if rule == "proportions" else "zero_handling": rule}
    result = run(table=table, taxonomy=None, winsor_quantile=1, min_prevalence=0, **options)
    rows = rows_of(result, "group::b")
    effects = rows["log2fc"][rows.index.str.contains("Lone")]
    assert len(effects) == len(RANKS)
    assert_allclose(effects, effects.iloc[-1], atol=1e-9)


@INFERENCE
def test_most_phyla_may_fall_while_most_genera_do_not(inference):
    rng = np.random.default_rng(2)
    phyla = np.r_[np.zeros(100, int), np.repeat([1, 2, 3, 4], 4)]
    ids = [f"k__B;p__P{p};c__C{p};o__O{p};f__F{p};g__G{i}" for i, p in enumerate(phyla)]
    lowered = np.outer(METADATA["sex"] == "m", phyla > 0)
    amounts = np.exp2(rng.normal(0, 0.7, lowered.shape) + 3 * (phyla > 0) - 2 * lowered)
    table = pd.DataFrame(
        rng.poisson(2e4 * amounts / amounts.sum(axis=1)[:, None]), TABLE.index, ids
    )
    carried, alone = (run("sex", rank, table, None, inference=inference) for rank in ("all", 2))
    rows = carried.parts["phylum"].coefficients
    assert_allclose(rows["log2fc"], [0, -2, -2, -2, -2], atol=0.3)
    assert list(rows["q_value"] <= 0.05) == [False, True, True, True, True]
    assert alone.coefficients["log2fc"][0] > 1.5


def test_few_genera_take_the_correction_from_their_features():
    taxonomy = pd.Series([lineage(i, 10) for i in range(160)], TABLE.columns)
    result = run(taxonomy=taxonomy)
    assert list(result.parts) == RANKS and "few-features" not in codes(result)
    assert {part.preparation.carried_from for part in result.parts.values()} == {"feature"}
    few = run(table=collapsed(6, taxonomy=taxonomy), taxonomy=None)
    assert warning(few, "few-features").startswith("At genus rank: Only 16")


@INFERENCE
@pytest.mark.parametrize("options", [{}, {"total_load": "cells"}, {"min_depth": 3000}])
def test_saved_checked_and_exported(options, inference, tmp_path):
    result = run("sex", inference=inference, **options)
    loaded = reloaded(result, tmp_path)
    assert_same_result(loaded, result)
    values = loaded.corrected_abundances(TABLE[::-1], METADATA, TAXONOMY)
    assert list(values) == list(result.tested_features)
    if inference == "published":
        means = values.groupby(METADATA["sex"]).mean()
        assert_allclose(means.loc["m"] - means.loc["f"], result.coefficients["log2fc"], atol=1e-9)
    checked = loaded.check(TABLE, METADATA, TAXONOMY)
    assert_same_numbers(checked, result)
    assert all(part.presence is not None for part in checked.parts.values())
    assert "rank" in checked.presence and checked.contrast("sex").presence is None


@pytest.mark.parametrize(
    "options", [{"total_load": "cells"}, {"reference_features": ["f1", "f90"]}]
)
def test_a_measured_scale_serves_every_rank(options):
    for rank, part in run(**options).parts.items():
        assert_same_numbers(part, run(rank=rank, **options))


def test_references_leave_their_taxa_before_summing():
    spiked = TABLE.assign(f1=1000 * (TABLE["f1"] + 1))
    expected = collapsed(2, TABLE.drop(columns="f1")).assign(f1=spiked["f1"])
    assert_same_numbers(
        run(rank="phylum", table=spiked, reference_features="f1"),
        linda(expected, METADATA, "group", reference_features="f1"),
    )
    genus = TAXONOMY["f10"]
    assert_same_numbers(
        run(rank="genus", reference_features=genus),
        linda(collapsed(6), METADATA, "group", reference_features=genus),
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"total_load": "cells"}, {"reference_features": [lineage(10)]}],
    ids=["mode", "load", "reference"],
)
def test_a_stacked_table_gives_what_its_finest_rank_does(options):
    stacked = pd.concat(map(collapsed, range(1, 7)), axis=1)
    result = run(table=stacked, taxonomy=None, **options)
    assert_same_numbers(result, run(table=collapsed(6), taxonomy=None, **options))
    assert result.features.index.is_unique


def test_a_rank_with_nothing_to_test_is_named_and_the_others_go_on():
    metadata = METADATA.assign(cells=np.where(METADATA["sex"] == "m", 1e9, 3e9))
    result = linda(
        TABLE.iloc[:, :80],
        metadata,
        "sex",
        rank="all",
        taxonomy=TAXONOMY,
        total_load="cells",
        winsor_quantile=1,
    )
    assert list(result.parts) == RANKS[1:]
    assert warning(result, "rank-not-tested").startswith("At phylum rank: No feature is left")


def test_features_without_lineages_are_refused():
    with pytest.raises(LindaError, match="Give a taxonomy"):
        run(taxonomy=None)
    with pytest.raises(LindaError, match="name no taxon"):
        run(taxonomy=pd.Series("Unassigned", TABLE.columns))


@pytest.mark.parametrize("rank", ["genus", "all"])
@pytest.mark.parametrize(
    ("taxonomy", "said"),
    [
        (None, "summed by rank.*Give the taxonomy that they were fitted with"),
        (TAXONOMY[1:], "^The taxonomy does not sum.*lacks the table's"),
        (TAXONOMY.str.partition(";")[0], "^The taxonomy does not sum.*no names at the rank"),
        (TAXONOMY.str.replace("p__P", "p__Q"), "^The taxonomy does not sum.*now missing"),
        (TAXONOMY[::-1].set_axis(TAXONOMY.index), "^The taxonomy does not sum"),
    ],
)
def test_a_result_by_rank_asks_for_its_own_taxonomy(rank, taxonomy, said, tmp_path):
    result = linda(TABLE, METADATA, "group", rank=rank, taxonomy=TAXONOMY)
    report = partial(write_report, tmp_path, result)
    for action in (result.contrast("group").check, result.corrected_abundances, report):
        with pytest.raises(LindaError, match=said):
            action(table=TABLE, metadata=METADATA, taxonomy=taxonomy)
    with pytest.raises(LindaError, match="^The table or the metadata"):
        result.check(2 * TABLE, METADATA, TAXONOMY)
