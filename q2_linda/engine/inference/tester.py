"""What every kind of inference offers for a fit, and the tests that it returns."""

from __future__ import annotations

from typing import Callable, NamedTuple, Protocol, TypeVar

import numpy as np

from q2_linda.engine.fitting.stored import Fit

T = TypeVar("T")


class ContrastTests(NamedTuple):
    """Tests of k contrasts. `bias` is (k,); the rest are (features, k) columns of the result."""

    bias: np.ndarray
    log2fc: np.ndarray
    se: np.ndarray
    ci_lower: np.ndarray
    ci_upper: np.ndarray
    statistic: np.ndarray
    df: np.ndarray
    p_value: np.ndarray


class JointTests(NamedTuple):
    """One F test for each feature."""

    statistic: np.ndarray
    df_num: np.ndarray
    df_den: np.ndarray
    p_value: np.ndarray


class Tester(Protocol):
    """The tests of one fit. Pass it on, since it remembers each mode that it has found."""

    fit: Fit

    def biases(self, weights: np.ndarray) -> np.ndarray:
        """The compositional bias of each row of the (k, p) `weights`."""

    def contrast_tests(self, weights: np.ndarray) -> ContrastTests:
        """Test each row alone, with a bias of its own."""

    def joint_tests(self, weights: np.ndarray) -> JointTests:
        """Test that all the independent rows are zero, after correcting each coefficient."""


def once_per_row(find: Callable[[np.ndarray], T]) -> Callable[[np.ndarray], list[T]]:
    """Apply `find` to each row of weights, but never twice to the same one."""
    found: dict[tuple[float, ...], T] = {}

    def for_rows(weights: np.ndarray) -> list[T]:
        keys = list(map(tuple, weights.tolist()))
        for key, row in zip(keys, weights):
            if key not in found:
                found[key] = find(row)
        return [found[key] for key in keys]

    return for_rows
