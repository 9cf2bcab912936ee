"""The sparse route to a mixed model's moments gives what the dense one does."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.mixed import reml, summaries
from q2_linda.engine.fitting.stored import NO_VARIATION
from tests.engine.support import dense_reml, model_of

N = 400


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    subject = rng.permutation([*range(100), *rng.integers(100, size=N - 100)])
    columns = {"x": rng.normal(size=N), "visit": rng.integers(3, size=N)}
    return pd.DataFrame({"subject": subject, "cage": subject // 3, **columns})


def sparse_table(data, loaded=True):
    """Rare features, and then the rows that cancellation would spoil."""
    rng = np.random.default_rng(1)
    cells = (rng.random((200, N)) < 0.02) * rng.gamma(2, 2, (200, N))
    cells[-4] = 1000 + rng.normal(0, 1e-3, N)
    cells[-3] = 3 * (data["subject"] % 7 == 0)  # nothing varies within a subject
    cells[-2] = 5
    cells[-1] = 0
    loading = np.r_[rng.normal(1, 1, 196), np.zeros(4)] if loaded else None
    return LogTable(sparse.csr_array(cells), rng.normal(size=200), rng.normal(0, 0.3, N), loading)


@pytest.mark.parametrize("loaded", [True, False])
@pytest.mark.parametrize(
    "terms",
    ["(1 | subject)", "(visit | subject)", "(0 + visit | subject)", "(1 | cage/subject)"],
)
def test_both_routes_give_the_same_moments(data, terms, loaded):
    mixed, clr = model_of(data, f"x + visit + {terms}").mixed, sparse_table(data, loaded)
    fast = summaries.sparse_summary(mixed.structure, mixed.basis, clr)
    plain = summaries.dense_summary(mixed.structure, mixed.basis, clr, np.arange(200))
    assert_allclose(fast.effects, plain.effects, atol=1e-9)
    assert (fast.constant == plain.constant).all()
    assert fast.constant.sum() == 2 * loaded
    for ours, theirs in zip(fast.moments, plain.moments):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-10)


def test_a_sparse_fit_meets_the_dense_likelihood_and_makes_few_rows_dense(data, monkeypatch):
    model, clr = model_of(data, "x + (1 | subject)"), sparse_table(data)
    responses, made_dense, dense = clr.dense(slice(None)), [], LogTable.dense
    monkeypatch.setattr(
        LogTable, "dense", lambda self, rows: made_dense.extend(rows) or dense(self, rows)
    )
    fitted = model.fit(clr)
    assert made_dense == [196, 198, 199]
    assert list(fitted.failures) == [""] * 197 + [reml.NO_RESIDUAL] + [NO_VARIATION] * 2

    same = data[["subject"]].to_numpy() == data["subject"].to_numpy()
    found = pd.DataFrame(fitted.diagnostics)
    ratios = found["var(1 | subject)"] / found["var(residual)"]
    for i in [0, 1, 2, ratios.idxmax()]:
        criteria = [
            dense_reml(responses[i], model.matrix, np.eye(N) + ratio * same)
            for ratio in (ratios[i], ratios[i] + 1e-3, max(ratios[i] - 1e-3, 0))
        ]
        assert found["reml_criterion"][i] == pytest.approx(criteria[0], abs=1e-7)
        assert criteria[0] == min(criteria)


def test_a_block_holds_its_own_rows_alone(data):
    clr = sparse_table(data)
    block = clr.block(slice(10, 30))
    assert (block.dense(slice(None)) == clr.dense(slice(10, 30))).all()
    assert len(block.excess.data) == clr.excess[10:30].nnz
    assert dataclasses.replace(clr, loading=None).block(slice(0, 1)).loading is None
