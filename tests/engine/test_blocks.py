"""Blocks of features: threads, interruption and memory."""

import threading
import tracemalloc

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from q2_linda import linda
from q2_linda.engine import blocks
from q2_linda.engine.fitting.mixed.reml import MixedModel
from tests.engine.support import small_study


def test_an_interruption_drops_the_blocks_that_have_not_started():
    started = []

    def work(rows):
        started.append(rows)
        if rows.start == 0:
            raise KeyboardInterrupt
        threading.Event().wait(0.01)

    with pytest.raises(KeyboardInterrupt):
        blocks.map_blocks(work, blocks.even_blocks(2000, 1), 2)
    assert len(started) < 2000


def test_blas_has_one_thread_during_a_fit_and_its_own_setting_after(monkeypatch):
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, fit_block = set(), MixedModel._fit_block
    monkeypatch.setattr(
        MixedModel, "_fit_block", lambda *a: seen.update(blas_threads()) or fit_block(*a)
    )
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        linda(*small_study(), "group + (1 | subject)", threads=2)
        assert blas_threads() == before
    if not before:
        pytest.skip("threadpoolctl does not know this BLAS")
    assert seen == {1}


@pytest.mark.parametrize(
    "random",
    ["(1 | subject)", "(age | subject)", "(1 | cage/subject)", "(1 | subject) + (1 | batch)"],
)
def test_memory_does_not_follow_samples_squared(random):
    n = 8000
    table, metadata = small_study(n_features=5, n_samples=n)
    metadata["cage"] = np.arange(n) // 12
    tracemalloc.start()
    linda(table, metadata, f"group + {random}")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 5
