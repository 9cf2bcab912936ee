"""The model's arrays as NumPy's `.npy` files, never pickled. Formats 1 and 2 held them as text."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

_FROM_TEXT: dict[str, Any] = {
    "float": (float, np.float64),
    "integer": (int, np.int64),
    "boolean": ("True".__eq__, np.bool_),
}


def write_array(path: Path, array: np.ndarray) -> dict[str, Any]:
    """Write an array, and give the layout that `read_array` needs.

    Of a stack of symmetric matrices only the lower triangles are written, which leaves QIIME 2
    about half as much to zip.
    """
    layout: dict[str, Any] = {"shape": list(array.shape)}
    if _is_symmetric(array):
        layout["symmetric"] = True
        array = array[(..., *np.tril_indices(array.shape[-1]))]
    np.save(path, array, allow_pickle=False)
    return layout


def read_array(path: Path, layout: dict[str, Any]) -> np.ndarray:
    values = _read_npy(path) if path.suffix == ".npy" else _read_text(path, layout["type"])
    shape = layout["shape"]
    if not layout.get("symmetric"):
        return values.reshape(shape)
    rows, columns = np.tril_indices(shape[-1])
    array = np.empty(shape, values.dtype)
    array[..., rows, columns] = array[..., columns, rows] = values.reshape(*shape[:-2], len(rows))
    return array


def _read_npy(path: Path) -> np.ndarray:
    with path.open("rb") as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _read_text(path: Path, type_: str) -> np.ndarray:
    parse, dtype = _FROM_TEXT[type_]
    return np.fromiter(map(parse, path.read_text(encoding="ascii").split()), dtype)


def _is_symmetric(array: np.ndarray) -> bool:
    if array.ndim < 3 or array.dtype != np.float64 or not array.size:
        return False
    return np.array_equal(array.view(np.int64), array.view(np.int64).swapaxes(-1, -2))
