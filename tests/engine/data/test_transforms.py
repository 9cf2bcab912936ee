"""Filtering, winsorization and the CLR against R, on the project's own data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from q2_linda import linda
from q2_linda.engine.data.clr import clr_transform
from q2_linda.engine.data.winsorization import winsorize
from tests.engine.support import from_r, rows_of, small_study

STAGES = from_r("stages")


def stored(dense):
    dense = np.array(dense, dtype=float)
    return sparse.csr_array(dense), dense.sum(axis=0)


@pytest.mark.parametrize(
    ("given", "wanted"), [("counts", "winsorized"), ("rarefied", "rarefied_winsorized")]
)
def test_winsorization(given, wanted):
    assert STAGES[given] != STAGES[wanted]
    assert_array_equal(winsorize(*stored(STAGES[given]), 0.9, whole=True).toarray(), STAGES[wanted])


@pytest.mark.parametrize("quantile", [0.01, 0.5, 0.75, 0.97, 0.9999])
def test_winsorization_across_blocks_and_densities(quantile):
    rng = np.random.default_rng(1)
    dense = rng.random((900, 201)) * (rng.random((900, 201)) < np.linspace(0.005, 1, 900)[:, None])
    shares = dense / dense.sum(axis=0)
    naive = np.minimum(shares, np.quantile(shares, quantile, axis=1)[:, None]) * dense.sum(axis=0)
    assert_allclose(winsorize(*stored(dense), quantile, whole=False).toarray(), naive, atol=1e-12)


@pytest.mark.parametrize("rule", ["pseudocount", "imputation"])
def test_zeros_and_clr(rule):
    clr = clr_transform(*stored(STAGES["winsorized"]), rule, 0.5)
    assert_allclose(clr.dense(slice(None)), STAGES["rules"][rule]["clr"], atol=1e-9)


def test_imputation_across_blocks_and_densities():
    rng = np.random.default_rng(2)
    dense = rng.poisson(np.geomspace(0.05, 12, 900)[:, None] * rng.uniform(0.5, 2, 200))
    depths = dense.sum(axis=0)
    deepest = np.where(dense == 0, depths, 1).max(axis=1, keepdims=True)
    logs = np.log2(np.where(dense == 0, depths / deepest, dense))
    clr = clr_transform(*stored(dense), "imputation", 0.5)
    assert_allclose(clr.dense(slice(None)), logs - logs.mean(axis=0), atol=1e-10)


@pytest.mark.parametrize(
    ("option", "measure"),
    [
        ("min_prevalence", lambda shares: (shares > 0).mean()),
        ("min_mean_abundance", lambda shares: shares.mean()),
        ("min_max_abundance", lambda shares: shares.max()),
    ],
)
def test_feature_filters_keep_what_reaches_the_threshold(option, measure):
    table, metadata = small_study()
    values = measure(table.div(table.sum(axis=1), axis=0))
    threshold = values.sort_values().iloc[10]
    result = linda(table, metadata, "group", **{option: threshold})
    assert list(result.features["tested"]) == list(values >= threshold)
    assert all(option in reason for reason in result.features["reason"][values < threshold])
    assert set(rows_of(result, "group::b").index) == set(values.index[values >= threshold])


def test_the_depth_filter_keeps_what_reaches_the_threshold():
    table, metadata = small_study()
    depths = table.sum(axis=1)
    threshold = depths.sort_values().iloc[10]
    used = linda(table, metadata, "group", min_depth=threshold).samples["used"]
    assert used.tolist() == (depths >= threshold).tolist()
