"""The sparse least squares against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse

from q2_linda.engine.data.clr import LogTable
from tests.engine.support import model_of, small_study


def test_least_squares_keeps_its_digits_for_a_nearly_constant_feature():
    _, metadata = small_study()
    model = model_of(metadata, "group + age")
    noise = np.random.default_rng(3).normal(size=len(metadata))
    fitted = model.fit(LogTable.from_dense(20 + 1e-7 * noise[None]))
    assert fitted.fit.scale[0] == pytest.approx(
        1e-14 * sm.OLS(noise, model.matrix).fit().scale, rel=1e-5, abs=0
    )


def test_every_coefficient_takes_in_the_offsets_and_loadings():
    model, rng = model_of(small_study()[1], "group + age"), np.random.default_rng(0)
    excess = rng.normal(size=(5, 48)) * (rng.random((5, 48)) < 0.3)
    of_feature, of_sample, loading = rng.normal(size=5), rng.normal(size=48), rng.random(5)
    fit = model.fit(LogTable(sparse.csr_array(excess), of_feature, of_sample, loading)).fit
    responses = excess + of_feature[:, None] + np.outer(loading, of_sample)
    wanted = [sm.OLS(y, model.matrix).fit() for y in responses]
    np.testing.assert_allclose(fit.estimates, [ols.params for ols in wanted])
    np.testing.assert_allclose(fit.scale, [ols.scale for ols in wanted])
