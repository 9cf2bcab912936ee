"""A result that procedure 2 saved answers with the numbers that it was saved with."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from q2_linda import storage
from q2_linda.report import write_report
from tests.engine.support import rows_of
from tests.fixtures.make_procedure_2 import FOLDER, uneven_inputs

COLUMNS = ["log2fc", "se", "ci_lower", "df", "p_value"]
GROUPS = ["diluted", "lost", "varied"]


def test_contrasts_and_joint_tests_give_the_saved_numbers():
    old = storage.load(FOLDER)
    pairs = old.contrast("group")
    for group in GROUPS:
        then, now = rows_of(old, f"group::{group}"), rows_of(pairs, f"group::{group} vs base")
        assert_allclose(now[COLUMNS], then[COLUMNS], rtol=1e-7, atol=1e-9)
    joint = old.test(pd.DataFrame(np.eye(3), columns=[f"group::{group}" for group in GROUPS]))
    assert_allclose(joint["statistic"], old.global_tests["statistic"], rtol=1e-7)


def test_its_abundances_are_thinned_as_they_were_then():
    old, (table, metadata) = storage.load(FOLDER), uneven_inputs()
    means = old.corrected_abundances(table, metadata).groupby(metadata["group"]).mean()
    assert_allclose(
        means.loc["lost"] - means.loc["base"], rows_of(old, "group::lost")["log2fc"], atol=1e-8
    )


def test_its_report_says_to_fit_it_again(tmp_path):
    write_report(tmp_path, storage.load(FOLDER))
    assert "second calibrated procedure" in (tmp_path / "index.html").read_text(encoding="utf-8")
