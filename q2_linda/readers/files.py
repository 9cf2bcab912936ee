"""From a path, a folder, an archive or a list of them to files that open within the limits."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Callable, NamedTuple, Union

from q2_linda.engine.errors import LindaError, quote

PathLike = Union[str, "os.PathLike[str]"]
Paths = Union[PathLike, Sequence[PathLike]]

#: Of one file, once it is unpacked.
MOST_BYTES = 4 * 2**30
#: A table with one value in a thousand cells packs about 300-fold.
MOST_EXPANSION = 600
#: Below this size, any expansion is harmless.
_SMALL_BYTES = 2**26
#: Of a table that is held densely, at 8 bytes each.
MOST_CELLS = 500_000_000
MOST_FILES = 100_000

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_ARTIFACT_TYPE = re.compile(r"[0-9a-f-]{36}/metadata\.yaml")
_ZIP = b"PK\x03\x04"


class File(NamedTuple):
    path: PurePosixPath  # for a member of an archive, as if that were a folder
    open_packed: Callable[[], IO[bytes]]
    #: It was found in a folder, and not named by the user, so it may be something else.
    found: bool = False
    #: What a QIIME 2 artifact says of its own type.
    artifact_type: str = ""

    @property
    def name(self) -> str:
        return quote(self.path.name)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Unpacked, if it is compressed."""
        try:
            with self.open_packed() as packed:
                start = packed.read(8)
                packed.seek(0)
                for magic, unpack in _UNPACKERS.items():
                    if start.startswith(magic):
                        yield io.BufferedReader(_Limited(unpack(packed), packed, self.name), 2**16)
                        return
                yield packed
        except _DAMAGE as error:
            raise _unreadable(self.name, error) from error

    def start(self) -> bytes:
        with self.open() as stream:
            return stream.read(4096)


class _Limited(io.RawIOBase):
    """Stops as soon as what is unpacked has outgrown the limits."""

    def __init__(self, unpacked: Any, packed: IO[bytes], name: str) -> None:
        self._unpacked, self._packed, self._name = unpacked, packed, name

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._unpacked.readinto(buffer)
        check_size(self._name, self._unpacked.tell(), self._packed.tell())
        return count


def check_size(name: str, size: int, packed_size: int) -> None:
    if size > MOST_BYTES:
        raise LindaError(
            f"{name} is too large: it holds more than {MOST_BYTES // 2**30} GiB. Check that it is "
            "a table and not reads. A table so large must be given as BIOM 2, which omits zeros."
        )
    if size > max(_SMALL_BYTES, MOST_EXPANSION * packed_size):
        raise LindaError(
            f"{name} unpacks to more than {MOST_EXPANSION} times its size, which no real table "
            "does. If it is one, unpack it first."
        )


def check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise LindaError(
            f"{name} is too large: it gives more than {MOST_CELLS:,} cells. A table so large must "
            "be given as BIOM 2, which omits zeros."
        )


def is_path(source: Any) -> bool:
    """Whether an argument names files, and is not the data itself."""
    if isinstance(source, (list, tuple)):
        return bool(source) and all(isinstance(each, (str, os.PathLike)) for each in source)
    return isinstance(source, (str, os.PathLike))


def list_files(source: Any) -> list[File]:
    paths = list(source) if isinstance(source, (list, tuple, Iterator)) else [source]
    if not is_path(paths):
        given = type(source).__name__ if paths else "an empty list"
        raise LindaError(f"Give the path of a file or a folder, or a list of paths, not {given}.")
    files = [file for path in paths for file in _at(Path(path).expanduser())]
    if not files:
        raise LindaError(f"{quote(paths[0])} holds no files. Give the folder that has them.")
    return files


def _at(path: Path) -> Iterator[File]:
    if not os.path.isdir(path):
        yield from _in_file(path, found=False)
        return
    # salmon writes a folder for each sample, with many other files.
    paths = sorted(path.glob("*/quant.sf*")) or [x for x in _visible(path) if x.is_file()]
    paths = paths or [x for folder in _visible(path) for x in _visible(folder) if x.is_file()]
    _check_count(quote(path), len(paths))
    for each in paths:
        yield from _in_file(each, found=True)


def _visible(folder: Path) -> list[Path]:
    inside = folder.iterdir() if folder.is_dir() else ()
    return sorted(path for path in inside if not _is_hidden(path.name))


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX")) or name in ("Thumbs.db", "desktop.ini")


def _check_count(name: str, count: int) -> None:
    if count > MOST_FILES:
        raise LindaError(f"{name} holds more than {MOST_FILES:,} files. Give only the reports.")


def _in_file(path: Path, found: bool) -> list[File]:
    if not os.path.isfile(path):
        raise LindaError(
            f"There is no file or folder {quote(str(path)[:200])}. Check its spelling, and that "
            f"the path starts from the working folder, {quote(Path.cwd())}."
        )
    file = File(PurePosixPath(path.as_posix()), lambda: path.open("rb"), found)
    check_size(file.name, path.stat().st_size, path.stat().st_size)
    try:
        with file.open_packed() as stream:
            if stream.read(len(_ZIP)) != _ZIP:
                return [file]
        return _in_zip(file, zipfile.ZipFile(path))
    except (*_DAMAGE, ValueError) as error:
        if isinstance(error, LindaError):
            raise
        raise _unreadable(file.name, error) from error


def _in_zip(file: File, archive: zipfile.ZipFile) -> list[File]:
    """A workbook stays whole. An artifact gives its data, and any other archive is a folder."""
    members = [member for member in archive.infolist() if not member.is_dir()]
    _check_count(file.name, len(members))
    sizes = [(member.file_size, member.compress_size) for member in members]
    check_size(file.name, sum(size for size, _ in sizes), sum(packed for _, packed in sizes))
    names = [member.filename for member in members]
    if "[Content_Types].xml" in names or "mimetype" in names:
        return [file]
    kind = ""
    if about := next(filter(_ARTIFACT_TYPE.fullmatch, names), None):
        kind = archive.read(about).decode(errors="replace")
        names = [name for name in names if name.split("/")[1:2] == ["data"]]
    names = sorted(name for name in names if not any(map(_is_hidden, name.split("/"))))
    return [
        File(file.path / name.lstrip("/"), partial(archive.open, name), len(names) > 1, kind)
        for name in names
    ]


def _unreadable(name: str, error: Exception) -> LindaError:
    return LindaError(
        f"{name} is damaged, cut short or locked ({error}). Copy or download it again."
    )
