"""Tables as profilers write them give the result of their true features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from q2_linda import LindaError, linda
from q2_linda.engine.data.reading import read_source
from q2_linda.engine.options import Options
from tests.engine.support import assert_same_numbers, codes, small_study, warning

TABLE, METADATA = small_study()
RNG = np.random.default_rng(15)


def lineage(j, separator):
    names = ["Bacteria", *(f"N{j // size}" for size in (24, 12, 12, 4, 2, 1))]
    sizes = zip("kpcofgs", names)
    return separator.join(f"{rank}__{name}" for rank, name in sizes)


def species(separator="|"):
    return TABLE.set_axis([lineage(j, separator) for j in range(60)], axis=1)


def summed(table, level, separator="|"):
    return table.T.groupby(lambda name: separator.join(name.split(separator)[:level])).sum().T


def stack(table, separator="|", levels=range(1, 8)):
    return pd.concat([summed(table, level, separator) for level in levels], axis=1)


def shares(table, total):
    return table.div(table.sum(axis=1), axis=0) * total


def fit(table, **options):
    return linda(table, METADATA, "group", **options)


def source(table, taxonomy=None, **options):
    return read_source(table, METADATA, Options(**options), taxonomy)[0]


def frame(selection):
    table = selection.table
    return pd.DataFrame(table.values.toarray().T, METADATA.index, list(table.feature_ids))


@pytest.mark.parametrize("separator", ["|", ";", "; "])
def test_a_stacked_table_gives_its_species_or_the_rank_asked_for(separator):
    table = species(separator)
    result = fit(stack(table, separator))
    assert_same_numbers(result, fit(table))
    assert list(result.samples["depth"]) == list(TABLE.sum(axis=1))
    assert result.features["reason"]["k__Bacteria"] == "being at another rank"
    assert '60 rows at the rank "species"' in warning(result, "note-stacked-table")
    for rank in ("genus", 6, " Genus", "L6"):
        by_rank = fit(stack(table, separator), rank=rank)
        assert_same_numbers(by_rank, fit(summed(table, 6, separator)))


@pytest.mark.parametrize("levels", [range(1, 9), [7, 8]], ids=["whole", "grep s__"])
@pytest.mark.parametrize("unassigned", ["UNCLASSIFIED", "UNKNOWN"])
def test_metaphlan_with_genome_bins_and_rounded_percentages(levels, unassigned):
    known = RNG.uniform(60, 95, 48)
    percent = shares(species(), 1).mul(known, axis=0)
    split = RNG.uniform(size=percent.shape)
    bins = [(percent * s).add_suffix(f"|t__SGB{i}") for i, s in enumerate([split, 1 - split])]
    table = stack(pd.concat(bins, axis=1), levels=levels).round(5)
    result = fit(table.assign(**{unassigned: 100 - known}))
    assert_same_numbers(result, fit(table[percent.columns]))
    assert not result.features["tested"][unassigned]
    assert "depth-confounded" not in codes(result)


def test_kraken_skips_ranks_and_keeps_reads_at_inner_clades():
    odd = {
        lineage(0, "|"): "d__Viruses|f__Siphoviridae|s__Phage one",
        lineage(1, "|"): "d__Eukaryota|k__Fungi|p__A|c__B|o__C|f__D|g__Candida|s__Candida albicans",
        lineage(2, "|"): "d__Viruses|g__Lone|s__Phage two",
    }
    leaves = species().rename(columns=odd)
    rows = {}
    for name, reads in leaves.items():
        parts = name.split("|")
        for end in range(1, len(parts) + 1):
            inner = RNG.poisson(30, 48) * (end < len(parts))
            for above in range(1, end + 1):
                clade = "|".join(parts[:above])
                rows[clade] = rows.get(clade, 0) + inner + reads * (end == len(parts))
    table = pd.DataFrame(rows)
    assert_same_numbers(fit(table), fit(leaves))
    genera = [name for name in table if name.split("|")[-1].startswith("g__")]
    assert "d__Viruses|g__Lone" in genera
    assert_same_numbers(fit(table, rank=6), fit(table[genera]))


def test_a_stack_without_prefixes_or_species_gives_its_finest_rank():
    table = stack(
        species().rename(columns=lambda name: name[3:].replace("__", "")), "|", range(1, 7)
    )
    assert source(table).ranks() == ["phylum", "class", "order", "family", "genus"]
    assert_same_numbers(fit(table), fit(table.iloc[:, -30:]))
    with pytest.raises(LindaError, match='none at "species". Set rank to phylum, .* or genus'):
        fit(table, rank="species")


@pytest.mark.parametrize("spare", [0, 5])
def test_rows_that_a_filter_left_of_other_ranks_are_not_taken_for_those_ranks(spare):
    table = species()
    strays = summed(table, 6).iloc[:, :4] + spare * (np.arange(48) % 2)[:, None]
    assert_same_numbers(fit(table.join(strays)), fit(table))
    for rank, level in [("genus", 6), ("family", 5)]:
        result = fit(table.join(strays), rank=rank)
        assert_same_numbers(result, fit(summed(table, level)))
        assert result.features.index.is_unique
    assert source(table.join(strays)).ranks() == source(table).ranks()


def test_a_stack_whose_ids_were_cut_to_their_last_name():
    def short(table):
        return table.rename(columns=lambda name: name.rpartition("|")[2])

    assert_same_numbers(fit(short(stack(species()))), fit(short(species())))
    genera = fit(short(stack(species())), rank="genus")
    assert_same_numbers(genera, fit(short(summed(species(), 6))))
    # Each feature under the last name that it has: the ranks are apart, and hold no others.
    names = [f"{'ofggg'[j % 5]}__N{j}" for j in range(60)]
    assert fit(TABLE.set_axis(names, axis=1)).features["tested"].all()


def test_a_rarefied_stack_is_still_one():
    table = stack(species())
    table[:] = RNG.binomial(table, 0.3)
    assert_same_numbers(fit(table), fit(table[species().columns]))


@pytest.mark.parametrize("separator", ["|", ";"])
@pytest.mark.parametrize("levels", [range(1, 7), [2], [6]])
@pytest.mark.parametrize("size", [1, 3])
def test_what_is_left_of_a_parent_in_a_collapsed_table_is_tested(separator, levels, size):
    parents = stack(species(separator), separator, levels).columns
    left = size * RNG.poisson(RNG.lognormal(4, 1, (48, len(parents))))
    result = fit(species(separator).join(pd.DataFrame(left, TABLE.index, parents)))
    assert result.features["tested"][parents].all()
    assert "note-stacked-table" not in codes(result)


def stratified(strata):
    totals = (TABLE * 1.37).rename(columns="PWY-{}: a; b (c)".format)
    # HUMAnN's parts of a pathway need not add up to its total.
    parts = [(totals * RNG.uniform(0, 0.8, totals.shape)).add_suffix(f"|{s}") for s in strata]
    return totals, pd.concat(parts, axis=1)


@pytest.mark.parametrize("stratum", ["g__Dorea.s__Dorea_longicatena", "s__Dorea.t__SGB1", "f__L"])
def test_humann_gives_its_totals_or_its_parts(stratum):
    totals, parts = stratified([stratum, "unclassified"])
    names = ["UNMAPPED", "READS_UNMAPPED", "UNINTEGRATED", f"UNINTEGRATED|{stratum}", "UNGROUPED"]
    names += ["UniRef90_unknown", "UniRef50_unknown|unclassified"]
    lost = pd.DataFrame(RNG.lognormal(12, 1, (48, len(names))), TABLE.index, names)
    table = pd.concat([lost, totals, parts], axis=1).sort_index(axis=1)
    result = fit(table)
    assert_same_numbers(result, fit(totals))
    assert set(result.features.index) == set(table.columns)
    assert set(result.features["reason"][names]) == {"holding reads that were not assigned"}
    assert_allclose(result.features["prevalence"][parts.columns], (parts > 0).mean())
    assert 'reading to "parts"' in warning(result, "note-stratified-table")
    assert_same_numbers(fit(table, reading="parts"), fit(parts))
    assert fit(parts).features["tested"].all()
    assert fit(table, reading="literal").features["tested"].all()


def test_other_strata_are_known_by_their_sums():
    parts = pd.concat([(TABLE * w).add_suffix(f"|ASV{w}") for w in (1, 2)], axis=1)
    assert_same_numbers(fit((TABLE * 3).join(parts)), fit(TABLE * 3))
    assert fit(TABLE.join(parts)).features["tested"].all()
    with pytest.raises(LindaError, match='reading is "parts", but'):
        fit(TABLE, reading="parts")


@pytest.mark.parametrize(
    "strays",
    [
        {"label": 0.03, "numOtus": 60},
        {"Total": TABLE.sum(axis=1) + 100},
        {"library": TABLE.sum(axis=1)},
        {"label": 1, "library": TABLE.sum(axis=1)},
        {"age": METADATA["age"]},
        {"age": METADATA["age"].round()},
        {"Age": METADATA["age"].astype(int)},
    ],
)
def test_columns_that_are_no_features_are_left_out_and_named(strays):
    result = fit(TABLE.assign(**strays))
    assert_same_numbers(result, fit(TABLE))
    assert result.preparation.data_type == "counts"
    assert all(f'"{name}"' in warning(result, "not-features") for name in strays)
    assert fit(TABLE.assign(**strays), reading="literal").features["tested"].all()


def test_a_stray_column_that_the_metadata_lacks_is_named_if_it_has_the_only_fractions():
    assert '(in "bmi")' in warning(fit(TABLE.assign(bmi=22.5)), "nearly-counts")


def test_real_features_stay():
    names = {"f0": "age", "f1": "Bacteria;unclassified", "f2": "g__unknown", "f3": "Totalia"}
    assert fit(TABLE.rename(columns=names)).features["tested"].all()
    assert linda(TABLE, METADATA.join(TABLE), "group").features["tested"].all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.T.assign(taxonomy="k__Bacteria").T, 'row "taxonomy" holds text'),
        (TABLE.T.assign(NCBI_tax_id=2).T, '"NCBI_tax_id". That is no sample'),
        (TABLE.assign(label="unique"), 'column "label"'),
        ((TABLE > 30).astype(int), "only 0 and 1"),
        (TABLE > 30, "only 0 and 1"),
        (pd.DataFrame({"UNMAPPED": 5}, TABLE.index), 'only "UNMAPPED"'),
    ],
)
def test_refusals_name_the_cause(table, message):
    with pytest.raises(LindaError, match=message):
        fit(table)


UNEVEN = TABLE.mul(np.where(METADATA["group"] == "b", 5, 1), axis=0)
ESTIMATED = UNEVEN * RNG.uniform(0.9, 1.1, TABLE.shape)


def test_estimated_reads_have_a_depth():
    result = fit(ESTIMATED)
    assert '"group::b"' in warning(result, "depth-confounded")
    assert "estimated reads" in result.preparation.data_type_reason
    as_shares = fit(ESTIMATED, data_type="proportions")
    assert_same_numbers(result, as_shares)
    assert "depth-confounded" not in codes(as_shares)
    assert_same_numbers(*(fit(t, inference="calibrated") for t in (ESTIMATED, ESTIMATED.round())))


@pytest.mark.parametrize(
    "table",
    [
        *(shares(UNEVEN, total) for total in (1, 100, 1e4, 1e6, 12345.6)),
        shares(UNEVEN, 1e6).round(1).iloc[:, :-5],
        shares(UNEVEN.assign(UNMAPPED=50_000), 1e6),
        shares(UNEVEN, 1).mul(RNG.lognormal(24, 1, 48), axis=0),
        shares(UNEVEN.assign(UNMAPPED=2e5), 1.2e6).mul(RNG.uniform(0.9, 1.1, 48), axis=0),
        np.log2(UNEVEN + 1),
        stack(shares(species(), 1e6)),
    ],
)
def test_rescaled_values_have_none(table):
    assert not source(table).amounts.has_depth


TAXONOMY = pd.Series(
    {
        "a": "k__B; p__F; c__C; o__O; f__L; g__Blautia; s__one",
        "b": "k__B;p__F;c__C;o__O;f__L;g__Blautia",
        "c": "k__B; p__F; c__C; o__O; f__L; g__; s__",
        "d": "k__B; p__F; c__C; o__O; f__R; g__; s__",
        "e": "k__B; p__F; c__C; o__O; f__L; g__uncultured",
        "f": "k__B; p__F; c__C; o__O; f__R; g__uncultured",
        "g": "k__B; p__F",
        "h": "k__B; p__P",
        "i": "Unassigned",
    }
)
SMALL = TABLE.iloc[:, :9].set_axis(TAXONOMY.index, axis=1)


@pytest.mark.parametrize("rank", ["genus", 6])
def test_summing_gives_the_ids_of_taxa_collapse_and_never_joins_parents(rank):
    above = "k__B;p__F;c__C;o__O;"
    wanted = {
        f"{above}f__L;g__Blautia": SMALL["a"] + SMALL["b"],
        f"{above}f__L;g__": SMALL["c"],
        f"{above}f__R;g__": SMALL["d"],
        f"{above}f__L;g__uncultured": SMALL["e"],
        f"{above}f__R;g__uncultured": SMALL["f"],
        "k__B;p__F;__;__;__;__": SMALL["g"],
        "k__B;p__P;__;__;__;__": SMALL["h"],
    }
    selection = source(SMALL, TAXONOMY).at(rank)
    assert selection.rank == "genus"
    assert list(selection.table.aside[-1].ids) == ["Unassigned;__;__;__;__;__"]
    pd.testing.assert_frame_equal(frame(selection), pd.DataFrame(wanted, dtype=float))


@pytest.mark.parametrize(
    ("spell", "first"),
    [
        ("D_0__Bacteria;D_1__{};D_2__{}".format, "D_0__Bacteria;D_1__P0"),
        ("Bacteria(100);{0}(9{2});{1}(80);".format, "Bacteria;P0"),
        ("Root;Bacteria;{};{}".format, "Root;Bacteria;P0"),
        ("d__Eukaryota|k__Fungi|p__{}|c__{}".format, "d__Eukaryota|k__Fungi|p__P0"),
    ],
)
def test_lineages_of_other_databases(spell, first):
    lineages = [spell(f"P{j % 3}", f"C{j}", j) for j in range(9)]
    for read in (
        source(SMALL, pd.Series(lineages, SMALL.columns)),
        source(SMALL.set_axis(lineages, axis=1)),
    ):
        assert read.ranks() == ["phylum", "class"]
        phyla = frame(read.at("phylum"))
        assert phyla.shape[1] == 3
        assert list(phyla[first]) == list(SMALL[["a", "d", "g"]].sum(axis=1))


@pytest.mark.parametrize(
    ("rank", "skipped", "name"),
    [(6, False, "genus"), (6, True, "level 6"), ("genus", True, "genus"), (3, True, "class")],
)
def test_a_level_is_named_for_a_rank_only_if_that_gives_the_same_features(rank, skipped, name):
    taxonomy = pd.Series([lineage(j, ";") for j in range(60)], TABLE.columns)
    if skipped:
        taxonomy.iloc[:4] = taxonomy.iloc[:4].str.replace("f__N0;", "")
    result = linda(TABLE, METADATA, "group", rank=rank, taxonomy=taxonomy)
    assert set(result.coefficients["rank"]) == {name}
    again = result.corrected_abundances(TABLE, METADATA, taxonomy)
    assert list(again) == list(result.tested_features)


def test_a_taxonomy_with_a_column_for_each_rank():
    taxonomy = pd.DataFrame(
        {"Kingdom": "Bacteria", "Phylum": list("FFFFPPPPP"), "Genus": ["A", "A", *[None] * 7]},
        SMALL.columns,
    )
    genera = frame(source(SMALL, taxonomy).at("genus"))
    assert list(genera) == [f"k__Bacteria;p__{end}" for end in ("F;g__A", "F;g__", "P;g__")]
    assert list(genera.iloc[:, 1]) == list(SMALL["c"] + SMALL["d"])


def test_rank_is_summed_before_filtering():
    table = species(";")
    result = fit(TABLE, rank="genus", taxonomy=pd.Series(table.columns, TABLE.columns))
    assert_same_numbers(result, fit(summed(table, 6, ";")))
    rare = table.mask(RNG.uniform(size=table.shape) < 0.6, 0)
    options = {"min_prevalence": 0.5}
    assert_same_numbers(fit(rare, rank=6, **options), fit(summed(rare, 6, ";"), **options))


@pytest.mark.parametrize(
    ("rank", "taxonomy", "message"),
    [
        ("genus", None, "Give a taxonomy"),
        ("genus", TAXONOMY[1:], 'lacks 1 of the table\'s 9 features: "a"'),
        ("tribe", TAXONOMY, "must be phylum, class"),
        (0, TAXONOMY, "must be phylum, class"),
        (8, TAXONOMY, "no level 8.*from 1 to 7"),
        ("species", TAXONOMY.str.replace("s__one", "s__"), "no names at the rank"),
        ("genus", pd.Series("a;b;c;d;e;f;g;h;i", SMALL.columns), "Set rank to a level number"),
    ],
)
def test_ranks_that_are_refused(rank, taxonomy, message):
    with pytest.raises(LindaError, match=message):
        source(SMALL, taxonomy).at(rank)


def through_r(table):
    """The IDs as `make.names` leaves them."""
    return table.set_axis(table.columns.str.replace(r"[^\w.]", ".", regex=True), axis=1)


@pytest.mark.parametrize("separator", ["|", "; "])
def test_a_stack_whose_separators_r_made_dots(separator):
    table = species(separator).rename(columns=lambda name: name.replace("g__N3", "g__N3 sp."))
    mangled = through_r(stack(table, separator))
    result = fit(mangled)
    assert_same_numbers(result, fit(through_r(table)))
    assert list(result.tested_features) == list(mangled)[-60:]
    genera = summed(table, 6, separator)
    assert_same_numbers(fit(mangled, rank="genus"), fit(through_r(genera)))
    by_ids = frame(source(through_r(table)).at("genus"))
    assert sorted(by_ids.sum()) == sorted(genera.sum())


def test_strata_whose_separators_r_made_dots():
    totals = (TABLE + 0.5).rename(columns=lambda name: f"PWY-{name}: a (b)")
    strata = {"g__Dorea.s__Dorea_sp": 0.3, "g__A.s__A_b": 0.2, "unclassified": 0.4}
    whole = totals.assign(UNINTEGRATED=RNG.uniform(1e4, 1e5, 48))
    parts = [(whole * share).add_suffix(f"|{name}") for name, share in strata.items()]
    table = pd.concat([whole, *parts], axis=1)
    assert_same_numbers(fit(through_r(table)), fit(through_r(totals)))
    assert "60 totals, and their 180 parts" in warning(
        fit(through_r(table)), "note-stratified-table"
    )
    assert_allclose(source(through_r(table)).unassigned, whole["UNINTEGRATED"])
    assert len(source(through_r(table), reading="parts").table.feature_ids) == 180


@pytest.mark.parametrize("ending", [".unclassified", ".g__A"])
@pytest.mark.parametrize("start", ["Taxon", "k__B.p__"])
def test_dots_are_no_separators_where_the_values_do_not_nest(start, ending):
    ids = [f"{start}{j // 2}{ending * (j % 2)}" for j in range(60)]
    found = source(TABLE.set_axis(ids, axis=1))
    assert found.levels is None and list(found.table.feature_ids) == ids
