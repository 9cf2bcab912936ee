"""Hand blocks of features to the user's `concurrent.futures.Executor`, or else to threads."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Callable, TypeVar

from scipy import sparse

from q2_linda.engine.blocks import map_blocks, single_threaded_blas
from q2_linda.engine.errors import LindaError
from q2_linda.engine.progress import step

T = TypeVar("T")
Piece = TypeVar("Piece")

# An executor does not say how many workers it has. This many blocks keep a cluster busy, and
# bound the copies of the table that wait in its queue.
_BLOCKS_UNDER_WAY = max(128, 2 * (os.cpu_count() or 1))
# About 6 MB of the table. Dask warns of tasks above 10 MB.
_STORED_CELLS = 2**19

_executor: ContextVar[Any] = ContextVar("executor", default=None)
# A pool forks its workers at the first task, and they must not inherit a copy of that pool.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _executor.set(None))


@contextmanager
def using_executor(executor: Any) -> Iterator[None]:
    """Within the block, `distribute` submits to `executor`. It is never shut down here."""
    if isinstance(executor, type) or not (
        executor is None or callable(getattr(executor, "submit", None))
    ):
        raise LindaError(
            f"executor is {executor!r}, but it must be a concurrent.futures.Executor, such as "
            "ProcessPoolExecutor(4) or a Dask client's get_executor()."
        )
    token = _executor.set(executor)
    try:
        yield
    finally:
        _executor.reset(token)


def most_rows(values: sparse.csr_array) -> int:
    """How many features of a table make a block that is still small enough to send."""
    return _STORED_CELLS * values.shape[0] // max(values.nnz, 1)


def distribute(
    work: Callable[[Piece], T],
    cut: Callable[[slice], Piece],
    blocks: Sequence[slice],
    threads: int,
    label: str = "fitting",
) -> list[T]:
    """`work(cut(block))` for each block of features.

    `cut` runs here. `work` and each piece may be pickled, so `work` should hold the design alone,
    and a piece nothing but its block.
    """
    executor = _executor.get()
    if executor is None:
        return map_blocks(lambda rows: work(cut(rows)), blocks, threads, label)
    done: list[T] = []
    waiting: deque[tuple[slice, Future[T]]] = deque()
    with step(label, blocks[-1].stop if blocks else 0) as progress:

        def collect() -> None:
            rows, future = waiting.popleft()
            with _failure_explained(rows):
                done.append(future.result())
            progress.advance(rows.stop - rows.start)

        try:
            for rows in blocks:
                piece = cut(rows)
                with _failure_explained(rows):
                    waiting.append((rows, executor.submit(_run, work, piece)))
                if len(waiting) >= _BLOCKS_UNDER_WAY:
                    collect()
            while waiting:
                collect()
        finally:
            for _, future in waiting:
                future.cancel()
    return done


def _run(work: Callable[[Piece], T], piece: Piece) -> T:
    with single_threaded_blas():
        return work(piece)


@contextmanager
def _failure_explained(rows: slice) -> Iterator[None]:
    try:
        yield
    except LindaError:
        raise
    except Exception as error:
        raise LindaError(
            f"A worker of the executor failed on the block of features {rows.start + 1:,} to "
            f"{rows.stop:,}, with {error!r}. Check that the executor is still running, and that "
            "its workers have enough memory and this version of q2-linda. Without executor, the "
            "analysis runs in this process."
        ) from error
