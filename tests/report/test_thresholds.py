"""What the reader chooses: thresholds, a taxon, a verdict and a rank."""

import io

import pytest

from q2_linda.engine.checks.verdicts import DOUBTS
from q2_linda.report import write_report
from tests.report import inputs
from tests.report.browsing import (
    cells,
    counts,
    listed,
    open_card,
    save,
    set_view,
    settled,
    shown_figure,
    unfold,
)
from tests.report.reading import Svg, as_number, figures, read_tsv


def expected_counts(result, alpha=0.05, size=0, features=None):
    def passing(table, name):
        rows = table[(table["q_value"] <= alpha) & (table["coefficient"] == name)]
        return rows if features is None else rows[rows["feature_id"].isin(features)]

    expected = []
    for name in result.descriptions:
        rows = passing(result.coefficients, name).query("abs(log2fc) >= @size")
        expected.append([(rows["log2fc"] < 0).sum(), (rows["log2fc"] > 0).sum()])
        if result.presence is not None:
            expected[-1] += [(rows["support"] == each).sum() for each in ("solid", "fragile")]
            expected[-1].append(len(passing(result.presence, name)))
    return expected


def only(frame, choice):
    frame.select_option("#table .page-size", "200")
    frame.select_option("#table .only", choice)
    return listed(frame)


def test_counts_figures_and_tables_follow_the_thresholds(visit, checked):
    study, frame = inputs.checked(), visit(checked)
    assert counts(frame) == expected_counts(study.result)
    assert frame.locator("#changed").is_hidden()
    set_view(frame, alpha="0,3", log2fc=3)
    assert counts(frame) == expected_counts(study.result, 0.3, 3) != expected_counts(study.result)
    found = study.rows("site::gut").query("q_value <= 0.3 and abs(log2fc) >= 3").index
    solid = (study.rows("site::gut")["support"][found] == "solid").sum()
    assert frame.inner_text("#comparison :checked") == f"site: gut against tongue ({solid} solid)"
    assert sorted(only(frame, "found")) == sorted(found)
    named = [text[-5:-1] for text in shown_figure(frame, "effects").texts if "(f" in text]
    assert sorted(named) == sorted(found)
    notice = frame.inner_text("#changed")
    assert "q ≤ 0.3 and |log₂ fold change| ≥ 3. The sentences keep the run’s q ≤ 0.05" in notice

    frame.click("#reset")
    settled(frame)
    assert counts(frame) == expected_counts(study.result)
    assert frame.locator("#changed").is_hidden()
    assert shown_figure(frame, "effects").texts == Svg(checked, "comparison-1-effects").texts


def test_tables_saved_at_other_thresholds_are_those_of_such_a_report(visit, checked, tmp_path):
    study, frame = inputs.checked(), visit(checked)
    write_report(tmp_path, study.result, taxonomy=study.taxonomy, alpha=0.2, log2fc_threshold=1.5)
    set_view(frame, alpha=0.2, log2fc=1.5)
    for name in ("results", "discoveries", "presence"):
        saved = save(frame, frame.locator(f"a[id='{name}.tsv']"))
        assert saved == (f"{name}-q0.2-fc1.5.tsv", (tmp_path / f"{name}.tsv").read_bytes())
        assert saved[1] != (checked / f"{name}.tsv").read_bytes()


def test_a_taxon_is_a_whole_name_where_there_is_one(visit, sites):
    study, frame = inputs.sites(), visit(sites)
    for typed, pattern in (
        ("g__genus2", "Genus2;"),  # and not Genus20
        ("nus2", "Genus2"),
        ("Family0; Genus2", "Family0; g__Genus2;"),
        ("(.*", "nothing"),
    ):
        set_view(frame, taxon=typed)
        members = study.taxonomy.index[study.taxonomy.str.contains(pattern)]
        assert sorted(only(frame, "all")) == list(members)
        assert counts(frame) == expected_counts(study.result, features=members)
        assert f"({len(members)} tested features)" in frame.inner_text("#changed")
    set_view(frame, taxon="Family1")
    unfold(frame, "global")
    frame.wait_for_selector("#global-table .status:text-is('1–15 of 30')")
    name, content = save(frame, frame.locator("a[id='results.tsv']"))
    table = read_tsv(io.BytesIO(content))
    assert (name, len(table)) == ("results-q0.05-Family1.tsv", 90)
    assert table["lineage"].str.contains("Family1").all()


