"""A file as people save it gives the clean file's result. A bad one is refused, with the cause."""

import bz2
import contextlib
import gzip
import lzma
import pickle
import random
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from q2_linda import LindaError, LindaWarning, linda, read_metadata, read_table, read_taxonomy
from q2_linda.readers import files, text
from tests.readers import programs
from tests.readers.programs import COUNTS, METADATA, PROGRAMS, tsv, write

TABLE = (COUNTS.iloc[:9, :4] + 0.25).rename({"f1": 'Café, «noir»; 5"'}).rename_axis("feature-id")
SAMPLES = pd.DataFrame(
    {"diet": ["crème", "a, b; c", "NA"], "age": [1.5, np.nan, 1200], "cage": ["01", "1", "2"]},
    pd.Index(["007", "s 2", "3"], name="sample-id"),
)
SAVERS = {
    "CSV": lambda frame: frame.to_csv().encode(),
    "BOM and CRLF": lambda frame: frame.to_csv(lineterminator="\r\n").encode("utf-8-sig"),
    "old Mac lines": lambda frame: frame.to_csv(sep="\t", lineterminator="\r").encode(),
    "UTF-16": lambda frame: tsv(frame).encode("utf-16"),
    "UTF-16 unmarked": lambda frame: tsv(frame).encode("utf-16-be"),
    "Windows-1252": lambda frame: frame.to_csv().encode("cp1252"),
    "semicolons and commas": lambda frame: frame.to_csv(sep=";", decimal=",").encode(),
    "title": lambda frame: f"Table 1\n\n{frame.to_csv()}".encode(),
    "title with commas": lambda frame: f"Made by us, in May,,\n,,,\n{frame.to_csv()}".encode(),
    "empty rows": lambda frame: tsv(frame).replace("\n", "\n\t\t\t\n\n").encode(),
    "empty columns": lambda frame: tsv(frame).replace("\n", "\t\t\n").encode(),
    "padding": lambda frame: tsv(frame).replace("\n", " \n").encode(),
    "gzip": lambda frame: gzip.compress(tsv(frame).encode()),
    "bzip2": lambda frame: bz2.compress(tsv(frame).encode()),
    "xz": lambda frame: lzma.compress(tsv(frame).encode()),
}


