"""`data_type="absolute"`: the values are amounts, so their own logs are fitted."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from q2_linda import LindaError, linda
from q2_linda.report import write_report
from tests.engine.support import assert_same_numbers

METADATA = pd.DataFrame({"group": ["a"] * 10 + ["b"] * 10}, [f"s{i}" for i in range(20)])
ACIDS = pd.DataFrame(np.random.default_rng(0).lognormal(0, 0.2, (20, 10)), METADATA.index)
# The main acid falls 10-fold and the others 40-fold, so that its share rises.
ACIDS = (ACIDS * ([80] + [1] * 9)).add_prefix("acid")
ACIDS[10:] /= [10] + [40] * 9
TAXONOMY = pd.Series([f"k__K;p__P{i // 4};c__C{i // 2}" for i in range(10)], ACIDS.columns)


def fit(table=ACIDS, **options):
    return linda(table, METADATA, "group", data_type="absolute", **options)


@pytest.mark.parametrize("table", [ACIDS, (ACIDS * 1e4).round(), ACIDS[["acid0"]]])
def test_effects_are_those_of_a_t_test_of_the_logs(table):
    logs, result = np.log2(table), fit(table, winsor_quantile=1)
    np.testing.assert_allclose(result.coefficients["log2fc"], logs[10:].mean() - logs[:10].mean())
    np.testing.assert_allclose(
        result.coefficients["p_value"], stats.ttest_ind(logs[10:], logs[:10])[1]
    )
    assert (result.scale.kind, result.preparation.data_type) == ("absolute", "absolute")


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("rank", [None, "class", "all"])
def test_it_equals_a_load_of_the_totals_and_serves_every_later_step(inference, rank, tmp_path):
    table = ACIDS.mask(ACIDS < 0.022, 0)
    options = {"inference": inference, "rank": rank, "taxonomy": TAXONOMY}
    result, totals = fit(table, **options), METADATA.assign(total=table.sum(axis=1))
    assert_same_numbers(result, linda(table, totals, "group", total_load="total", **options))
    checked = result.contrast("group").check(table, METADATA, TAXONOMY)
    assert (checked.coefficients["log2fc"] < -3).all()
    write_report(tmp_path, checked, table=table, metadata=METADATA, taxonomy=TAXONOMY)
    assert "treated as absolute amounts" in (tmp_path / "methods.txt").read_text(encoding="utf-8")


def test_a_load_as_well_is_refused():
    with pytest.raises(LindaError, match="amounts already"):
        fit(total_load="total")
