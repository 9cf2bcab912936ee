"""What `write_report` takes, writes and refuses."""

import dataclasses
import html
import re
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest

from q2_linda import LindaError
from q2_linda.engine.caveats import Caveat
from q2_linda.report import write_report
from q2_linda.storage import load
from tests.engine.checks import invented
from tests.report import inputs
from tests.report.reading import Svg, figures, page_text, read_tsv
from tests.report.test_figures import assert_text_is_legible
from tests.studies import CASES, load_study, load_taxonomy, needs_studies, run_case


def contents(folder):
    return {f.relative_to(folder): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def test_the_page_gives_the_model_the_warnings_and_what_was_left_out(sites):
    study, text = inputs.sites(), page_text(sites)
    assert "~ site + age + (1 | subject)" in text
    assert "35 of 36 samples used 120 of 121 features tested" in text
    assert study.result.warnings
    assert all(caveat.message[-40:] in text for caveat in study.result.warnings)
    assert "1 sample: a depth below min_depth (2000)s35" in text
    assert "1 feature: a prevalence below min_prevalence (0.1)rare" in text


def test_notes_are_not_counted_as_warnings(tmp_path):
    caveats = (Caveat("note-done", "This was done."), Caveat("odd", "This is odd."))
    write_report(tmp_path, dataclasses.replace(inputs.nothing_changed().result, warnings=caveats))
    source = (tmp_path / "index.html").read_text(encoding="utf-8")
    warnings, notes = source.split('id="notes"')[1].split('class="notes"')
    assert "This is odd." in warnings
    assert "This was done." in notes and "This was done." not in warnings


def warned(folder, study, *caveats):
    write_report(folder, dataclasses.replace(study.result, warnings=caveats), **study.extras)
    return page_text(folder)


def test_warnings_come_by_importance_and_name_features_by_taxon(tmp_path):
    text = warned(
        tmp_path,
        inputs.nothing_changed(),
        Caveat("many-singular-fits", "Least."),
        Caveat("few-features", 'See "f003" in "St. Louis". Then stop.'),
        Caveat("log-like-values", "Most."),
    )
    assert 'Most. See Genus3 (f003) in "St. Louis". Then stop. Least.' in text
    assert '"St. Louis".</b>' in html.unescape((tmp_path / "index.html").read_text())


def test_a_warning_gives_titles_for_codes(tmp_path):
    study = inputs.sites("site")
    study = study._replace(result=study.result.contrast("site"))
    text = warned(tmp_path, study, Caveat("odd", 'See "site::gut", "site::palm vs gut", "a::b".'))
    assert 'See "site: gut against tongue", "site: palm against gut", "a::b".' in text


def test_a_sample_is_not_taken_for_the_feature_of_the_same_name(tmp_path):
    table, metadata, taxonomy = inputs.simulate(levels=("a", "b"))
    table.index = metadata.index = table.columns[: len(table)]
    text = warned(tmp_path, inputs.fit(table, metadata, taxonomy), Caveat("odd", 'Drop "f003".'))
    assert 'Drop "f003".' in text


def test_a_warning_that_verdicts_cover_leaves_the_page_of_a_checked_result(tmp_path):
    caveat = Caveat("direction-from-zeros", "Do not report them.")
    assert caveat.message not in warned(tmp_path, inputs.checked(), caveat)
    assert caveat.message in warned(tmp_path, inputs.nothing_changed(), caveat)


def test_doubts_about_the_zero_point_show_at_every_rank_that_it_was_carried_to(tmp_path):
    result = inputs.lineages(120, 70, rank="all").result
    (doubt,) = (c for c in result.parts["genus"].warnings if c.code == "many-discoveries")
    write_report(tmp_path, result)
    listed = page_text(tmp_path).split("Warnings and notes")[1]
    assert listed.count(doubt.message[-80:]) == len(result.parts)


def test_the_page_says_which_calibrated_procedure_made_a_result(tmp_path):
    write_report(tmp_path, inputs.sites("site", inference="calibrated").result)
    assert "calibrated (procedure 3)" in page_text(tmp_path)
    assert "Fit again" not in page_text(tmp_path)
    write_report(tmp_path, load(Path(__file__).parents[1] / "fixtures/format-1/calibrated"))
    assert "calibrated (procedure 1)" in page_text(tmp_path)
    assert "first calibrated procedure, which can be badly wrong" in page_text(tmp_path)


def test_corrected_abundances_and_presence_are_among_the_downloads(checked):
    study = inputs.checked()
    written = read_tsv(checked / "corrected-abundances.tsv", index_col="sample_id")
    expected = study.result.corrected_abundances(study.table, study.metadata)
    assert (list(written), list(written.index)) == (list(expected), list(expected.index))
    assert written.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)
    assert "never use them to train a classifier" in page_text(checked)
    presence, results = (read_tsv(checked / f"{name}.tsv") for name in ("presence", "results"))
    for column in ("feature_id", "coefficient", "q_value"):
        assert list(presence[column]) == list(study.result.presence[column])
    for column in ("support", "doubts"):
        assert list(results[column]) == list(study.result.coefficients[column])


