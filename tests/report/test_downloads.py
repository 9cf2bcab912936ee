"""Every link saves its file: from a folder, from a server, and in a viewer like QIIME 2's."""

import pytest

from q2_linda.report import downloads, write_report
from tests.report import inputs
from tests.report.browsing import choose, open_card, save, set_view, unfold
from tests.report.reading import figures, pdf_bytes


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
    files = {f.name: f.read_bytes() for f in (*checked.glob("*.tsv"), checked / "methods.txt")}
    for stem, about in figures(checked).items():
        if stem.startswith(("comparison-2", "study")):
            files |= {f"{stem}.svg": about["svg"].encode(), f"{stem}.pdf": pdf_bytes(checked, stem)}
    assert saved == files
    open_card(frame, "f001")
    name, content = save(frame, frame.locator("#card figure a").last)
    assert (name, content[:4]) == ("Gen1-f001-corrected.svg", b"<svg")


@pytest.mark.parametrize("name", ["hostile", "sites"])
def test_the_page_writes_tables_as_the_report_does(visit, request, tmp_path, name):
    study, frame = getattr(inputs, name)(), visit(request.getfixturevalue(name))
    write_report(tmp_path, study.result, taxonomy=study.taxonomy, alpha=0.2)
    set_view(frame, alpha=0.2)
    for file in ("results.tsv", "discoveries.tsv", "global-tests.tsv"):
        assert save(frame, frame.locator(f"a[id='{file}']"))[1] == (tmp_path / file).read_bytes()


def test_a_long_table_of_presence_is_made_on_request(visit, reports, checked, monkeypatch):
    study, folder = inputs.checked(), reports / "long"
    monkeypatch.setattr(downloads, "MOST_PRESENCE_ROWS", 3)
    write_report(folder, study.result, taxonomy=study.taxonomy)
    assert not (folder / "presence.tsv").exists()
    frame = visit(folder)
    expected = "presence.tsv", (checked / "presence.tsv").read_bytes()
    assert save(frame, frame.locator("a[id='presence.tsv']")) == expected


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
        assert f"{rank}-comparison-1-volcano" in figures(tmp_path)
