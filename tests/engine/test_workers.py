"""`executor`: the same results from other processes, which get a block and the design each."""

import multiprocessing
import os
import pickle
import sys
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from q2_linda import LindaError, linda
from q2_linda.engine import blocks, workers
from q2_linda.engine.fitting.mixed import reml
from tests.engine.support import small_study
from tests.test_storage import assert_same_result

FORMULAS = [
    "group + age",
    "group + (1 | subject)",
    "group + (age | subject)",
    "group + (1 | subject) + (1 | batch)",
]


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(reml, "_SEARCH_CELLS", 2**14)
    monkeypatch.setattr(workers, "_STORED_CELLS", 2**9)


def process_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module", params=["processes", "dask"])
def executor(request):
    if request.param == "processes":
        with process_pool() as pool:
            yield pool
        return
    distributed = pytest.importorskip("distributed")
    # With no dashboard, Dask's scheduler and workers still serve a health page, and older
    # releases do so on every interface.
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    cluster = distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=2,
        dashboard_address=None,
        worker_dashboard_address=loopback["dashboard_address"],
        scheduler_kwargs=loopback,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert listening_addresses() == {"127.0.0.1"}
        yield client.get_executor()


def listening_addresses():
    import psutil  # comes with Dask

    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = (getattr(p, "net_connections", None) or p.connections for p in processes)
    return {s.laddr.ip for each in sockets for s in each("tcp") if s.status == "LISTEN"}


class Inline:
    """Runs each task at once, from its pickle, and keeps the pickles."""

    def __init__(self):
        self.sent = []

    def submit(self, *task):
        self.sent.append(pickle.dumps(task))
        function, *arguments = pickle.loads(self.sent[-1])
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_results_are_identical(executor, formula, inference):
    arguments = (*small_study(), formula)
    there = linda(*arguments, inference=inference, executor=executor)
    assert_same_result(there, linda(*arguments, inference=inference))


def test_results_are_identical_for_a_sparse_table(executor):
    table, metadata = small_study(n_features=300, n_samples=200)
    table *= np.random.default_rng(0).random(table.shape) < 0.05
    arguments, options = (table, metadata, "group + (1 | subject)"), {"min_prevalence": 0}
    there = linda(*arguments, **options, executor=executor)
    assert_same_result(there, linda(*arguments, **options))


@pytest.mark.parametrize("formula", FORMULAS[:2])
def test_a_task_does_not_grow_with_the_table(formula):
    few, many = Inline(), Inline()
    linda(*small_study(n_features=200), formula, executor=few)
    linda(*small_study(n_features=2000), formula, executor=many)
    assert len(many.sent) > 3 * len(few.sent) > 3
    assert max(map(len, many.sent)) < 1.3 * max(map(len, few.sent))


def test_an_exception_in_a_worker_is_explained(executor):
    with workers.using_executor(executor), pytest.raises(LindaError) as error:
        texts = {0: "1", 5: "five", 10: "3"}
        workers.distribute(int, lambda rows: texts[rows.start], blocks.even_blocks(15, 5), 1)
    assert "features 6 to 10" in str(error.value) and "five" in str(error.value)
    assert isinstance(error.value.__cause__, ValueError)


def test_a_worker_that_dies_is_explained():
    with process_pool() as pool, workers.using_executor(pool):
        with pytest.raises(LindaError, match="worker of the executor failed.*BrokenProcessPool"):
            workers.distribute(os._exit, lambda rows: 1, blocks.even_blocks(1, 1), 1)
        with pytest.raises(LindaError, match="still running"):
            linda(*small_study(), "group", executor=pool)


def test_few_blocks_wait_at_once_and_a_failure_cancels_them(monkeypatch):
    monkeypatch.setattr(workers, "_BLOCKS_UNDER_WAY", 4)
    futures = []

    class FirstFails:
        def submit(self, *_):
            futures.append(Future())
            if len(futures) == 1:
                futures[0].set_exception(MemoryError())
            return futures[-1]

    with pytest.raises(LindaError, match="MemoryError"):
        linda(*small_study(n_features=300), "group", executor=FirstFails())
    assert [future.cancelled() for future in futures] == [False, True, True, True]


def test_the_executor_stays_open_and_is_forgotten():
    with ThreadPoolExecutor(2) as pool:
        result = linda(*small_study(), "group + (1 | subject)", executor=pool)
        assert pool.submit(abs, -1).result() == 1
    assert_same_result(linda(*small_study(), "group + (1 | subject)"), result)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_does_not_submit_to_its_copy_of_the_pool():
    nested = (workers.distribute, bool, repr, blocks.even_blocks(1, 1), 1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        linda(*small_study(), "group", executor=pool)
        assert pool.submit(*nested).result(timeout=60) == [True]


@pytest.mark.parametrize("wrong", [4, "dask", ProcessPoolExecutor])
def test_what_is_no_executor_is_refused(wrong):
    with pytest.raises(LindaError, match="must be a concurrent.futures.Executor"):
        linda(*small_study(), "group", executor=wrong)
