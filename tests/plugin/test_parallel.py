"""Caveats reach the user when the pipeline's steps run in other processes, or not at all."""

import os
import sys
from pathlib import Path

import pytest
import qiime2

import q2_linda
import q2_linda.report
from tests.plugin.caveats import SHALLOW, raised_by, stored_in

parallel = pytest.importorskip(
    "qiime2.sdk.parallel_config", reason="QIIME 2 has parallel and resumed pipelines from 2023.5"
)


@pytest.fixture
def arguments(trial, taxonomy):
    question = {"formula": "treatment", "compare": "treatment", "rank": "genus"}
    return {**trial, **SHALLOW, **question, "taxonomy": taxonomy}


@pytest.mark.parametrize("workers", ["processes", "threads"])
def test_in_parallel(actions, arguments, workers, tmp_path, monkeypatch):
    import parsl

    # parsl starts its workers from PATH. Without an address it listens on every interface.
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    if workers == "processes":
        executor = parsl.HighThroughputExecutor(
            label="default", address="127.0.0.1", max_workers_per_node=1
        )
    else:
        executor = parsl.ThreadPoolExecutor(label="default", max_threads=2)
    config = parsl.Config([executor], run_dir=str(tmp_path), usage_tracking=False)

    def run():
        with parallel.ParallelConfig(config):
            return actions["differential_abundance"].parallel(**arguments)._result()

    outputs, raised = raised_by(run)
    assert raised == stored_in(outputs.differentials)
    assert outputs.visualization.get_index_paths()["html"]


def test_resumed_after_a_failure(actions, arguments, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise OSError("the disk is full")

    cache = qiime2.Cache(str(tmp_path / "cache"))
    with cache, cache.create_pool("steps"):
        with monkeypatch.context() as patched, pytest.raises(OSError, match="disk is full"):
            patched.setattr(q2_linda.report, "write_report", fail)
            actions["differential_abundance"](**arguments)

        # None of the finished steps may run again.
        monkeypatch.setattr(q2_linda, "linda", fail)
        monkeypatch.setattr(q2_linda.LindaResult, "contrast", fail)
        monkeypatch.setattr(q2_linda.LindaResult, "check", fail)
        outputs, raised = raised_by(actions["differential_abundance"], **arguments)
        assert raised == stored_in(outputs.differentials)