def test_the_full_results_are_exact(sites):
    result, table = inputs.sites().result, read_tsv(sites / "results.tsv")
    for column in result.coefficients:
        assert list(table[column]) == list(result.coefficients[column])
    features = result.features.loc[table["feature_id"]]
    for column in ("prevalence", "absent_in", "singular"):
        assert list(table[column]) == list(features[column])
    assert list(table["lineage"]) == list(inputs.sites().taxonomy[table["feature_id"]])
    assert list(table["discovery"]) == list(table["q_value"] <= 0.05)
    found = read_tsv(sites / "discoveries.tsv")
    assert sorted(found["p_value"]) == sorted(table["p_value"][table["discovery"]])
    assert list(read_tsv(sites / "global-tests.tsv")["q_value"]) == list(
        result.global_tests.q_value
    )
    for noun, account in (("feature", result.features), ("sample", result.samples)):
        written = read_tsv(sites / f"{noun}s.tsv", index_col=f"{noun}_id")
        assert written["reason"].to_dict() == account["reason"].to_dict()


def test_spreadsheets_get_text_as_text_and_numbers_as_numbers(hostile):
    table = read_tsv(hostile / "results.tsv", dtype=str)
    guarded = {"=SUM(A1)": "'=SUM(A1)", "-2+3": "'-2+3"}
    expected = [guarded.get(feature, feature) for feature in inputs.HOSTILE_IDS]
    assert list(table["feature_id"][: len(expected)]) == expected
    assert table["log2fc"].str.startswith("-").any()
    for file in hostile.glob("*.tsv"):
        for cell in read_tsv(file, dtype=str, header=None).to_numpy().ravel():
            if cell.startswith(("=", "+", "-", "@")):
                assert np.isfinite(float(cell))


def test_file_names_hold_no_labels_and_links_are_relative(hostile):
    for file in contents(hostile):
        assert re.fullmatch(r"[a-z0-9._/-]+", file.as_posix()) and "site" not in file.name
    source = (hostile / "index.html").read_text(encoding="utf-8")
    for link in re.findall(r'(?:href|src)="(?!data:,)([^"#][^"]*)"', source):
        assert Path(link) in contents(hostile)


def test_a_users_matplotlib_style_neither_shows_nor_changes(tmp_path, sites):
    study = inputs.sites()
    style = {
        "text.usetex": True,
        "pdf.fonttype": 3,
        "pdf.use14corefonts": True,
        "font.family": "serif",
        "figure.facecolor": "black",
        "savefig.bbox": "tight",
        "figure.autolayout": True,
    }
    with matplotlib.rc_context(style):
        before = dict(matplotlib.rcParams.copy())
        write_report(tmp_path, study.result, **study.extras)
        assert dict(matplotlib.rcParams.copy()) == before
    assert contents(tmp_path) == contents(sites)


