"""Warnings about bias corrections that disagree, or whose errors a joint test magnifies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.errors import join_words, quote
from q2_linda.engine.fitting.stored import Fit
from q2_linda.engine.inference.tester import Tester

# Independent errors in the modes may weigh this many times more in a joint test than they would if
# its coefficients were uncorrelated.
_LARGEST_MAGNIFICATION = 10
# The mode of a difference is not the difference of the modes. With a hundred features and no
# effect, the two are further apart than this many median standard errors in 1 study in 100.
_ORDINARY_GAP = 0.75


def contrast_caveats(tester: Tester, comparisons: Sequence[Comparison]) -> list[Caveat]:
    weights = np.array([comparison.weights for comparison in comparisons])
    gaps = _mode_gaps(tester, weights)
    apart = [f"{quote(c.name)} (by {gap:.2g})" for c, gap in zip(comparisons, gaps) if gap]
    if not apart:
        return []
    message = (
        "The comparisons do not add up. Each has a bias correction of its own, and the log2 fold "
        "changes differ by about a standard error or more from what the model's "
        f"coefficients imply for {join_words(apart, 5)}. Trust only effects whose "
        "scale_margin, from check, is above that gap."
    )
    return [Caveat("modes-disagree", message)]


def joint_caveats(tester: Tester, hypotheses: Mapping[str, np.ndarray]) -> list[Caveat]:
    if not hypotheses:
        return []
    apart = []
    for name, weights in hypotheses.items():
        # A joint test also tests the differences of its rows.
        rows = np.vstack([weights, np.diff(weights, axis=0)])
        sums = rows[np.count_nonzero(rows, axis=1) > 1]
        if gap := _mode_gaps(tester, sums).max(initial=0):
            apart.append(f"{_hypothesis(name)} (by {gap:.2g} in log2 units)")
    caveats = _correlation_caveats(tester.fit, hypotheses)
    if apart:
        message = (
            "The bias corrections of the coefficients disagree by about a standard error or "
            f"more in the joint test of {join_words(apart, 5)}. Its discoveries may be false, "
            "and can change with the reference level. Check them with contrast."
        )
        caveats.append(Caveat("modes-disagree", message))
    return caveats


def _mode_gaps(tester: Tester, weights: np.ndarray) -> np.ndarray:
    """How far each row's bias is from the sum of its parts', or 0 where that is ordinary."""
    used = weights.any(axis=0)
    parts = tester.biases(np.eye(len(used))[used])
    gaps = np.abs(tester.biases(weights) - weights[:, used] @ parts)
    return gaps * (gaps > _ORDINARY_GAP * np.sqrt(np.median(tester.fit.variance(weights), axis=0)))


def _hypothesis(name: str) -> str:
    return quote(name) if name else "these weights"


def _correlation_caveats(fit: Fit, hypotheses: Mapping[str, np.ndarray]) -> list[Caveat]:
    """Each coefficient's mode has an error of its own, which correlated estimates magnify."""
    covariance = fit.covariance.mean(axis=0)
    unstable = []
    for name, weights in hypotheses.items():
        independent = (weights * np.diag(covariance)) @ weights.T
        ratios = np.linalg.solve(weights @ covariance @ weights.T, independent)
        if np.trace(ratios) > _LARGEST_MAGNIFICATION * len(weights):
            unstable.append(_hypothesis(name))
    if not unstable:
        return []
    message = (
        f"The joint test of {join_words(unstable, 5)} may give many false discoveries. Its "
        "coefficients are so strongly correlated that small errors in their bias corrections "
        "count as effects. Turn standardize on, choose the largest group as the reference, or "
        "test single comparisons with contrast."
    )
    return [Caveat("unstable-joint-test", message)]
