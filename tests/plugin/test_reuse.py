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


def test_the_pipelines_report_is_that_of_its_steps_apart(actions, trial, taxonomy, tmp_path):
    options = {"taxonomy": taxonomy, "rank": "genus"}
    checked, together = actions["differential_abundance"](**trial, **options)
    (apart,) = actions["visualize"](checked, taxonomy, trial["table"], trial["metadata"])
    contents = []
    for name, report in {"together": together, "apart": apart}.items():
        report.export_data(tmp_path / name)
        files = (path for path in (tmp_path / name).rglob("*") if path.is_file())
        contents.append({path.name: path.read_bytes() for path in files})
    assert [name for name in contents[0] if contents[0][name] != contents[1][name]] == []
