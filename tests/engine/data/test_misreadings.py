"""Tables that are easily misread give the right result, or a refusal that names the cause."""

import biom
import numpy as np
import pandas as pd
import pytest

from q2_linda import LindaError, linda
from tests.engine.data.test_source import METADATA, TABLE, fit, shares, species, stack, summed
from tests.engine.support import assert_same_numbers, codes, warning

LOST = np.where(METADATA["group"] == METADATA["group"].iloc[0], 900, 90_000)
NCBI = ["Bacteria", "Bacillati", "Pota", "Cia", "Oales", "F{}aceae", "G{}", "G{} s{}"]


def unprefixed(parts):
    text = ";".join(parts)
    places = [[j // 4, j // 2, j // 2, j] for j in range(60)]
    return TABLE.set_axis([text.format(*place) for place in places], axis=1)


@pytest.mark.parametrize("parts", [NCBI, NCBI[:1] + NCBI[2:], NCBI[2:], ["Root", *NCBI]])
def test_ranks_are_told_by_the_names(parts):
    table = unprefixed(parts)
    genera = summed(table, len(parts) - 1, ";")
    assert_same_numbers(fit(genera, rank="genus"), fit(genera))
    if len(parts) <= 8:
        assert_same_numbers(fit(table, rank="genus"), fit(genera))
        assert_same_numbers(
            fit(stack(table, ";", range(1, len(parts) + 1)), rank="genus"), fit(genera)
        )


def test_without_orders_or_families_the_phyla_or_the_species_tell():
    genera = fit(summed(unprefixed(NCBI), 7, ";"))
    for phylum, species_name in [("Pota", "S{}.{}"), ("P", "G{} s{}")]:
        table = unprefixed(["B", "K", phylum, "C", "O", "F{}", "G{}", species_name])
        assert list(fit(table, rank="genus").coefficients["se"].round(9).sort_values()) == list(
            genera.coefficients["se"].round(9).sort_values()
        )


def test_ranks_that_the_names_do_not_tell_are_refused():
    eight = unprefixed(["B", "K", "P", "C", "O", "F{}", "G{}", "S{}.{}"])
    uneven = unprefixed(NCBI).rename(
        columns=lambda x: x.replace("Bacillati;", "") if x[-1] < "5" else x
    )
    for table in (eight, uneven):
        with pytest.raises(LindaError, match="which level is the genus.* a level number"):
            fit(table, rank="genus")


def indented():
    rows = {"root": TABLE.sum(axis=1), "  Bacteria": TABLE.sum(axis=1)}
    for family in range(15):
        members = TABLE.iloc[:, 4 * family : 4 * family + 4]
        rows[f"    F{family}"] = rows[f"      G{family}"] = members.sum(axis=1)
        rows.update(members.add_prefix(" " * 8).items())
    return pd.DataFrame(rows)


def test_nested_rows_without_lineages():
    result = fit(indented())
    assert_same_numbers(result, fit(TABLE.add_prefix(" " * 8)))
    assert "60 innermost rows" in warning(result.check(indented(), METADATA), "note-stacked-table")
    with pytest.raises(LindaError, match='contain each other.* Kraken .* "root" holds'):
        fit(indented().rename(columns=str.strip))


@pytest.mark.parametrize(
    "name",
    [
        *(
            "unmapped",
            "unclassified",
            "Unassigned;__;__",
            "d__Unclassified",
            "mapped_filtered",
        ),
        *("cannot be assigned to a (non-viral) genus", "Unclassified;Unknown;Unknown"),
        "unknown;unknown_unclassified;unknown_unclassified",
    ],
)
def test_unassigned_rows_in_any_spelling(name):
    table, taxonomy = TABLE.assign(**{name: LOST}), pd.Series(species(";").columns, TABLE.columns)
    assert_same_numbers(fit(table), fit(TABLE))
    assert name in warning(fit(table), "note-unassigned-reads")
    assert_same_numbers(
        fit(table, rank=6, taxonomy=taxonomy), fit(TABLE, rank=6, taxonomy=taxonomy)
    )


@pytest.mark.parametrize("rank", [None, "genus"])
def test_an_unassigned_row_known_only_by_its_lineage(rank):
    table = TABLE.assign(**{"0": LOST})
    taxonomy = pd.Series([*species(";").columns, "d__Unclassified"], table.columns)
    assert_same_numbers(*(fit(x, rank=rank, taxonomy=taxonomy) for x in (table, TABLE)))


def test_a_later_taxonomy_or_none_leaves_a_result_its_own_features():
    table = TABLE.assign(**{"0": LOST})
    taxonomy = pd.Series([*species(";").columns, "d__Unclassified"], table.columns)
    assert "0" in fit(table).corrected_abundances(table, METADATA, taxonomy)
    assert "0" not in fit(table, taxonomy=taxonomy).check(table, METADATA).tested_features


def test_minus_one_is_unassigned_only_among_motus():
    table = TABLE.assign(**{"-1": LOST})
    assert "-1" in fit(table).tested_features
    assert "-1" not in fit(table.rename(columns={"f0": "A b [ref_mOTU_v2_1]"})).tested_features


def test_an_asv_with_no_lineage_is_a_feature():
    taxonomy = pd.Series(["Unassigned", *species(";").columns[1:]], TABLE.columns)
    assert_same_numbers(fit(TABLE, taxonomy=taxonomy), fit(TABLE))


def test_a_taxonomy_at_hand_is_used():
    names = [name.split("|") for name in species().columns]
    held = biom.Table(
        TABLE.T.to_numpy(), TABLE.columns, TABLE.index, [{"taxonomy": x} for x in names]
    )
    gtdb = pd.DataFrame({"classification": species(";").columns, "radius": 95.0}, TABLE.columns)
    ranks = ["Domain", "Phylum", "Class", "Order", "Family", "Genus", "Species"]
    labelled = pd.DataFrame(names, TABLE.columns, ranks).assign(Taxonomy="bin " + TABLE.columns)
    for table, taxonomy in [(held, None), (TABLE, gtdb), (TABLE, labelled)]:
        result = fit(table, rank="genus", taxonomy=taxonomy)
        assert_same_numbers(result, fit(summed(species(";"), 6, ";")))


def test_a_remainder_of_rounding_is_a_zero():
    table = shares(TABLE, 100)
    table.iloc[:6, -1] = 0
    result = fit(table.mask(table == 0, -3e-5))
    assert_same_numbers(result, fit(table))
    assert "-3e-05" in warning(result, "note-table-cells")


def test_the_rpkm_of_genomes_are_no_reads():
    lengths = np.linspace(1.5e6, 5e6, 60)
    result = fit(1e9 * TABLE.div((TABLE * lengths).sum(axis=1), axis=0))
    assert not result.preparation.estimated_reads and "shallow-samples" not in codes(result)


@pytest.mark.parametrize(
    "spell",
    [
        "{}_Abundance-RPKs".format,
        "out/{}.txt".format,
        lambda name: f"{name}_S{name[1:]}_L001",
        "{0}_pe_{0}_db1.bracken".format,
    ],
)
def test_a_programs_ending_is_taken_off(spell):
    table = TABLE.rename(index=spell)
    result = fit(table)
    assert_same_numbers(result, fit(TABLE))
    assert f'"{spell("s0")}" was taken for "s0"' in warning(result, "note-ids-matched")
    assert list(result.corrected_abundances(table, METADATA).index) == list(TABLE.index)


def test_ids_as_r_rewrites_them():
    metadata = METADATA.rename(index="1-{}".format)
    assert_same_numbers(linda(TABLE.rename(index="X1.{}".format), metadata, "group"), fit(TABLE))


def test_ids_in_another_column_and_samples_on_one_side_only():
    metadata = METADATA.assign(barcode=METADATA.index).iloc[::-1].reset_index(drop=True)
    result = linda(TABLE[:-1], metadata, "group")
    assert_same_numbers(result, fit(TABLE[:-1]))
    assert 'column "barcode"' in warning(result, "note-ids-matched")
    assert '48 samples: "s47"' in warning(result, "note-samples-not-in-table")
    with pytest.raises(LindaError, match='"total". Its column "barcode" holds all the others'):
        linda(pd.concat([TABLE, TABLE.sum().to_frame("total").T]), metadata, "group")


def test_ids_with_two_readings_are_refused():
    pairs = METADATA.assign(own=METADATA.index, mate=METADATA.index[::-1]).reset_index(drop=True)
    twice = pd.concat([METADATA, METADATA.rename(index="{}_1".format)])
    for table, metadata in [(TABLE, pairs), (TABLE.rename(index="{}_1_profile".format), twice)]:
        with pytest.raises(LindaError, match="more than one way"):
            linda(table, metadata, "group")


MEASURES = pd.concat([TABLE.rename(index=f"{{}} {x}".format) for x in ("Read Count", "Length")])
SEQUENCES = TABLE.rename(columns=lambda name: "ACGT" * 60 + name)
REFUSED = {
    "measures": (MEASURES, 'several times, with the endings " Read Count" and " Length"'),
    "visits": (TABLE.rename(index=lambda x: f"{x}_day{len(x)}"), "The metadata lacks"),
    "sequences": (SEQUENCES.T, "^.{0,80}transposed.{0,450}$"),
    "long": (TABLE.stack().rename("reads").reset_index(level=1), "long form"),
    "empty cells": (TABLE.mask(TABLE < 40), "missing value .*Write 0 [^C]*$"),
    "below detection": (TABLE.astype(str).mask(TABLE < 40, "<LOD"), "below detection.*Write 0"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_cause(name):
    table, message = REFUSED[name]
    with pytest.raises(LindaError, match=message):
        fit(table)
