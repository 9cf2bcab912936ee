"""Tell each file's format, read it, and join the samples of several files."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.given import GivenTable
from q2_linda.engine.errors import LindaError, count_of, listing, quote
from q2_linda.readers import biom_file
from q2_linda.readers.assembly import UNNAMED, frame
from q2_linda.readers.files import MOST_CELLS, File, check_cells, list_files
from q2_linda.readers.formats import FORMATS, plain
from q2_linda.readers.names import sample_names
from q2_linda.readers.sheet import Sheet, note

_MOST_NOTES = 5
_NO_REPORT = re.compile(r"readme|metadata|manifest|sample.?sheet|notes|\blog\b", re.IGNORECASE)


class _Read(NamedTuple):
    file: File
    format: str
    given: GivenTable


def load_table(source: Any, samples: str | None = None) -> GivenTable:
    """`samples` is as in `read_table`."""
    files = list_files(source)
    read, left_out = _read_files(files, samples)
    names = sample_names([each.file.path for each in read])
    if len(read) == 1:
        given = read[0].given
        if isinstance(given.table, pd.DataFrame) and list(given.table.index) == [UNNAMED]:
            given.table.index = pd.Index(names, dtype=object)
        said = f"{read[0].file.name} was read as {read[0].format}."
    else:
        given = _joined(read, names)
        said = f"{count_of(len(read), 'file')} were joined, each read as {read[0].format}."
    return given._replace(notes=(note(said), *left_out, *given.notes))


def load_unpacked(path: Path) -> GivenTable:
    """The BIOM file of an artifact that QIIME 2 has unpacked, which tells an action no type."""
    about = path.parent.parent / "metadata.yaml"
    kind = about.read_text(encoding="utf-8") if about.is_file() else ""
    (file,) = list_files(path)
    return biom_file.read(file._replace(artifact_type=kind))


def as_frame(table: Any) -> pd.DataFrame:
    """With samples as rows. A BIOM table too large to hold densely stays sparse."""
    if isinstance(table, pd.DataFrame):
        return table
    features, samples = (list(map(str, table.ids(axis))) for axis in ("observation", "sample"))
    if len(features) * len(samples) <= MOST_CELLS:
        return frame(table.matrix_data.toarray(), features, samples)
    return pd.DataFrame.sparse.from_spmatrix(table.matrix_data.T, samples, features).fillna(0)


def _read_file(file: File, samples: str | None) -> _Read:
    if biom_file.sniff(file.start()):
        return _Read(file, "BIOM", biom_file.read(file))
    sheet = Sheet(file)
    reader = next(each for each in FORMATS if each.sniff(sheet))
    given = plain.read(sheet, samples) if reader is plain else reader.read(sheet)
    return _Read(file, reader.NAME, given._replace(notes=(*sheet.notes, *given.notes)))


def _read_files(files: list[File], samples: str | None) -> tuple[list[_Read], list[Caveat]]:
    """Beside a profiler's reports, a folder may hold other things, such as the metadata."""
    read, failed = [], []
    for file in files:
        try:
            read.append(_read_file(file, samples))
        except LindaError as error:
            if not file.found or len(files) == 1:
                raise
            failed.append((file, error))
    named = [each for each in read if not (each.file.found and _is_no_report(each.file))] or read
    reports = [each for each in named if each.format != plain.NAME or not each.file.found] or named
    kept = {each.file for each in reports}
    strays = [each.file for each in read if each.file not in kept]
    endings = {each.file.path.suffix for each in reports}
    for file, refusal in failed:
        # One that is named like the reports is a damaged report.
        if not reports or (file.path.suffix in endings and not _is_no_report(file)):
            raise refusal
        strays.append(file)
    kinds = {each.format: each.file.name for each in reports}
    if len(kinds) > 1:
        found = " and ".join(f"{name} is {kind}" for kind, name in list(kinds.items())[:2])
        raise LindaError(f"The files are of different kinds: {found}. Give those of one kind.")
    if not strays:
        return reports, []
    message = (
        "Left out of the folder, since they are not like the other files: "
        f"{listing((file.path.name for file in strays), 10)}."
    )
    return reports, [Caveat("files-left-out", message)]


def _is_no_report(file: File) -> bool:
    return bool(_NO_REPORT.search(file.path.stem))


def _joined(read: list[_Read], file_names: list[str]) -> GivenTable:
    tables = [as_frame(each.given.table) for each in read]
    for i, each in enumerate(read):
        # One column of numbers is one sample, whatever its name suggests.
        if each.given.orientation != "certain" and tables[i].shape[1] == 1:
            tables[i] = tables[i].T
    samples = [name for table in tables for name in table.index]
    if len(samples) == len(read) and (UNNAMED in samples or len(set(samples)) == 1):
        samples = file_names
    if repeated := [name for name, count in Counter(samples).items() if count > 1]:
        raise LindaError(
            f"More than one file holds the sample {quote(repeated[0])}. Give each sample once."
        )
    found, features = pd.factorize(np.concatenate([table.columns.to_numpy() for table in tables]))
    places = np.split(found, np.cumsum([table.shape[1] for table in tables]))
    check_cells("The joined table", len(features), len(samples))
    values, start = np.zeros((len(samples), len(features))), 0
    for table, own in zip(tables, places):
        values[start : start + len(table), own] = table.to_numpy()
        start += len(table)
    given = GivenTable(frame(values.T, features, samples), rescaled=read[0].given.rescaled)
    if all(each.given.lineages is not None for each in read):
        lineages = pd.concat([each.given.lineages for each in read])
        given = given._replace(lineages=lineages[~lineages.index.duplicated()])
    if len(samples) > len(read) and any(each.given.orientation == "unknown" for each in read):
        given = given._replace(orientation="unknown")
    return given.noting(*_first_few(caveat for each in read for caveat in each.given.notes))


def _first_few(caveats: Iterable[Caveat]) -> Iterator[Caveat]:
    """Hundreds of files may each earn the same note, with their own name in it."""
    by_code = defaultdict(list)
    for caveat in dict.fromkeys(caveats):
        by_code[caveat.code].append(caveat)
    for code, alike in by_code.items():
        yield from alike[:_MOST_NOTES]
        if rest := alike[_MOST_NOTES:]:
            yield Caveat(code, f"The other files gave {count_of(len(rest), 'more such remark')}.")