def saved(tmp_path, content, name="file"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


def assert_same(read, wanted):
    assert_frame_equal(
        read,
        wanted,
        check_names=False,
        check_dtype=False,
        check_exact=True,
        check_index_type=False,
        check_column_type=False,
    )


@pytest.mark.parametrize("way", SAVERS)
def test_any_way_of_saving_gives_the_same(way, tmp_path):
    assert_same(read_table(saved(tmp_path, SAVERS[way](TABLE))), TABLE.T)
    assert_same(read_metadata(saved(tmp_path, SAVERS[way](SAMPLES))), SAMPLES)


NAME = st.text("abcXYZé09 ,;\"'._-", max_size=8).map(lambda text: f"n{text}n")


@settings(deadline=None, derandomize=True, database=None, max_examples=150)
@given(
    st.lists(NAME, min_size=2, max_size=6, unique=True),
    st.lists(NAME, min_size=2, max_size=6, unique=True),
    st.sampled_from([("\t", "."), (",", "."), (";", ","), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
    st.integers(0, 99),
)
def test_any_table_comes_back_exactly(tmp_path_factory, rows, columns, marks, encoding, seed):
    rng, size = np.random.default_rng(seed), (len(rows), len(columns))
    table = pd.DataFrame(rng.lognormal(0, 9, size) * rng.integers(2, size=size), rows, columns)
    content = table.to_csv(sep=marks[0], decimal=marks[1], index_label="id").encode(encoding)
    path = saved(tmp_path_factory.getbasetemp(), content)
    assert_same(read_table(path, samples="rows"), table)
    assert_same(read_table(path, samples="columns"), table.T)


@pytest.mark.parametrize(("separator", "mark"), [("\t", ","), (";", "."), (";", "\u202f")])
def test_thousands_marks_among_counts(separator, mark, tmp_path):
    counts = COUNTS * 7
    shown = counts.apply(lambda column: column.map("{:,}".format).str.replace(",", mark))
    table = read_table(saved(tmp_path, shown.to_csv(sep=separator)))
    assert_same(table, counts.T)
    assert re.search(rf'"\d+[{mark}]\d+" was read as \d{{4,}}', table.attrs["notes"][1])


def test_a_whole_number_of_any_length_keeps_its_size(tmp_path):
    assert read_table(saved(tmp_path, f"otu\ta\nx\t{10**30}\ny\t1\n")).iloc[0, 0] == 1e30


def test_empty_cells_are_zeros_and_earn_a_warning_beside_written_zeros(tmp_path):
    table = read_table(saved(tmp_path, "otu\ta\tb\tc\nx\t\t\t1\ny\t2\tNA\t\n"))
    assert table.to_numpy().tolist() == [[0, 2], [0, 0], [1, 0]]
    with pytest.warns(LindaWarning, match='first in line 3, column "b"'):
        assert read_table(saved(tmp_path, "otu\ta\tb\nx\t0\t1\ny\t2\t\n")).shape == (2, 2)


def test_the_metadata_settles_an_orientation_that_names_do_not(tmp_path):
    table = COUNTS.set_axis([f"x{i}" for i in range(60)], axis=0).add_prefix("y")
    metadata = METADATA.rename("y{}".format)
    wanted = linda(table.T, metadata, "group").coefficients
    for written in (table, table.T):
        path = saved(tmp_path, written.to_csv())
        assert_frame_equal(linda(path, metadata, "group").coefficients, wanted)
        with pytest.raises(LindaError, match='samples="rows"'):
            read_table(path)


def test_metadata_keeps_every_column_and_qiimes_directives(tmp_path):
    content = (
        "#SampleID\tdose\tage\tsite\t\n#q2:types\tcategorical\tnumeric\n#q2:missing\t\tINSDC:missing\n"
        "# a comment\na\t1\t30\tgut\tlate\nb\t2\tnot provided\n"
    )
    columns = {"dose": ["1", "2"], "age": [30, np.nan], "site": ["gut", np.nan]}
    wanted = pd.DataFrame({**columns, "column 5": ["late", np.nan]}, ["a", "b"])
    assert_same(read_metadata(saved(tmp_path, content)), wanted)


def test_metadata_with_units_a_total_and_thousands_behind_a_cover_sheet(tmp_path):
    reads = [800, 2034, 3268, 4502, 5736, 6970]
    shown = ["(reads)", *(f"{count:,}".replace(",", ".") for count in reads), "23.310"]
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.Series(["Our study"]).to_excel(book, sheet_name="Cover", index=False)
        frame = pd.DataFrame({"sample": ["", *"abcdef", "Total"], "depth": shown})
        frame.to_excel(book, sheet_name="Sheet2", index=False)
    metadata = read_metadata(tmp_path / "book.xlsx")
    assert metadata["depth"].to_dict() == dict(zip("abcdef", reads))
    assert len(metadata.attrs["notes"]) == 3


def test_rs_bare_na_is_missing_and_its_row_numbers_are_no_ids(tmp_path):
    content = '"","diet","SampleID"\n"1",NA,"b"\n"2","NA","a"\n'
    assert read_metadata(saved(tmp_path, content))["diet"].fillna("").to_dict() == {
        "b": "",
        "a": "NA",
    }


def test_the_first_column_can_be_tested_when_the_ids_are_in_another(tmp_path):
    metadata = METADATA.assign(pot=[f"pot {i}" for i in range(48)], tube=METADATA.index)
    for columns in (["group", "tube"], ["group", "pot", "tube"]):
        result = linda(COUNTS.T, saved(tmp_path, metadata[columns].to_csv(index=False)), "group")
        assert_frame_equal(result.coefficients, linda(COUNTS.T, METADATA, "group").coefficients)


HEAD = "otu\ta\tb\nx\t1\t2\n"
KRAKEN = programs.kraken_report("s0")
REFUSED = {
    "empty": ("", "is empty"),
    "header alone": ("otu\ta\tb\n", "no rows of numbers"),
    "prose": ("Dear colleague\nHere it is\nBye\n", "not a table of abundances"),
    "text": (HEAD + "y\t3\t4\nz\tmany\t5\n", '"many" cannot be read .* line 4, column "a"'),
    "a formula": (HEAD + "y\t3\t=1+1\n", "cannot be read as a number"),
    "infinite": (HEAD + "y\t3\tinf\nz\t1\t1\n", '"inf" cannot be read'),
    "negative": (HEAD + "y\t3\t-4\n", 'negative value .* "y" in sample "b"'),
    "below detection": (HEAD + "y\t<LOD\t4\n", 'below detection, in line 3, column "a".* Write 0'),
    "cut short": (HEAD + "y\t3", "fewer cells .* line 3"),
    "too long": (HEAD + "y\t3\t4\t5\nz\t1\t1\n", "more cells .* line 3"),
    "repeated row": (HEAD + "x\t3\t4\n", '"x" stands twice, in line 3'),
    "repeated column": ("otu\ta\ta\nx\t1\t2\n", '"a" twice'),
    "no ID": (HEAD + "\t3\t9\n", "no ID, in line 3"),
    "no header": ("f1\t5\t7\nf2\t1\t2\n", "no header"),
    "shifted header": ("a\tb\t\nx\t1\t2\ny\t3\t5\n", "one column too far left"),
    "open quote": (HEAD + '"y\t3\t4\nz\t1\t1\n', "never closed.* line 3"),
    "two readings": ("otu\ta\tb\nx\t1,234\t2\n", "could be 1234 or 1.234"),
    "two marks": (HEAD + "y\t1,5\t2.5\nz\t1,5\t3,5\n", "another decimal mark"),
    "long, repeated": ("sample,taxon,count\na,x,1\na,x,2\n", 'second value for "x", in line 3'),
    "coverage": ("# Pathway\ts1_Coverage\nPWY-1\t0.5\n", "pathway coverage"),
    "CoverM without": ("Genome\ts1 Length\nbin\t5\n", 'only "Length"'),
    "Kraken cut short": (KRAKEN[: KRAKEN.rindex("\tS")], "too few or too many cells"),
    "Kraken trimmed": (KRAKEN.replace("  ", ""), "lost the indentation"),
    "Kraken with text": (KRAKEN.replace("\t900\t", "\tn/a\t"), '"n/a" is no count .* line 1'),
    "Cyrillic": ((HEAD + "кишечник\t1\t2").encode("cp1251"), "CSV in UTF-8"),
    "two encodings": ((HEAD + "é\t1\t2\n").encode() + b"\xe8\t1\t2", "CSV in UTF-8"),
    "perhaps thousands": (HEAD + "y\t1.234\t870\n", "could be 1.234 or 1234"),
    "pickle": (pickle.dumps(COUNTS), "never opened"),
    "R": (gzip.compress(b"X\n\0\0\0\3"), "R object"),
    "old Excel": (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it as .xlsx"),
    "binary": (bytes(range(256)), "is not text"),
    "broken gzip": (gzip.compress(KRAKEN.encode())[:-99], "damaged"),
    "broken zip": (b"PK\3\4" + bytes(99), "damaged"),
    "broken BIOM": (b"\x89HDF" + bytes(99), "no BIOM table"),
    "other JSON": ('{"a": 1}', "no BIOM table"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refusals_name_the_cause(name, tmp_path):
    content, message = REFUSED[name]
    with pytest.raises(LindaError, match=message):
        read_table(saved(tmp_path, content))


def test_other_refusals(tmp_path):
    with pytest.raises(LindaError, match="no file or folder"):
        linda(tmp_path / "absent.tsv", METADATA, "group")
    with pytest.raises(LindaError, match="holds no files"):
        read_table(tmp_path)
    with pytest.raises(LindaError, match="holds no lineages"):
        read_taxonomy(saved(tmp_path, HEAD))
    with pytest.raises(LindaError, match='More than one row has "a"'):
        read_metadata(saved(tmp_path, "sample,x\na,1\na,2\n"))
    programs.kraken(tmp_path)
    with pytest.raises(LindaError, match="different kinds"):
        read_table(programs.bracken(tmp_path))


def test_a_damaged_report_stops_its_folder(tmp_path):
    folder = programs.kraken(tmp_path)
    write(folder / "s7.kreport", "")
    with pytest.raises(LindaError, match='"s7.kreport" is empty'):
        read_table(folder)


def test_a_formula_that_was_never_computed_is_not_a_zero(tmp_path):
    TABLE.astype(object).assign(s1="=1+1").to_excel(tmp_path / "table.xlsx")
    with pytest.raises(LindaError, match="formula has no value, in cell C2"):
        read_table(tmp_path / "table.xlsx")


@pytest.mark.parametrize(("module", "writer"), [("openpyxl", "spreadsheet"), ("h5py", "biom_2")])
def test_a_missing_library_is_named(module, writer, tmp_path, monkeypatch):
    path = PROGRAMS[writer][0](tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LindaError, match=f"pip install .*{module}"):
        read_table(path)


def test_an_artifact_needs_no_qiime_and_says_if_it_holds_no_reads(tmp_path):
    root, table = "0" * 36, programs.biom_2(tmp_path)
    for name, kind in {"reads": "", "rpkm": " % Properties('rpkm')"}.items():
        with zipfile.ZipFile(tmp_path / f"{name}.qza", "w") as archive:
            archive.writestr(f"{root}/metadata.yaml", f"type: FeatureTable[Frequency]{kind}\n")
            archive.writestr(f"{root}/provenance/metadata.tsv", tsv(METADATA))
            archive.write(table, f"{root}/data/feature-table.biom")
        assert_same(read_table(tmp_path / f"{name}.qza"), COUNTS.T)
        result = linda(tmp_path / f"{name}.qza", METADATA, "group")
        assert result.preparation.data_type == ("proportions" if kind else "counts")


def test_limits(tmp_path, monkeypatch):
    zeros = (HEAD + "\n" * 2**20).encode()
    monkeypatch.setattr(files, "_SMALL_BYTES", 2**16)
    with zipfile.ZipFile(tmp_path / "zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.tsv", zeros)
    for path in (saved(tmp_path, gzip.compress(zeros)), tmp_path / "zip"):
        with pytest.raises(LindaError, match="unpacks to more than"):
            read_table(path)
    for module, limit, content, message in [
        (text, "MOST_LINE_CHARACTERS", "x" * 99, "has a line of over"),
        (files, "MOST_CELLS", tsv(COUNTS), "more than 50 cells"),
        (files, "MOST_BYTES", tsv(COUNTS), "is too large: it holds"),
    ]:
        monkeypatch.setattr(module, limit, 50)
        with pytest.raises(LindaError, match=message):
            read_table(saved(tmp_path, content))


def mutated(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # The head decides the most.
        at = int(len(content) * rng.random() ** 4)
        new = rng.choice(
            [b"", b"\t", b"\n", b'"', b"#", b",", b";", b"|", b" ", b"-", b"\xff", b"9e999"]
        )
        content[at : at + rng.choice([0, 1, 1, 7, 60, len(content)])] = new
    return bytes(content)


# The HDF5 library itself can crash on damage within a file, and no check can precede it.
@pytest.mark.parametrize("name", sorted(PROGRAMS.keys() - {"biom_2"}))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(name, tmp_path):
    path = PROGRAMS[name][0](tmp_path)
    content = (path if path.is_file() else max(path.rglob("*.*"))).read_bytes()
    rng = random.Random(name)
    for _ in range(12):
        path = saved(tmp_path, mutated(content, rng))
        for read in (read_metadata, read_taxonomy):
            with contextlib.suppress(LindaError):
                assert len(read(path))
        with contextlib.suppress(LindaError):
            table = read_table(path, "columns")
            assert table.columns.is_unique and table.index.is_unique
            assert np.isfinite(table.to_numpy()).all() and (table.to_numpy() >= 0).all()
