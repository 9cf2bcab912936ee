"""Warnings that follow from the results: effects made of zeros, and modes that disagree."""

import re

import numpy as np
import pandas as pd
import pytest

from q2_linda import LindaWarning, linda
from tests.engine.support import codes, rows_of, small_study, warning

TABLE, METADATA = small_study()
GROUP = METADATA["group"]


@pytest.mark.parametrize("reference", ["a", "b"])
def test_more_in_a_group_with_no_reads_is_called_out(reference):
    # Group b is 20 times as deep, so the pseudocount is a far larger share of a's samples.
    table = TABLE.mul(np.where(GROUP == "b", 20, 1), axis=0)
    table["ghost"] = np.where(GROUP == "c", 30, 0)
    table["real"] = np.where(GROUP == "a", 0, 2000)
    options = {"zero_handling": "pseudocount", "reference_levels": {"group": reference}}
    result = linda(table, METADATA, "group", **options)
    name = "group::b" if reference == "a" else "group::a"
    assert (rows_of(result, name)["q_value"][["ghost", "real"]] < 0.05).all()
    assert f'for "{name}" ("ghost"). ' in warning(result, "direction-from-zeros")

    pair = result.contrast("group", order=["a", "b"])
    assert '"group::b vs a" ("ghost"). ' in warning(pair, "direction-from-zeros")
    assert "direction-from-zeros" not in codes(result.contrast("group", order=["a", "c"]))


def test_an_interaction_claims_no_direction_between_two_groups():
    table = TABLE.mul(np.where(GROUP == "b", 2 ** (METADATA["age"] // 5), 1), axis=0)
    table["ghost"] = np.where(GROUP == "c", 30, 0)
    result = linda(table, METADATA, "group * age", zero_handling="pseudocount")
    assert rows_of(result, "group::b & age")["q_value"]["ghost"] < 0.05
    message = warning(result, "direction-from-zeros")
    assert '"group::b" ("ghost")' in message
    assert "age" not in message


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_modes_that_do_not_add_up_are_called_out(inference):
    # Most effects are 0 for b, and most are 0 for c, but most of their differences are 3.
    effects = np.repeat([[0, 0], [0, 3], [-3, 0]], [80, 60, 60], axis=0)
    logs = np.random.default_rng(0).normal(12, 0.5, (len(GROUP), 200))
    logs += np.column_stack([GROUP == "b", GROUP == "c"]) @ effects.T
    table = pd.DataFrame(np.rint(2**logs), METADATA.index)
    result = linda(table, METADATA, "group", inference=inference)
    assert 'joint test of "group"' in warning(result, "modes-disagree")

    message = warning(result.contrast("group"), "modes-disagree")
    [(name, gap)] = re.findall(r'"(.*?)" \(by (.*?)\)', message)
    assert (name, float(gap)) == ("group::c vs b", pytest.approx(3, abs=0.2))
    assert "modes-disagree" not in codes(result.contrast("group", order=["a", "b"]))
    with pytest.warns(LindaWarning, match="disagree.*these weights"):
        result.test(pd.DataFrame({"group::c": [1], "group::b": [-1]}))