def test_a_report_needs_no_qiime_or_pyplot_and_prints_nothing(tmp_path):
    code = (
        "import sys; from q2_linda.report import write_report; from tests.report import inputs\n"
        "study = inputs.hostile(); write_report(sys.argv[1], study.result, **study.extras)\n"
        "print(*{'qiime2', 'matplotlib.pyplot'} & set(sys.modules), end='')"
    )
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", code, tmp_path], cwd=root, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_proportions_have_no_depth_plot(tmp_path):
    table, metadata, taxonomy = inputs.simulate(levels=("a", "b"))
    study = inputs.fit(table.div(table.sum(axis=1), axis=0), metadata, taxonomy)
    write_report(tmp_path, study.result, **study.extras)
    assert "analysed as proportions" in page_text(tmp_path).split("Data checks Zeros")[0]
    assert not any("depth" in stem for stem in figures(tmp_path))
    assert "comparison-1-abundances" in figures(tmp_path)


def test_unadjusted_p_values_are_never_called_q_values(tmp_path):
    write_report(tmp_path, inputs.sites("site", p_adjust_method="none").result)
    assert "not adjusted for multiple testing" in page_text(tmp_path).split("Methods Diff")[0]
    assert "q ≤" not in page_text(tmp_path)
    assert "−log₁₀ p" in Svg(tmp_path, "comparison-1-volcano").texts


def test_a_taxonomy_of_other_features_earns_a_warning(tmp_path):
    study = inputs.nothing_changed()
    write_report(tmp_path, study.result, taxonomy=study.taxonomy.add_prefix("x").to_frame("Taxon"))
    assert "report this The taxonomy has no entry for 120 of the 120" in page_text(tmp_path)


def test_the_smallest_study(tmp_path):
    table, metadata, taxonomy = inputs.simulate(3, 0, ("a", "b"), 3)
    study = inputs.fit(table, metadata, taxonomy, alpha=1)
    write_report(tmp_path, study.result, **study.extras)
    assert "3 are discoveries" in page_text(tmp_path)
    assert_text_is_legible(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"alpha": 5}, "alpha is 5"),
        (lambda s: {"log2fc_threshold": -1}, "must be 0 or more"),
        (lambda s: {"log2fc_threshold": float("nan")}, "must be 0 or more"),
        (lambda s: {"table": s.table}, "given the table but not the metadata"),
        (lambda s: {"metadata": s.metadata}, "given the metadata but not the table"),
        (lambda s: {"table": s.table + 1, "metadata": s.metadata}, "not the one"),
        (lambda s: {"taxonomy": s.taxonomy.to_frame("name")}, 'named "Taxon"'),
        (lambda s: {"taxonomy": s.taxonomy.rename({"f001": "f002"})}, 'same feature: "f002"'),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, change, message):
    study = inputs.nothing_changed()
    with pytest.raises(LindaError, match=message):
        write_report(tmp_path, study.result, **change(study))
    assert not contents(tmp_path)


def test_something_other_than_a_result_is_refused(tmp_path):
    with pytest.raises(LindaError, match=r"not DataFrame.*view\(LindaResult\)"):
        write_report(tmp_path, inputs.nothing_changed().result.coefficients)


def test_a_result_sorted_in_place_is_refused(tmp_path):
    result = inputs.nothing_changed().result
    result = dataclasses.replace(result, coefficients=result.coefficients.sort_values("p_value"))
    with pytest.raises(LindaError, match="reordered"):
        write_report(tmp_path, result)


@needs_studies
@pytest.mark.parametrize(("case", "count"), [("cdi-paper", 8), ("ra-paper", 65)])
def test_the_papers_discoveries_are_each_named(tmp_path, case, count):
    name = CASES[case]["study"]
    table, metadata = load_study(name)
    extras = {"table": table, "metadata": metadata, "taxonomy": load_taxonomy(name)}
    write_report(tmp_path, run_case(case), alpha=0.1, **extras)
    assert f"{count} are discoveries" in page_text(tmp_path)
    assert sum("(Otu" in text for text in Svg(tmp_path, "comparison-1-effects").texts) == count
    assert_text_is_legible(tmp_path)


def test_a_wrong_formula_is_to_be_settled_before_anything_is_reported(tmp_path):
    metadata = invented.grid(person=range(16), run=range(3))
    metadata["group"] = invented.halves(metadata)
    result = invented.checked(invented.counts(metadata, metadata.person), metadata, "group")
    write_report(tmp_path, result)
    text = page_text(tmp_path)
    assert "Settle that before you report anything" in text and "uncertain by" not in text
