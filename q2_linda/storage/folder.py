"""Save a result as a folder, and load it again.

A field of `LindaResult` is stored by the kind of its value: a DataFrame as a table, an array as
an array, and anything else in `model.json`. A field that a folder lacks takes its default, which
is how older formats open.
"""

from __future__ import annotations

import dataclasses
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat, concerning
from q2_linda.engine.errors import LindaError
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.progress import step
from q2_linda.engine.results.result import Result
from q2_linda.result import LindaResult, handed_out, plain
from q2_linda.storage import tsv
from q2_linda.storage.arrays import read_array, write_array
from q2_linda.storage.manifest import MANIFEST, check_files, damaged, write_json, write_manifest
from q2_linda.storage.migration import migrated
from q2_linda.storage.model import describe_model, restore_model

MODEL = "model.json"
_TABLES = ("coefficients", "global_tests", "features", "samples", "presence")
#: The tables that have an index, and the column that holds it.
_INDEXES = {"features": "feature_id", "samples": "sample_id"}


def save(result: LindaResult, folder: str | os.PathLike[str]) -> None:
    """Write a result into a folder that is new or empty."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if any(folder.iterdir()):
        raise LindaError(f"The folder {folder} is not empty. Save to a new or empty one.")
    with step("saving the results"):
        model = _write_result(plain(result), folder, prefix="")
        write_json(folder / MODEL, model)
        # The manifest comes last, so that an interrupted save is never taken for a whole one.
        write_manifest(folder, [MODEL, *_files(model)])


def load(folder: str | os.PathLike[str]) -> LindaResult:
    """Read a saved result. Raises `LindaError` if it is damaged, or of a newer format."""
    with _opened(folder) as saved:
        return handed_out(saved.result(saved.model))


def load_table(folder: str | os.PathLike[str], name: str) -> pd.DataFrame:
    """Read only `coefficients`, `global_tests`, `features`, `samples` or `presence`."""
    if name not in _TABLES:
        raise LindaError(f"name is {name!r}, but it must be one of {', '.join(_TABLES)}.")
    with _opened(folder) as saved:
        if name == "presence" and name not in saved.model["layout"]["tables"]:
            raise LindaError("These results have no presence table. Run check on them first.")
        return saved.table(saved.model, name)


def load_warnings(folder: str | os.PathLike[str]) -> tuple[Caveat, ...]:
    """Read only the caveats that concern the result's comparisons."""
    with _opened(folder) as saved:
        model = restore_model({name: saved.model[name] for name in ("warnings", "comparisons")})
    return tuple(concerning(model["warnings"], [each.name for each in model["comparisons"]]))


def _write_result(result: Result, folder: Path, prefix: str) -> dict[str, Any]:
    """Write the tables and arrays, under names that start with `prefix`, and give the model."""
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    del fields["tested_features"]  # `features` has them
    fit, parts = vars(fields.pop("fit")).copy(), fields.pop("parts", {})
    extras = fit.pop("extras")
    tables = {name: fields.pop(name) for name in _of_kind(fields, pd.DataFrame)}
    arrays = {name: fields.pop(name) for name in _of_kind(fields, np.ndarray)}
    layout = {
        "tables": {name: _write_table(folder, prefix, name, t) for name, t in tables.items()},
        "arrays": _write_arrays(folder, f"{prefix}array", arrays),
        "fit": _write_arrays(folder, f"{prefix}fit", fit),
        "extras": _write_arrays(folder, f"{prefix}fit-extra", extras),
    }
    model = {**describe_model(fields), "layout": layout}
    if parts:
        model["parts"] = {
            name: _write_result(part, folder, f"{prefix}part-{number}-")
            for number, (name, part) in enumerate(parts.items(), start=1)
        }
    return model


def _of_kind(fields: Mapping[str, Any], kind: type) -> list[str]:
    return [name for name, value in fields.items() if isinstance(value, kind)]


def _write_table(folder: Path, prefix: str, name: str, frame: pd.DataFrame) -> dict[str, Any]:
    if name in _INDEXES:
        frame = frame.rename_axis(_INDEXES[name]).reset_index()
    file = f"{prefix}{name.replace('_', '-')}.tsv"
    return {"file": file, **tsv.write_table(folder / file, frame)}


def _write_arrays(folder: Path, prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    layouts = {}
    for position, (name, array) in enumerate(arrays.items()):
        if array is None:
            continue
        # A name may hold a user's label, and labels stay out of file names.
        stem = name.replace("_", "-") if re.fullmatch("[a-z][a-z0-9_]{0,39}", name) else position
        file = f"{prefix}-{stem}.npy"
        layouts[name] = {"file": file, **write_array(folder / file, np.asarray(array))}
    return layouts


def _files(model: dict[str, Any]) -> Iterator[str]:
    for entries in model["layout"].values():
        yield from (entry["file"] for entry in entries.values())
    for part in model.get("parts", {}).values():
        yield from _files(part)


class _Saved:
    """A folder whose files have passed their checksums."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._checked = check_files(folder, checksums=True)
        self.model = json.loads(self._path(MODEL).read_bytes())

    def result(self, model: dict[str, Any]) -> Result:
        described = dict(model)
        layout, parts = described.pop("layout"), described.pop("parts", {})
        fields = {
            **restore_model(described),
            **{name: self.table(model, name) for name in layout["tables"]},
            **self._arrays(layout.get("arrays", {})),
        }
        if parts:
            fields["parts"] = {name: self.result(part) for name, part in parts.items()}
        fit = {name: a if a.ndim else a.item() for name, a in self._arrays(layout["fit"]).items()}
        features = fields["features"]
        fields["fit"] = Fit(**fit, extras=self._arrays(layout["extras"]))
        fields["tested_features"] = features.index[features["tested"].to_numpy()]
        result = Result(**migrated(fields))
        if not parts:
            _check_shapes(result)
        return result

    def table(self, model: dict[str, Any], name: str) -> pd.DataFrame:
        layout = model["layout"]["tables"][name]
        frame = tsv.read_table(self._path(layout["file"]), layout)
        if name in _INDEXES:
            frame.index = pd.Index(frame.pop(_INDEXES[name]), dtype=object)
        return frame

    def _arrays(self, layouts: dict[str, Any]) -> dict[str, Any]:
        return {name: read_array(self._path(e["file"]), e) for name, e in layouts.items()}

    def _path(self, name: str) -> Path:
        if name not in self._checked:
            raise damaged(f"{MANIFEST} does not list {name}")
        return self._folder / name


@contextmanager
def _opened(folder: str | os.PathLike[str]) -> Iterator[_Saved]:
    try:
        with step("reading the results"):
            yield _Saved(Path(folder))
    except LindaError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise damaged(f"the files are not as {MODEL} describes them ({error!r})") from error


def _check_shapes(result: Result) -> None:
    tested, comparisons = len(result.tested_features), len(result.comparisons)
    if result.fit.estimates.shape != (tested, len(result.design.coefficients)):
        raise damaged("the fit does not have a row for each tested feature")
    if len(result.coefficients) != tested * comparisons:
        raise damaged("the coefficients do not have a row for each tested feature and comparison")
