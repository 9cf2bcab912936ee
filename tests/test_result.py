"""Whatever users do to the tables that they are handed, later answers stay the same."""

import pickle
import re
from dataclasses import replace

import pytest
from pandas.testing import assert_frame_equal

from q2_linda import linda, storage
from q2_linda.engine.caveats import REGISTRY
from q2_linda.simulation import example_study
from tests.markdown import ROOT

STUDY = example_study()
INPUTS = STUDY.table, STUDY.metadata, STUDY.taxonomy


def fitted(rank):
    return linda(*INPUTS[:2], "treatment + visit", rank=rank, taxonomy=STUDY.taxonomy)


def spoil(result):
    result.features.sort_values("base_mean", inplace=True)
    result.coefficients.sort_values("p_value", inplace=True)
    result.coefficients["log2fc"] *= -1
    result.samples.drop(result.samples.index[:5], inplace=True)
    for part in result.parts.values():
        spoil(part)


@pytest.mark.parametrize("rank", [None, "all"])
def test_editing_the_tables_changes_no_later_answer(rank, tmp_path):
    clean, edited = fitted(rank), fitted(rank)
    spoil(edited)
    assert edited.coefficients["p_value"].is_monotonic_increasing  # the user's copy stays theirs
    assert repr(edited) == repr(clean)
    storage.save(edited, tmp_path)
    for result in (edited, storage.load(tmp_path), pickle.loads(pickle.dumps(edited))):
        for ask in (lambda r: r.contrast("treatment"), lambda r: r.check(*INPUTS)):
            assert_frame_equal(ask(result).coefficients, ask(clean).coefficients)
            assert_frame_equal(ask(result).features, clean.features)


def test_verdicts_follow_the_ids_of_a_table_that_was_saved_sorted():
    result = fitted(None)
    shuffled = replace(result, coefficients=result.coefficients.sort_values("p_value"))
    again = shuffled.check(*INPUTS).coefficients.sort_index()
    assert_frame_equal(again, result.check(*INPUTS).coefficients)


def test_the_registry_has_every_code_that_the_source_raises():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "q2_linda").rglob("*.py"))
    raised = set(re.findall(r'Caveat\(\s*"([a-z-]+)"', source))
    assert len(raised) > 40 and raised - set(REGISTRY) == set()
