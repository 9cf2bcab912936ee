"""What a calibrated fit keeps in `Fit.extras`, so that any contrast needs no table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

_Part = TypeVar("_Part", "Score", "Spread", "Composition")


class Score(NamedTuple):
    """The fit, on the design, of one number for each sample."""

    estimates: np.ndarray  # (p,)
    covariance: np.ndarray  # (p, p); zero if the number does not vary

    def z(self, row: np.ndarray, slack: float = 0.0) -> float:
        """`slack` is a standard error that no sample size removes."""
        variance = float(row @ self.covariance @ row) + slack**2
        return float(self.estimates @ row) / np.sqrt(variance) if variance > 0 else 0.0


class Spread(NamedTuple):
    """Coefficients, on the design, of a variance over its mean."""

    profiles: np.ndarray  # (features, levels, p), for the levels of `Skewness`
    common: np.ndarray  # (p,), pooled over the prevalent features
    clusters: np.ndarray  # (levels - 1, samples), each sample's cluster


class Composition(NamedTuple):
    """What finding the zero point needs, for each feature. A known scale has none."""

    loading: np.ndarray  # the response to a doubling of every share
    floor: np.ndarray  # the response to a unit of log spread
    # The same for the levels, which leave the zeros out.
    level_estimates: np.ndarray  # (features, p)
    level_variance: np.ndarray  # over that of the fit
    level_loading: np.ndarray
    level_floor: np.ndarray


def as_extras(prefix: str, part: Score | Spread | Composition) -> dict[str, np.ndarray]:
    return {prefix + name: values for name, values in part._asdict().items()}


def from_extras(extras: Mapping[str, np.ndarray], prefix: str, kind: type[_Part]) -> _Part:
    return kind(*(extras[prefix + name] for name in kind._fields))


def has_part(extras: Mapping[str, np.ndarray], prefix: str, kind: type[_Part]) -> bool:
    return all(prefix + name in extras for name in kind._fields)
