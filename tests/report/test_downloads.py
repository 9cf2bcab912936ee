"""Every link saves its file: from a folder, from a server, and in a viewer like QIIME 2's."""

import pytest

from q2_linda.report import downloads, write_report
from tests.report import inputs
from tests.report.browsing import choose, open_card, save, unfold


@pytest.mark.parametrize("framed", [False, "worker"], ids=["file", "service-worker"])
def test_every_download_saves_its_file(visit, checked, framed):
    frame = visit(checked, framed)
    choose(frame, 1)
    unfold(frame, "data")
    links = frame.locator("[role=tabpanel] a[download]:visible")
    saved = dict(save(frame, link) for link in frame.locator(".section a[download]").all())
    for tab in frame.locator("#tabs button:visible").all():
        tab.click()
        saved.update(save(frame, link) for link in links.all())
    figures = (*checked.glob("figures/comparison-2-*"), *checked.glob("figures/study-*"))
    files = (*figures, *checked.glob("*.tsv"), checked / "methods.txt")
    assert saved == {file.name: file.read_bytes() for file in files}
    open_card(frame, "f001")
    name, content = save(frame, frame.locator("#card figure a").last)
    assert (name, content[:5]) == ("Gen1-f001-corrected.pdf", b"%PDF-")


@pytest.mark.parametrize("name", ["hostile", "sites"])
def test_tables_too_long_to_store_are_made_with_the_same_bytes(
    visit, reports, request, monkeypatch, name
):
    stored, study = request.getfixturevalue(name), getattr(inputs, name)()
    monkeypatch.setattr(downloads, "MOST_STORED_ROWS", 3)
    write_report(reports / f"long-{name}", study.result, taxonomy=study.taxonomy)
    frame = visit(reports / f"long-{name}")
    for file in ("results.tsv", "discoveries.tsv", "global-tests.tsv"):
        assert not (reports / f"long-{name}" / file).exists()
        assert save(frame, frame.locator(f"a[id='{file}']")) == (file, (stored / file).read_bytes())


def test_a_missing_file_is_reported_and_nothing_is_saved_in_its_name(visit, reports, faults):
    write_report(reports / "lacking", inputs.nothing_changed().result)
    (reports / "lacking" / "results.tsv").unlink()
    frame, saved = visit(reports / "lacking", framed=True), []
    frame.page.on("download", lambda download: saved.append(download))
    frame.click("a[id='results.tsv']")
    frame.wait_for_selector("#failure:has-text('results.tsv is missing')")
    assert not saved and "404" in faults.pop()


def test_the_files_of_a_rank_have_its_name(tmp_path):
    study = inputs.lineages(60, 20, rank="all")
    write_report(tmp_path, study.result, **study.extras)
    for rank, part in study.result.parts.items():
        header = (tmp_path / f"{rank}-corrected-abundances.tsv").read_text().splitlines()[0]
        assert header.split("\t")[1:] == list(part.tested_features)
        assert (tmp_path / "figures" / f"{rank}-comparison-1-volcano.pdf").exists()