@pytest.mark.parametrize("wrong", [{"alpha": 5}, {"alpha": ""}, {"log2fc": "x"}])
def test_a_threshold_that_cannot_be_used_is_marked_and_changes_nothing(visit, sites, wrong):
    frame = visit(sites)
    set_view(frame, **wrong)
    assert frame.locator("#invalid").is_visible() and frame.locator("#changed").is_hidden()
    assert counts(frame) == expected_counts(inputs.sites().result)


def test_the_table_gives_verdicts_with_reasons_and_filters_by_them(visit, checked):
    study, frame = inputs.checked(), visit(checked)
    found = study.rows("site::gut").query("q_value <= 0.05").sort_values("p_value")
    solid, fragile = (list(found.index[found["support"] == s]) for s in ("solid", "fragile"))
    assert solid and fragile
    assert only(frame, "found") == solid + fragile
    for feature, row in zip(listed(frame), cells(frame)):
        labels = [DOUBTS[code].label for code in found["doubts"][feature].split(";") if code]
        assert row[4] == f"{found['support'][feature]} {'; '.join(labels)}".strip()
    assert (only(frame, "solid"), only(frame, "fragile")) == (solid, fragile)
    doubts = found["doubts"][fragile].str.split(";").explode()
    for code in doubts.unique():
        assert only(frame, code) == list(doubts.index[doubts == code])

    presence = study.result.presence.query("coefficient == 'site::gut' and q_value <= 0.05")
    shown = dict(zip(only(frame, "presence"), (as_number(row[5][2:]) for row in cells(frame))))
    expected = dict(zip(presence["feature_id"], presence["log2_odds_ratio"]))
    assert shown and shown == pytest.approx(expected, abs=0.00501)
    only(frame, "all")
    open_card(frame, fragile[0])
    assert DOUBTS[doubts.iloc[0]].sentence in frame.inner_text("#card")


def test_each_rank_has_its_own_counts_table_and_samples(visit, reports):
    study = inputs.lineages(120, 30, 60, rank="all")
    write_report(reports / "every-rank", study.result, **study.extras)
    frame = visit(reports / "every-rank")
    assert frame.inner_text("#rank :checked") == "Genus"
    for rank, alpha in (("family", 0.05), ("order", 0.5), ("genus", 0.5)):
        part = study.result.parts[rank]
        frame.select_option("#rank", label=rank.title())
        set_view(frame, alpha=alpha)
        assert counts(frame) == expected_counts(part, alpha)
        assert frame.inner_text("#table .status").endswith(f" of {len(part.tested_features)}")
    open_card(frame, "Gen59")
    assert frame.locator("#card figure").is_visible()
    table = read_tsv(io.BytesIO(save(frame, frame.locator("a[id='results.tsv']"))[1]))
    for column in ("feature_id", "rank", "log2fc"):
        assert list(table[column]) == list(study.result.coefficients[column])


def test_a_term_of_many_coefficients_comes_last_and_is_drawn_on_request(visit, reports):
    study = inputs.sites("subject + site")
    write_report(reports / "subjects", study.result, **study.extras)
    assert sum(stem.endswith("volcano") for stem in figures(reports / "subjects")) == 2
    frame = visit(reports / "subjects")
    titles = frame.locator("#comparison option").all_text_contents()
    assert [title.split(":")[0] for title in titles] == ["site"] * 2 + ["subject"] * 11
    assert "gut" in frame.inner_text("#sentence")
    frame.select_option("#comparison", label=next(title for title in titles if "p9" in title))
    frame.wait_for_selector("#sentence:has-text('p9')")
    assert len(shown_figure(frame, "volcano").dots()) > 120
