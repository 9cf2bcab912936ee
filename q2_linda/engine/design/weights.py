"""A user's own weights on the coefficients."""

from __future__ import annotations

import numpy as np
import pandas as pd

from q2_linda.engine.design.coding import Design
from q2_linda.engine.errors import LindaError, quote, suggestion
from q2_linda.engine.labels import as_labels


def read_weights(design: Design, weights: pd.DataFrame) -> np.ndarray:
    """A user's weights as independent rows over all the coefficients."""
    if not isinstance(weights, pd.DataFrame):
        raise LindaError(
            "weights must be a pandas DataFrame with coefficient names as its columns, and a row "
            "for each combination that is tested."
        )
    names, given = design.names, list(as_labels(weights.columns))
    for name in given:
        if name not in names:
            known = suggestion(name, names[1:], "coefficients")
            raise LindaError(f"The weights name {quote(name)}, which is no coefficient. {known}")
        if given.count(name) > 1:
            raise LindaError(f"The weights have several columns named {quote(name)}. Keep one.")
    matrix = np.zeros((len(weights), len(names)))
    try:
        matrix[:, [names.index(name) for name in given]] = weights.to_numpy(dtype=float)
    except (TypeError, ValueError):
        matrix[:] = np.nan
    if not np.isfinite(matrix).all():
        raise LindaError("Every weight must be a number. Write 0 for a coefficient left out.")
    if not matrix.any():
        raise LindaError("Every weight is 0, so there is nothing to test.")
    matrix /= np.abs(matrix).max()
    matrix = matrix[matrix.any(axis=1)]
    rank = np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=1, keepdims=True), tol=1e-7)
    if rank == len(matrix):
        return matrix
    # A rotation of the rows keeps lmerTest's degrees of freedom as they are.
    return np.linalg.svd(matrix, full_matrices=False)[0][:, :rank].T @ matrix
