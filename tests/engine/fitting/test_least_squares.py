"""The sparse least squares where it could lose digits."""

import numpy as np
import pytest
import statsmodels.api as sm

from q2_linda.engine.data.clr import ClrTable
from tests.engine.support import model_of, small_study


def test_least_squares_keeps_its_digits_for_a_nearly_constant_feature():
    _, metadata = small_study()
    model = model_of(metadata, "group + age")
    noise = np.random.default_rng(3).normal(size=len(metadata))
    fitted = model.fit(ClrTable.from_dense(20 + 1e-7 * noise[None]))
    assert fitted.fit.scale[0] == pytest.approx(
        1e-14 * sm.OLS(noise, model.matrix).fit().scale, rel=1e-5, abs=0
    )
