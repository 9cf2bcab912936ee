"""The test of depth that chooses the rule for zeros, against R."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from q2_linda.engine.study.zeros import depth_p_values
from tests.engine.support import from_r, model_of

STAGES = from_r("stages")


def test_depth_test():
    data = pd.DataFrame(STAGES["data"])
    data["age"] = (data["age"] - data["age"].mean()) / data["age"].std()
    depths = np.sum(STAGES["winsorized"], axis=0, keepdims=True)
    assert_allclose(depth_p_values(model_of(data, "group * age"), depths)[0], STAGES["depth_p"])
