"""Metadata as spreadsheets save it gives the clean file's result, or a message with the cause."""

import pandas as pd
import pytest
import qiime2
from pandas.testing import assert_frame_equal

from q2_linda import LindaError, LindaResult, linda

FORMULA = "treatment + age + (1 | subject-id)"
FIT = f"linda fit --i-table table.qza --p-formula '{FORMULA}' --o-differentials out.qza"


@pytest.fixture
def rows(study):
    """The cells of a clean file, in which age has a decimal."""
    metadata = study.metadata.assign(age=study.metadata["age"] + 0.5).reset_index()
    return [list(metadata), *metadata.astype(str).to_numpy().tolist()]


@pytest.fixture
def clean(study):
    metadata = study.metadata.assign(age=study.metadata["age"] + 0.5)
    return linda(study.table, metadata, FORMULA).coefficients


def text(rows, separator="\t", newline="\n"):
    return "".join(separator.join(row) + newline for row in rows)


def with_ages(rows, spell):
    return [rows[0], *([*row[:4], spell(float(row[4])), *row[5:]] for row in rows[1:])]


def padded(rows):
    return [[f" {cell}  " for cell in row] for row in rows]


def with_blanks(rows):
    """Empty rows and columns, as are left where cells were once used."""
    blank = [""] * (len(rows[0]) + 2)
    return [blank, *([*row, "", ""] for row in rows[:9]), blank, [""], *rows[9:], blank, blank]


SAME = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "CRLF": lambda rows: text(rows, newline="\r\n").encode(),
    "CR": lambda rows: text(rows, newline="\r").encode(),
    "padded cells": lambda rows: text(padded(rows)).encode(),
    "quoted cells": lambda rows: text([[f'"{cell}"' for cell in row] for row in rows]).encode(),
    "empty rows and columns": lambda rows: text(with_blanks(rows)).encode(),
    "exponents": lambda rows: text(with_ages(rows, "{:.3E}".format)).encode(),
    "decimal commas": lambda rows: text(with_ages(rows, lambda age: f"{int(age)},5")).encode(),
    "signs and zeros": lambda rows: text(with_ages(rows, "{:+08.3f}".format)).encode(),
}


@pytest.fixture
def fit_file(actions, trial, tmp_path):
    def fit(content):
        (tmp_path / "metadata.tsv").write_bytes(content)
        metadata = qiime2.Metadata.load(str(tmp_path / "metadata.tsv"))
        return actions["fit"](trial["table"], metadata, FORMULA).differentials.view(LindaResult)

    return fit


@pytest.fixture
def fit_by_cli(qiime, trial, tmp_path):
    def fit(content, fails):
        trial["table"].save(str(tmp_path / "table"))
        (tmp_path / "metadata.tsv").write_bytes(content)
        return qiime(FIT, "--m-metadata-file", "metadata.tsv", fails=fails)

    return fit


@pytest.mark.parametrize("form", SAME)
def test_each_form_gives_the_clean_result(fit_file, rows, clean, form):
    assert_frame_equal(fit_file(SAME[form](rows)).coefficients, clean, rtol=1e-6)


def test_all_at_once_through_the_cli(fit_by_cli, rows, clean, tmp_path):
    messy = with_blanks(padded(with_ages(rows, "{:.3E}".format)))
    fit_by_cli(text(messy, newline="\r\n").encode("utf-8-sig"), fails=False)
    ours = qiime2.Artifact.load(tmp_path / "out.qza").view(pd.DataFrame)
    assert_frame_equal(ours, clean, rtol=1e-6)


@pytest.mark.parametrize(
    ("spell", "example"),
    [
        (lambda age: f"{age}%", '"2\\d.5%"'),
        (lambda age: "old" if age > 65 else str(age), '"old"'),
    ],
    ids=["percent", "word"],
)
def test_numbers_that_qiime_reads_as_text_are_called_out(fit_file, rows, spell, example):
    try:
        result = fit_file(text(with_ages(rows, spell)).encode())
        message = " ".join(caveat.message for caveat in result.warnings)
    except LindaError as error:
        message = str(error)
    assert pd.Series([message]).str.contains(f'"age" is mostly numbers.*{example}').all(), message


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda rows: text(rows).encode("utf-16"), "must be encoded as UTF-8"),
        (lambda rows: text(rows, separator=";").encode(), "unrecognized ID column name"),
    ],
    ids=["UTF-16", "semicolons"],
)
def test_what_qiime_refuses_has_its_cure_in_the_docs(fit_by_cli, rows, request, save, message):
    assert message in fit_by_cli(save(rows), fails=True)
    page = request.config.rootpath / "docs" / "troubleshooting.md"
    assert message in page.read_text(encoding="utf-8")
