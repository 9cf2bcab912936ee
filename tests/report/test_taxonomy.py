"""Labels from lineages."""

import pandas as pd
import pytest

from q2_linda.engine.data.taxa import most_specific
from q2_linda.report.taxonomy import name_features

GREENGENES = "k__Bacteria; p__Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae"
SILVA = "d__Bacteria; p__Firmicutes; c__Clostridia; o__Oscillospirales; f__Oscillospiraceae"
GTDB = "d__Bacteria;p__Firmicutes_A;c__Clostridia;o__Lachnospirales;f__Lachnospiraceae"


@pytest.mark.parametrize(
    ("lineage", "italic", "upright"),
    [
        (f"{GREENGENES}; g__Blautia; s__producta", "Blautia producta", ""),
        (f"{GREENGENES}; g__Blautia; s__Blautia producta", "Blautia producta", ""),
        (f"{GREENGENES}; g__[Ruminococcus]; s__gnavus", "[Ruminococcus] gnavus", ""),
        (f"{GREENGENES}; g__Blautia; s__", "Blautia", ""),
        (f"{GREENGENES}; g__; s__", "", "Lachnospiraceae"),
        (f"{GREENGENES};__;__", "", "Lachnospiraceae"),
        (
            f"{SILVA}; g__Oscillibacter; s__Oscillibacter_ruminantium",
            "Oscillibacter ruminantium",
            "",
        ),
        (f"{SILVA}; g__Oscillibacter; s__Oscillibacter_sp.", "Oscillibacter", ""),
        (f"{SILVA}; g__Oscillibacter; s__gut_metagenome", "Oscillibacter", ""),
        (f"{SILVA}; g__uncultured; s__uncultured_bacterium", "", "Oscillospiraceae"),
        (f"{SILVA}; g__Incertae_Sedis", "", "Oscillospiraceae"),
        (f"{SILVA}; g__UCG-005; s__uncultured_organism", "", "Oscillospiraceae UCG-005"),
        (f"{SILVA}; g__NK4A214_group", "", "Oscillospiraceae NK4A214 group"),
        (f"{SILVA}; g__Clostridium_sensu_stricto_1", "Clostridium sensu stricto", " 1"),
        (f"{SILVA}; g__[Eubacterium]_hallii_group", "[Eubacterium] hallii", " group"),
        ("D_0__Bacteria;D_4__Rikenellaceae;D_5__Alistipes;Ambiguous_taxa", "Alistipes", ""),
        (f"{GTDB};g__Blautia_A;s__Blautia_A wexlerae", "Blautia_A wexlerae", ""),
        (f"{GTDB};g__Blautia_A_141781;s__", "Blautia_A_141781", ""),
        (f"{GTDB};g__CAG-81;s__CAG-81 sp900066535", "", "CAG-81 sp900066535"),
        ("d__Bacteria;p__Firmicutes_A", "", "Firmicutes_A"),
        ("k__Bacteria|g__Prevotella|s__Prevotella_copri", "Prevotella copri", ""),
        ("k__Fungi;f__Saccharomycetales_fam_Incertae_sedis;g__Candida", "Candida", ""),
        ("Bacteria;Firmicutes;Firmicutes_unclassified;", "", "Firmicutes"),
        ("Bacteria(100);Firmicutes(97);unclassified(97);", "", "Firmicutes"),
        ("Unassigned", "", ""),
        ("", "", ""),
    ],
)
def test_the_most_specific_informative_rank(lineage, italic, upright):
    taxon = most_specific(lineage)
    assert (taxon.name[: taxon.italic], taxon.name[taxon.italic :]) == (italic, upright)


def test_repeated_and_missing_lineages_keep_features_distinct():
    ids = ["abcdef01" + "0" * 24, "abcdef02" + "0" * 24, "7", "8", "9"]
    lineages = [f"{GREENGENES}; g__Dorea"] * 2 + ["Unassigned", None]
    names = name_features(ids, pd.Series(lineages, [*ids[:2], 7, 8]))
    assert names.labels == ["Dorea (abcdef01)", "Dorea (abcdef02)", "7", "8", "9"]
    assert names.unlisted == ["8", "9"]


def test_a_collapsed_table_is_named_from_its_ids():
    ids = [f"{GREENGENES};g__Dorea", f"{GREENGENES};g__", f"{GREENGENES};__", "Unassigned;__;__"]
    names = name_features(ids, None)
    unclassified = [f"Lachnospiraceae, unclassified #{k}" for k in (1, 2)]
    assert names.labels == ["Dorea", *unclassified, "Unassigned"]
    assert names.lineages == ids


def test_other_ids_are_not_taken_for_lineages():
    ids = ["PWY-1: glycolysis|g__Blautia.s__obeum", "K00001; alcohol dehydrogenase", "a__b"]
    assert name_features(ids, None).labels == ids


def test_long_ids_are_shortened_and_stay_distinct():
    ids = ["A" * 70 + middle + "T" * 70 for middle in "CG"]
    labels = name_features(ids, None).labels
    assert len(set(labels)) == 2
    assert max(map(len, labels)) < 60


def test_namesakes_are_told_apart_by_an_ancestor():
    ids = [
        "o__A;f__Lachnospiraceae;g__Ruminococcus",
        "o__A;f__Ruminococcaceae;g__Ruminococcus",
        "f__Clostridiaceae;g__Clostridium;s__difficile",
        "f__Peptostreptococcaceae;g__Clostridium;s__difficile",
        "f__Veillonellaceae;g__Dialister;s__",
        "f__Veillonellaceae;g__Dialister;__",
        "f__Dialisteraceae;g__Dialister;s__",
    ]
    assert name_features(ids, None).labels == [
        "Ruminococcus (Lachnospiraceae)",
        "Ruminococcus (Ruminococcaceae)",
        "Clostridium difficile (Clostridiaceae)",
        "Clostridium difficile (Peptostreptococcaceae)",
        "Dialister, unclassified (Veillonellaceae) #1",
        "Dialister, unclassified (Veillonellaceae) #2",
        "Dialister, unclassified (Dialisteraceae)",
    ]
