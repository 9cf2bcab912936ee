"""The methods paragraph says what the run did, and not what it might have done."""

import numpy as np
import pytest

from q2_linda import linda
from q2_linda.report.findings import Thresholds
from q2_linda.report.methods import CITATION, methods_paragraph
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
