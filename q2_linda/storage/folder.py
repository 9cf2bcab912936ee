"""Save a result as a folder, and load it again."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.errors import LindaError
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.results.result import LindaResult
from q2_linda.storage import tsv
from q2_linda.storage.manifest import MANIFEST, check_files, damaged, write_json, write_manifest
from q2_linda.storage.model import describe_model, restore_model

MODEL = "model.json"
#: The tables, and for those with an index the column that holds it.
_TABLES = {
    "coefficients": None,
    "global_tests": None,
    "features": "feature_id",
    "samples": "sample_id",
}


def save(result: LindaResult, folder: str | os.PathLike[str]) -> None:
    """Write a result into a folder that is new or empty."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise LindaError(f"The folder {folder} is not empty. Save to a new or empty one.")
    tables = {}
    for name, id_column in _TABLES.items():
        frame = getattr(result, name)
        if id_column:
            frame = frame.rename_axis(id_column).reset_index()
        file = f"{name.replace('_', '-')}.tsv"
        tables[name] = {"file": file, **tsv.write_table(folder / file, frame)}
    fields = vars(result.fit).copy()
    extras = fields.pop("extras")
    layout = {
        "tables": tables,
        "fit": _write_arrays(folder, "fit", fields),
        "extras": _write_arrays(folder, "fit-extra", extras),
    }
    write_json(folder / MODEL, {**describe_model(result), "layout": layout})
    # The manifest comes last, so that an interrupted save is never taken for a whole one.
    files = [entry["file"] for entries in layout.values() for entry in entries.values()]
    write_manifest(folder, [MODEL, *files])


def load(folder: str | os.PathLike[str]) -> LindaResult:
    """Read a saved result. Raises `LindaError` if it is damaged, or of a newer format."""
    with _opened(folder) as saved:
        tables = {name: saved.table(name) for name in _TABLES}
        fields = saved.arrays("fit")
        fields["residual_df"] = float(fields["residual_df"])
        features = tables["features"]
        result = LindaResult(
            **tables,
            **restore_model(saved.model),
            fit=Fit(**fields, extras=saved.arrays("extras")),
            tested_features=features.index[features["tested"].to_numpy()],
        )
        _check_shapes(result)
    return result


def load_table(folder: str | os.PathLike[str], name: str) -> pd.DataFrame:
    """Read only `coefficients`, `global_tests`, `features` or `samples` of a saved result."""
    if name not in _TABLES:
        raise LindaError(f"name is {name!r}, but it must be one of {', '.join(_TABLES)}.")
    with _opened(folder) as saved:
        return saved.table(name)


class _Saved:
    """A folder whose files have passed their checksums."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._checked = check_files(folder, checksums=True)
        self.model = json.loads(self._path(MODEL).read_bytes())

    def table(self, name: str) -> pd.DataFrame:
        layout = self.model["layout"]["tables"][name]
        frame = tsv.read_table(self._path(layout["file"]), layout)
        if id_column := _TABLES[name]:
            frame.index = pd.Index(frame.pop(id_column), dtype=object)
        return frame

    def arrays(self, group: str) -> dict[str, Any]:
        layouts = self.model["layout"][group].items()
        return {name: tsv.read_array(self._path(entry["file"]), entry) for name, entry in layouts}

    def _path(self, name: str) -> Path:
        if name not in self._checked:
            raise damaged(f"{MANIFEST} does not list {name}")
        return self._folder / name


@contextmanager
def _opened(folder: str | os.PathLike[str]) -> Iterator[_Saved]:
    try:
        yield _Saved(Path(folder))
    except LindaError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(f"the files are not as {MODEL} describes them ({error!r})") from error


def _write_arrays(folder: Path, prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    layouts = {}
    for position, (name, array) in enumerate(arrays.items()):
        # A name may hold a user's label, and labels stay out of file names.
        stem = name.replace("_", "-") if re.fullmatch("[a-z][a-z0-9_]{0,39}", name) else position
        file = f"{prefix}-{stem}.tsv"
        layouts[name] = {"file": file, **tsv.write_array(folder / file, np.asarray(array))}
    return layouts


def _check_shapes(result: LindaResult) -> None:
    tested, comparisons = len(result.tested_features), len(result.comparisons)
    if result.fit.estimates.shape != (tested, len(result.design.coefficients)):
        raise damaged("the fit does not have a row for each tested feature")
    if len(result.coefficients) != tested * comparisons:
        raise damaged("the coefficients do not have a row for each tested feature and comparison")
