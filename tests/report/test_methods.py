"""The methods paragraph says what the run did, and not what it might have done."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from q2_linda import linda
from q2_linda.report.findings import Thresholds
from q2_linda.report.methods import CITATION, methods_paragraph
from q2_linda.storage import load
from tests.engine.support import small_study
from tests.report import inputs
from tests.report.reading import page_text


def paragraph(result, alpha=None, log2fc=0):
    return methods_paragraph(result, Thresholds.checked(result.options, alpha, log2fc))


def test_the_page_and_the_file_have_the_paragraph_and_the_citation(sites):
    text = paragraph(inputs.sites().result)
    assert (sites / "methods.txt").read_text(encoding="utf-8") == f"{text}\n\n{CITATION}\n"
    assert text + CITATION in page_text(sites)
    assert "Of 36 samples, 35 were analysed (excluded: 1 for a total below 2,000)" in text
    assert "120 were analysed (excluded: 1 for presence in fewer than 10% of samples)" in text
    assert "mixed model (~ site + age + (1 | subject)) by restricted maximum likelihood" in text
    assert 'reference level was "tongue" for site' in text


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, "by least squares", "Satterthwaite"),
        ({}, "Benjamini-Hochberg procedure to control the false discovery", "extension"),
        ({"winsor_quantile": 0.9}, "winsorized at their 0.9 quantile", "without winsor"),
        ({"winsor_quantile": 1}, "without winsorization", "winsorized"),
        ({"zero_handling": "pseudocount", "pseudocount": 2}, "pseudocount of 2 was", "adaptive"),
        ({"zero_handling": "imputation"}, "Zeros were imputed", "pseudocount"),
        ({"depth_p_threshold": 1}, "depth, as LinDA's adaptive rule found an", "pseudocount"),
        ({"depth_p_threshold": 0}, "count, as LinDA's adaptive rule found no", "imputed"),
        ({"data_type": "proportions"}, "half of the feature's smallest", "adaptive"),
        ({"standardize": False}, "effects are per unit", "standard deviation"),
        ({"min_mean_abundance": 0.002}, "mean relative abundance below 0.2%", "min_"),
        ({"min_max_abundance": 0.005}, "largest relative abundance below 0.5%", "min_"),
        ({"p_adjust_method": "holm"}, "Holm's procedure to control the family-wise", "discovery"),
        ({"p_adjust_method": "none"}, "were not adjusted", "adjusted p-value"),
        ({"inference": "calibrated"}, "not part of the published", "subtracting from each"),
        ({"inference": "calibrated", "depth_p_threshold": 1}, "pseudocount of 0.5", "imputed"),
        ({"inference": "calibrated"}, "No sample was thinned", "adaptive"),
    ],
)
def test_each_setting(options, said, unsaid):
    text = paragraph(inputs.sites("site + age", **options).result)
    assert said in text
    assert unsaid not in text


def test_thinning_is_stated_when_it_happened():
    table, metadata = small_study()
    deeper = table.mul(np.where(metadata["sex"] == "m", 10, 1), axis=0)
    text = paragraph(linda(deeper, metadata, "sex", inference="calibrated"))
    assert "thinned 24 of 48 samples" in text
    assert "No sample was thinned" not in text


def test_the_thresholds_are_those_of_the_report():
    text = paragraph(inputs.sites().result, 0.2, 1.5)
    assert "at most 0.2 and an absolute log2 fold change of at least 1.5" in text
    assert "absolute log2" not in paragraph(inputs.sites().result)


@pytest.mark.filterwarnings("ignore::q2_linda.LindaWarning")
def test_a_contrast():
    text = paragraph(inputs.sites("site * visit").result.contrast("site"))
    assert "site::palm vs gut" in text
    assert "averaged over with equal weights" in text
    assert "for each contrast separately" in text
    assert "F tests" not in text


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, "fold changes relative to the typical feature", "absolute abundance"),
        ({"total_load": "cells"}, 'measured total load ("cells")', "CLR"),
        ({"total_load": "cells"}, "fold changes in absolute abundance", "subtracting"),
        ({"reference_features": ("f100",)}, 'the reference feature "f100"', "typical feature"),
        ({"focus": ("site",)}, "effects of site were tested, adjusted for age", "solid"),
    ],
)
def test_the_scale_and_the_focus(options, said, unsaid):
    text = paragraph(inputs.measured(**options).result)
    assert said in text
    assert unsaid not in text


def test_a_check_is_stated():
    text = paragraph(inputs.checked().result)
    assert "called solid if" in text
    assert "Presence was tested" in text


def test_ranks():
    text = paragraph(inputs.lineages(120, 30, rank="family").result)
    assert "summed by taxonomic rank (family)" in text
    assert "Of 120 features" not in text and "carried" not in text
    text = paragraph(inputs.lineages(120, 30, rank="all").result)
    assert "3 (phylum), 6 (class), 12 (order), 30 (family) and 120 (genus)" in text
    assert "At genus rank, compositional bias was removed by subtracting" in text
    assert "carried to the coarser ranks" in text
    assert "for each coefficient at each rank separately" in text


def test_what_was_decided_about_the_table():
    _, table, metadata, _ = inputs.lineages(60, 20)
    halves = [(table / 2).add_suffix(f"|g__Dorea.s__Dorea_{name}") for name in "ab"]
    stratified = pd.concat([table, *halves], axis=1).assign(UNMAPPED=table.sum(axis=1))
    text = paragraph(linda(stratified, metadata, "site"))
    assert "Of the stratified table, only the totals were analysed" in text
    assert "Unassigned reads were not tested" in text

    family = "k__Bacteria|p__P|c__C|o__O|f__F"
    genera = table.set_axis([f"{family}{k % 5}|g__G{k}" for k in range(60)], axis=1)
    families = genera.T.groupby(lambda name: name.rpartition("|")[0]).sum().T
    text = paragraph(linda(pd.concat([families, genera], axis=1), metadata, "site"))
    assert "held several taxonomic ranks" in text
    assert "All 60 features were analysed" in text


def test_each_number_is_said_to_be_as_it_was_entered():
    table, metadata, _ = inputs.simulate()
    metadata["date"] = pd.date_range("2021-01-03", periods=36, freq="7D").strftime("%Y-%m-%d")
    metadata["dose"] = np.arange(36) % 5
    formula = "scale(age) + days(date) + poly(dose, 2)"
    text = paragraph(linda(table, metadata, formula, standardize=False))
    assert "(age) were standardized" in text
    assert "(days(date)) were not standardized" in text
    assert "dose was an orthogonal polynomial of degree 2" in text
    assert "converted to days" in text


def test_each_calibrated_procedure_is_named_with_its_own_response():
    first = paragraph(load(Path(__file__).parents[1] / "fixtures" / "format-1" / "calibrated"))
    assert "(procedure 1)" in first and "(CLR) abundances were fitted" in first
    second = paragraph(load(Path(__file__).parents[1] / "fixtures" / "format-2" / "calibrated"))
    assert "(procedure 2)" in second and "moderates" not in second
    now = paragraph(inputs.sites("site", inference="calibrated", data_type="proportions").result)
    assert "(procedure 3)" in now and "log2 abundances were fitted" in now
    assert "half of the feature's smallest" not in now
    known = paragraph(inputs.measured(inference="calibrated", total_load="cells").result)
    assert "(procedure 3)" in known and "weighted mode" not in known and "t tests" not in known


@pytest.mark.parametrize(
    ("formula", "unit"),
    [("site", "sample"), ("site + (1 | visit)", "sample"), ("site + (1 | subject)", "subject")],
)
def test_what_the_check_left_out(formula, unit):
    result, table, metadata, _ = inputs.sites(formula)
    checked = result.check(table, metadata).check(table, metadata)
    assert re.findall(r"most influential (\w+)(?! or)\b", paragraph(checked)) == [unit]
    assert set(re.findall(r"one-(\w+)", " ".join(checked.coefficients["doubts"]))) == {unit}
    notes = [caveat.code for caveat in checked.warnings]
    assert notes.count("note-checked-by-sample") == ("visit" in formula)


def test_every_rank_is_counted_as_taxa_and_has_one_zero_point():
    result = inputs.lineages(120, 30, rank="all").result
    text = paragraph(result)
    assert "All 171 taxa at 5 ranks were analysed" in text
    assert "relative to the typical genus, with" in text
    for part in (result, *result.parts.values()):
        assert "relative to the typical genus" in part.descriptions["site::b"]
    few = inputs.lineages(120, 30, genera=20, rank="all").result
    assert "relative to the typical feature, with" in paragraph(few)
