"""When another test confirms a claim, on numbers small enough to work out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from q2_linda.engine.checks.second_opinions import found_by_presence


@pytest.mark.parametrize(
    ("own_p", "other_effect", "other_p", "confirmed"),
    [
        (0.001, 1, 0.001, True),
        (0.001, -1, 0.001, False),  # however clear, the opposite sign confirms nothing
        # Beside nine p-values of 0.9, a q-value is ten times its p-value, up to 0.9.
        (0.001, 1, 0.009, True),
        (0.001, 1, 0.011, False),
        # A claim at q = 0.48 allows a q-value of 0.96, but never a p-value over 0.1.
        (0.048, 1, 0.09, True),
        (0.048, 1, 0.11, False),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_second_opinion_must_be_clear_and_agree(own_p, other_effect, other_p, confirmed, sign):
    def first_of_ten(value, others):
        return np.r_[value, np.full(9, others)]

    claims = SimpleNamespace(
        log2fc=np.full((10, 1), sign),
        p_value=first_of_ten(own_p, 0.9)[:, None],
        margin=first_of_ten(0.5, 0)[:, None],
    )
    tests = SimpleNamespace(
        comparison=np.zeros(10, dtype=int),
        feature=np.arange(10),
        estimate=np.full(10, sign * other_effect),
        p_value=first_of_ten(other_p, 0.9),
    )
    assert found_by_presence(tests, claims)[:, 0].tolist() == [confirmed] + [False] * 9
