"""A program written against a release keeps working: names, order, defaults and columns."""

import inspect

import pytest

import q2_linda
from q2_linda import LindaResult, linda, report, simulation, storage
from q2_linda.engine.options import DECLARED
from tests.engine.support import small_study
from tests.markdown import ROOT
from tests.released import OPTIONS, assert_starts_with
from tests.report import inputs

EXPORTS = {
    q2_linda: "LindaError LindaResult LindaWarning __version__ linda",
    report: "write_report",
    storage: "FORMAT_VERSION load load_table save",
    simulation: "SETTINGS ExampleStudy Setting Simulation TaxonParameters builtin_parameters "
    "example_study simulate",
}
SIGNATURES = {
    linda: ["table", "metadata", "formula", *OPTIONS],
    LindaResult.contrast: [
        "self",
        "column",
        ("kind", "pairwise"),
        ("within", None),
        ("order", None),
    ],
    LindaResult.test: ["self", "weights"],
    report.write_report: [
        "output_dir",
        "result",
        ("taxonomy", None),
        ("table", None),
        ("metadata", None),
        ("alpha", None),
        ("log2fc_threshold", 0.0),
    ],
    storage.save: ["result", "folder"],
    storage.load: ["folder"],
    storage.load_table: ["folder", "name"],
    simulation.simulate: [
        ("setting", "S0C0"),
        ("n_samples", 50),
        ("n_features", None),
        ("density", 0.05),
        ("effect", 2.0),
        ("parameters", None),
        ("seed", 0),
    ],
    simulation.example_study: [("seed", 0)],
    simulation.builtin_parameters: [("n_features", 500)],
    simulation.TaxonParameters: [
        "beta0",
        "sigma2",
        ("eta0", None),
        ("kappa0", None),
        ("theta0", None),
    ],
}
ATTRIBUTES = (
    "coefficients global_tests features samples comparisons warnings preparation options design "
    "fit tested_features descriptions parts presence scale mode_gaps replication"
)
COLUMNS = {
    "coefficients": "feature_id coefficient log2fc se ci_lower ci_upper statistic df p_value "
    "q_value log2fc_uncorrected",
    "global_tests": "feature_id term statistic df_num df_den p_value q_value",
    "features": "tested reason prevalence base_mean absent_in",
    "samples": "used reason depth",
}
REPORT_FILES = """
    index.html methods.txt results.tsv discoveries.tsv presence.tsv global-tests.tsv features.tsv
    samples.tsv corrected-abundances.tsv solid-discoveries.tsv
"""
MIXED_COLUMNS = {"singular", "converged", "reml_criterion", "var(1 | subject)", "var(residual)"}
WARNING_CODES = """
    samples-left-out level-vanished features-emptied features-not-fitted few-features
    many-discoveries many-changes direction-from-zeros modes-disagree small-group unequal-groups
    depth-confounded shallow-samples few-clusters same-grouping decimal-groups constant-slope
    low-degrees-of-freedom centred-interaction unstable-joint-test many-singular-fits
    few-numeric-values similar-levels numbers-as-categories missing-as-level nearly-counts
    log-like-values fractional-counts averaged-over trend-order note-thinned partly-calibrated
    not-thinned imputation-not-used note-slope-skewness related-samples missing-slope
    possible-confounder
"""


@pytest.mark.parametrize("module", EXPORTS, ids=lambda module: module.__name__)
def test_exports(module):
    for name in EXPORTS[module].split():
        assert name in module.__all__ and hasattr(module, name)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_signatures(function):
    assert_starts_with(inspect.signature(function), SIGNATURES[function])


def test_linda_is_in_step_with_the_declared_options():
    declared = [(name, None if o.default == () else o.default) for name, o in DECLARED.items()]
    assert [item for item in linda.__kwdefaults__.items() if item[0] in DECLARED] == declared
    for name, option in DECLARED.items():
        assert f"{name} {option.help[:20]}" in " ".join(linda.__doc__.split())


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_attributes_and_columns(inference):
    result = linda(*small_study(), "group + (1 | subject)", inference=inference)
    assert [name for name in ATTRIBUTES.split() if not hasattr(result, name)] == []
    for table, text in COLUMNS.items():
        names = text.split()
        assert list(getattr(result, table))[: len(names)] == names
    assert set(result.features) >= MIXED_COLUMNS
    assert (result.features.index.name, result.samples.index.name) == ("feature_id", "sample_id")
    names = COLUMNS["coefficients"].replace("q_value", "q_value q_value_overall").split()
    assert list(result.contrast("group").coefficients)[: len(names)] == names
    added = result.check(*small_study()).coefficients.columns[result.coefficients.shape[1] :]
    assert list(added) == ["support", "doubts", "scale_margin", "explained_by", "no_presence_test"]


@pytest.mark.parametrize("n_features", [20, 26_000], ids=["small", "over-50000-rows"])
def test_a_reports_files(tmp_path, n_features):
    study = inputs.fit(*inputs.simulate(n_features, 10, n_samples=12))
    result = study.result.check(study.table, study.metadata)
    report.write_report(tmp_path, result, **study.extras)
    assert {file.name for file in tmp_path.iterdir()} >= set(REPORT_FILES.split())
    header, *rows = (tmp_path / "results.tsv").read_text().splitlines()
    assert len(rows) == 2 * n_features
    assert header.replace("\t", " ").startswith(COLUMNS["coefficients"].replace(" ", " taxon ", 1))


def test_warning_codes_are_still_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))
    assert [code for code in WARNING_CODES.split() if f"`{code}`" not in manual] == []
