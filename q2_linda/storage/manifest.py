"""The manifest: the format's version, and the size and checksum of every other file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from q2_linda import __version__
from q2_linda.engine.errors import LindaError

FORMAT = "q2-linda differentials"
#: Raise this for any change that an earlier reader would misread, and keep reading the old form.
FORMAT_VERSION = 3
MANIFEST = "manifest.json"


def damaged(problem: str) -> LindaError:
    return LindaError(
        f"These LinDA results are damaged: {problem}. Use an unedited copy of them, or run the "
        "analysis again."
    )


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_bytes(f"{text}\n".encode())


def write_manifest(folder: Path, names: Iterable[str]) -> None:
    files = {
        name: {"bytes": (folder / name).stat().st_size, "sha256": _sha256(folder / name)}
        for name in names
    }
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "q2_linda_version": __version__}
    write_json(folder / MANIFEST, {**header, "files": files})


def read_manifest(path: Path) -> dict[str, Any]:
    """Read a manifest, if it is of a version that this release understands."""
    try:
        manifest = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise LindaError(
            f"There is no {MANIFEST} in {path.parent}, so it holds no complete LinDA results."
        ) from None
    except ValueError as error:
        raise damaged(f"{MANIFEST} is cut short or is not JSON") from error
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise damaged(f"{MANIFEST} is not a manifest of LinDA results")
    version = manifest.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged(f"{MANIFEST} has no valid format version")
    if version > FORMAT_VERSION:
        raise LindaError(
            f"These LinDA results have format version {version}, but q2-linda {__version__} reads "
            f"only up to version {FORMAT_VERSION}. Update q2-linda to open them."
        )
    files = manifest.get("files")
    if not isinstance(files, dict) or not all(isinstance(file, dict) for file in files.values()):
        raise damaged(f"{MANIFEST} does not list the files")
    return manifest


def check_files(folder: Path, *, checksums: bool) -> frozenset[str]:
    """Check that each listed file is as it was written, and give their names."""
    files = read_manifest(folder / MANIFEST)["files"]
    present = {path.name for path in folder.iterdir() if path.is_file()}
    for name, written in files.items():
        if name not in present:
            raise damaged(f"{name} is missing")
        size = (folder / name).stat().st_size
        if size != written.get("bytes"):
            raise damaged(
                f"{name} has {size} bytes where {written.get('bytes')} were written, so it was "
                "cut short or edited"
            )
        if checksums and _sha256(folder / name) != written.get("sha256"):
            raise damaged(f"{name} was changed after it was written")
    return frozenset(files)


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest()
