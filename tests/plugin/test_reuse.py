"""A pipeline reads each input once, and gives what its steps give apart."""

import pytest

from q2_linda import LindaResult, storage
from q2_linda.readers import biom_file
from tests.test_storage import assert_same_result


@pytest.fixture
def reads(monkeypatch, trial):
    """What is parsed from now on."""
    seen, read, load = [], biom_file.read, storage.load
    monkeypatch.setattr(biom_file, "read", lambda file: seen.append("table") or read(file))
    monkeypatch.setattr(storage, "load", lambda folder: seen.append("result") or load(folder))
    return seen


def test_the_pipeline_reads_once_and_keeps_nothing(actions, trial, differentials, reads):
    together = actions["differential_abundance"](**trial).differentials
    assert reads == ["table"]
    apart = actions["check"](differentials, trial["table"], trial["metadata"]).checked
    assert sorted(reads[1:]) == ["result", "table"]
    assert_same_result(together.view(LindaResult), apart.view(LindaResult))
