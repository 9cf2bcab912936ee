"""Calibrated t and F tests, from a stored fit alone."""

from __future__ import annotations

import numpy as np
from scipy import special

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks
from q2_linda.engine.calibrated.centre import Centre, find_centre
from q2_linda.engine.calibrated.fitting import Stored
from q2_linda.engine.calibrated.skewness import shrink, stretch, weight_skewness
from q2_linda.engine.fit import Fit
from q2_linda.engine.inference import (
    CONFIDENCE,
    SMALLEST_P,
    ContrastTests,
    JointTests,
    t_quantile,
    two_sided_p,
    wald_tests,
)


def biases(fit: Fit, weights: np.ndarray) -> np.ndarray:
    return np.array([centre.value for centre in _centres(fit, weights, Stored.read(fit).loading)])


def contrast_tests(fit: Fit, weights: np.ndarray) -> ContrastTests:
    """Test each row of the (k, p) `weights`, with a centre of its own."""
    stored = Stored.read(fit)
    centres = _centres(fit, weights, stored.loading)
    bias = np.array([centre.value for centre in centres])
    log2fc = fit.estimates @ weights.T - np.outer(stored.loading, bias)
    bias_variance = np.outer(np.square(stored.loading), [centre.variance for centre in centres])
    se = np.sqrt(fit.variance(weights) + bias_variance)
    df = fit.df(weights)

    # Each tail takes the level, samples or clusters, at which it is heaviest.
    skewness = stored.skewness[:, None] * weight_skewness(weights, stored.influences)
    upper, lower = skewness.max(axis=2), -skewness.min(axis=2)
    statistic = np.sign(log2fc) * shrink(np.abs(log2fc) / se, np.where(log2fc > 0, upper, lower))
    critical = t_quantile(df, (1 + CONFIDENCE) / 2)
    return ContrastTests(
        bias=bias,
        log2fc=log2fc,
        se=se,
        # An estimate that often overshoots needs room below it, and the reverse.
        ci_lower=log2fc - se * stretch(critical, upper),
        ci_upper=log2fc + se * stretch(critical, lower),
        statistic=statistic,
        df=df,
        p_value=two_sided_p(statistic, df),
    )


def joint_tests(fit: Fit, weights: np.ndarray) -> JointTests:
    """Test that all r independent rows of `weights` are zero, after correcting each coefficient."""
    stored = Stored.read(fit)
    m, r = len(fit.scale), len(weights)
    used = weights.any(axis=0)
    centres = _centres(fit, np.eye(len(used))[used], stored.loading)
    bias = weights[:, used] @ [centre.value for centre in centres]
    effects = fit.estimates @ weights.T - np.outer(stored.loading, bias)
    influence = np.array([centre.influence for centre in centres])
    between_centres = influence @ influence.T
    np.fill_diagonal(between_centres, [centre.variance for centre in centres])
    bias_covariance = weights[:, used] @ between_centres @ weights[:, used].T

    # r F is the squared t statistic of the most significant combination of the rows.
    unscaled = np.broadcast_to(weights @ fit.covariance @ weights.T, (m, r, r))
    combination = np.empty((m, r))
    for rows in even_blocks(m, BLOCK_CELLS // (r * r)):
        covariance = fit.scale[rows, None, None] * unscaled[rows]
        covariance += np.square(stored.loading[rows, None, None]) * bias_covariance
        combination[rows] = np.linalg.solve(covariance, effects[rows, :, None])[:, :, 0]
    size = np.sqrt(np.maximum((combination * effects).sum(axis=1), 0))
    influences = [level @ weights.T for level in stored.influences]
    skewness = (stored.skewness * weight_skewness(combination, influences)).max(axis=1)

    statistic = np.square(shrink(size, skewness)) / r
    plain = wald_tests(fit, weights, effects)
    p_value = np.maximum(special.fdtrc(r, plain.df_den, statistic), SMALLEST_P)
    return plain._replace(statistic=statistic, p_value=p_value)


def _centres(fit: Fit, weights: np.ndarray, loading: np.ndarray) -> list[Centre]:
    estimates, errors = weights @ fit.estimates.T, np.sqrt(fit.variance(weights)).T
    return [find_centre(values, se, loading) for values, se in zip(estimates, errors)]
