"""Let the steps of a pipeline share what they would each read from the same files.

Nothing is kept outside a pipeline, and a step that runs in another process reads for itself.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, TypeVar

if TYPE_CHECKING:
    from q2_types.feature_table import BIOMV210Format

    from q2_linda.engine.data.given import GivenTable
    from q2_linda.result import LindaResult

T = TypeVar("T")

#: For each kind of thing, the last one and what identifies it.
_kept: ContextVar[dict[str, tuple[Hashable, Any]] | None] = ContextVar("kept", default=None)


@contextmanager
def reusing() -> Iterator[None]:
    from q2_linda.engine.results.restore import same_inputs
    from q2_linda.storage.tsv import remembering_numbers

    token = _kept.set({})
    try:
        with remembering_numbers(), same_inputs():
            yield
    finally:
        _kept.reset(token)


def read_biom(file: BIOMV210Format) -> GivenTable:
    from q2_linda.engine.progress import step
    from q2_linda.readers.tables import load_unpacked

    with step("reading the table"):
        return _once("table", str(file), lambda: load_unpacked(Path(str(file))))


def save_result(result: LindaResult, folder: str) -> None:
    from q2_linda.storage import save

    save(result, folder)
    _once("result", _manifest(folder), lambda: result)


def load_result(folder: str) -> LindaResult:
    from q2_linda.storage import load

    return _once("result", _manifest(folder), lambda: load(folder))


def _manifest(folder: str) -> bytes:
    """It has every file's checksum, so it identifies a result wherever QIIME 2 has moved it."""
    from q2_linda.storage.manifest import MANIFEST

    return Path(folder, MANIFEST).read_bytes()


def _once(kind: str, key: Hashable, make: Callable[[], T]) -> T:
    kept = _kept.get()
    if kept is None:
        return make()
    if kind not in kept or kept[kind][0] != key:
        kept[kind] = key, make()
    return kept[kind][1]
