"""What a fitted model keeps: enough to test any contrast without the table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

NO_VARIATION = "no variation left after fitting the formula"
#: Two groups of six clusters have fewer. From here on, a fit's own degrees of freedom keep the
#: error rate, and the design's would cost a third of the power for slopes.
_FEW_DF = 10.5


@dataclass(frozen=True, eq=False)
class Fit:
    """The fits of m features, with p coefficients each, the intercept first.

    Attributes
    ----------
    estimates : (m, p)
        Before the bias correction.
    scale : (m,)
        The residual variance.
    covariance : (m, p, p), or (1, p, p) where all features share it
        The covariance of the estimates, divided by `scale`.
    df_terms : (m, d, p, p), with d = 0 for least squares
        Satterthwaite's degrees of freedom of a contrast c are given by
        1 / df = 1 / residual_df + sum over k of (c' df_terms[k] c / c' covariance c)².
    residual_df
        Samples minus coefficients.
    extras
        Further named arrays, which calibrated inference needs.
    procedure
        The version of calibrated inference that made the fit; 0 for the published method.
    size_error : (p, p)
        On a known scale, the covariance of the error that the samples' sizes put into every
        feature's estimates: zeros, if they were measured. None where a mode is to be removed.
    design_df_terms : (1 + d, p, p)
        If given, a `covariance` and its `df_terms` that the design alone decides. Where these give
        few degrees of freedom, no feature has more.
    """

    estimates: np.ndarray
    scale: np.ndarray
    covariance: np.ndarray
    df_terms: np.ndarray
    residual_df: float
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)
    procedure: int = 0
    size_error: np.ndarray | None = None
    design_df_terms: np.ndarray | None = None

    def variance(self, weights: np.ndarray) -> np.ndarray:
        """The (m, k) variances of k contrasts, given as (k, p) or (m, k, p) weights."""
        return self.scale[:, None] * _quadratic(weights, self.covariance)

    def df(self, weights: np.ndarray) -> np.ndarray:
        """The (m, k) degrees of freedom of those contrasts."""
        df = satterthwaite_df(weights, self.covariance, self.df_terms, self.residual_df)
        if (terms := self.design_df_terms) is None:
            return df
        return capped_df(
            df, satterthwaite_df(weights, terms[:1], terms[None, 1:], self.residual_df)
        )


def capped_df(df: np.ndarray, design_df: np.ndarray) -> np.ndarray:
    return np.where(design_df < _FEW_DF, np.minimum(df, design_df), df)


def satterthwaite_df(
    weights: np.ndarray, covariance: np.ndarray, df_terms: np.ndarray, residual_df: float
) -> np.ndarray:
    """The arguments are as in `Fit`."""
    variance = _quadratic(weights, covariance)
    excess = np.zeros(np.broadcast_shapes((len(df_terms), 1), variance.shape))
    for k in range(df_terms.shape[1]):
        excess += (_quadratic(weights, df_terms[:, k]) / variance) ** 2
    return residual_df / (1 + residual_df * excess)


def _quadratic(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return ((weights @ matrices) * weights).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class FitOutcome:
    """The outcome of fitting a table. `fit` holds only the features with no failure."""

    fit: Fit
    failures: np.ndarray  # for each row of the table, the reason or ""
    diagnostics: Mapping[str, np.ndarray]  # for each row of the table, columns of `features`
    #: For each sample, the log2 size that the fit implies, bias included: what an unchanged,
    #: abundant feature's log2 value follows. Coarser ranks take it as their known scale.
    log_sizes: np.ndarray | None = None
    size_covariance: np.ndarray | None = None  # (p, p), of the bias in `log_sizes`
