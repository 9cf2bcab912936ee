"""Cap each feature's proportions at one of their quantiles."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import sparse_blocks
from q2_linda.engine.data.table import with_data, without_zeros


def winsorize(
    values: sparse.csr_array, depths: np.ndarray, quantile: float, whole: bool
) -> sparse.csr_array:
    """Winsorize a (features, samples) table at quantiles of `values / depths`.

    With `whole`, the result is rounded half to even.
    """
    data = np.empty_like(values.data)
    for rows, cells in sparse_blocks(values):
        starts = values.indptr[rows.start : rows.stop + 1] - cells.start
        depth = depths.take(values.indices[cells])
        shares = values.data[cells] / depth
        caps = _row_quantiles(shares, starts, len(depths), quantile)
        np.minimum(shares, np.repeat(caps, np.diff(starts)), out=shares)
        np.multiply(shares, depth, out=data[cells])
        if whole:
            np.rint(data[cells], out=data[cells])
    return without_zeros(with_data(values, data))


def _row_quantiles(shares: np.ndarray, starts: np.ndarray, n: int, quantile: float) -> np.ndarray:
    """Quantiles of rows of length `n`, of which only the positive cells are stored."""
    # The arithmetic is that of Hyndman and Fan's type 7 with ranks from 1. Its last bit matters:
    # in a rarefied table, a cap times the depth can be exactly a half.
    rank = 1 + (n - 1) * quantile
    weight = rank - math.floor(rank)
    from_top = n - math.floor(rank)  # how many values lie above the lower of the two neighbours
    lower, upper = np.zeros((2, len(starts) - 1))
    scratch = shares.copy()
    edges = starts.tolist()
    for row in np.flatnonzero(np.diff(starts) >= max(from_top, 1)).tolist():
        stored = scratch[edges[row] : edges[row + 1]]
        place = len(stored) - from_top - 1
        if place >= 0:
            stored.partition(place)
            lower[row] = stored[place]
        if from_top:
            above = stored[place + 1 :]
            upper[row] = above[above.argmin()]
    return np.where(upper > lower, (1 - weight) * lower + weight * upper, lower)
