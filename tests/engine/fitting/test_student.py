"""Quantiles of t leave the right share in the tail, however many are asked for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from q2_linda.engine.fitting.student import t_quantile


@pytest.mark.parametrize("count", [10, 5000])
def test_quantiles_invert_the_distribution(count):
    df = np.random.default_rng(0).permutation(np.geomspace(1, 1e6, count)).reshape(-1, 2)
    assert_allclose(stats.t.sf(t_quantile(df, 0.975), df), 0.025, rtol=1e-7)
