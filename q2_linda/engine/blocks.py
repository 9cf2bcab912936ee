"""Work through features a block at a time: bounded memory, threads and a progress bar.

Blocks never depend on the number of threads, so neither do results.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache
from typing import Any, Callable, TypeVar

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from q2_linda.engine.progress import step

T = TypeVar("T")

#: An array of this many numbers stays in the processor's cache.
BLOCK_CELLS = 2**16


def even_blocks(n_rows: int, size: int) -> list[slice]:
    """Cut rows into equal blocks of at most `size`."""
    count = -(-n_rows // max(1, size))
    return [slice(n_rows * i // count, n_rows * (i + 1) // count) for i in range(count)]


def sparse_blocks(values: sparse.csr_array) -> Iterator[tuple[slice, slice]]:
    """Yield the rows, and the stored cells, of blocks that fit the cache."""
    starts = values.indptr
    n_rows = values.shape[0]
    # Counting each row as some cells keeps blocks of nearly empty rows small too.
    weight = starts + np.arange(n_rows + 1) * 16
    edges = np.unique([*np.searchsorted(weight, np.arange(0, weight[-1], BLOCK_CELLS)), n_rows])
    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist()):
        yield slice(first, last), slice(int(starts[first]), int(starts[last]))


def reduce_rows(reduction: Any, data: np.ndarray, indptr: np.ndarray) -> np.ndarray:
    """Reduce the cells of each row of a block that starts at `indptr[0]`. An empty row gives 0."""
    filled = np.diff(indptr) > 0
    reduced = np.zeros(len(filled))
    reduced[filled] = reduction.reduceat(data, indptr[:-1][filled] - indptr[0])
    return reduced


class _BlasLimit:
    """BLAS has one setting for a whole process, so the last thread to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limiter = _thread_pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limiter.restore_original_limits()


_BLAS_LIMIT = _BlasLimit()


def row_squares(values: sparse.csr_array) -> np.ndarray:
    """The sum of the squares of each row."""
    squares = np.empty(values.shape[0])
    for rows, cells in sparse_blocks(values):
        starts = values.indptr[rows.start : rows.stop + 1]
        squares[rows] = reduce_rows(np.add, np.square(values.data[cells]), starts)
    return squares


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded_blas() -> _BlasLimit:
    """A context in which `threads` alone decides how many cores are used."""
    return _BLAS_LIMIT


def map_blocks(
    work: Callable[[slice], T], blocks: Sequence[slice], threads: int, label: str = "fitting"
) -> list[T]:
    """Apply `work` to each block of features, in this process. `threads=0` uses every core."""
    if len(blocks) <= 1:
        return list(map(work, blocks))
    with step(label, blocks[-1].stop) as progress, ExitStack() as stack:
        results: Iterable[T] = map(work, blocks)
        if threads != 1:
            pool = ThreadPoolExecutor(min(threads or _usable_cores(), len(blocks)))
            # On Ctrl-C, wait only for the blocks under way.
            stack.callback(pool.shutdown, cancel_futures=True)
            results = pool.map(work, blocks)
        done = []
        for block, result in zip(blocks, results):
            done.append(result)
            progress.advance(block.stop - block.start)
        return done


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
