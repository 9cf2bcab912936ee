"""Warnings about bias corrections that disagree, or whose errors a joint test magnifies."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.coding import Design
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


def contrast_caveats(
    tester: Tester, comparisons: Sequence[Comparison], tests: pd.DataFrame, alpha: float
) -> Iterator[Caveat]:
    """Modes that disagree cast doubt on discoveries, so a comparison with none is passed over."""
    found = set(tests["coefficient"][tests["q_value"] <= alpha])
    if not (judged := [comparison for comparison in comparisons if comparison.name in found]):
        return
    gaps = _mode_gaps(tester, np.array([comparison.weights for comparison in judged]))
    if apart := {comparison.name: gap for comparison, gap in zip(judged, gaps) if gap}:
        named = join_words((f"{quote(name)} (by {gap:.2g})" for name, gap in apart.items()), 5)
        message = (
            "The comparisons do not add up. Each has a bias correction of its own, and the log2 "
            "fold changes differ by about a standard error or more from what the model's "
            f"coefficients imply for {named}. Trust only effects whose scale_margin, from check, "
            "is above that gap."
        )
        yield Caveat("modes-disagree", message, tuple(apart))


def joint_caveats(
    tester: Tester,
    design: Design,
    hypotheses: Mapping[str, np.ndarray],
    tests: pd.DataFrame,
    alpha: float,
) -> Iterator[Caveat]:
    """Likewise for joint `tests`. A caveat concerns the coefficients that were tested together."""

    def coefficients_of(names: Iterable[str]) -> tuple[str, ...]:
        used = np.vstack([hypotheses[name] for name in names]).any(axis=0)
        return tuple(compress(design.names, used))

    if unstable := [name for name, rows in hypotheses.items() if _is_unstable(tester.fit, rows)]:
        message = (
            f"The joint test of {join_words(map(_hypothesis, unstable), 5)} may give many false "
            "discoveries. Its coefficients are so strongly correlated that small errors in their "
            "bias corrections count as effects. Turn standardize on, choose the largest group as "
            "the reference, or test single comparisons with contrast."
        )
        yield Caveat("unstable-joint-test", message, coefficients_of(unstable))
    apart = {}
    for name in tests["term"][tests["q_value"] <= alpha].unique():
        # A joint test also tests the differences of its rows.
        rows = np.vstack([hypotheses[name], np.diff(hypotheses[name], axis=0)])
        sums = rows[np.count_nonzero(rows, axis=1) > 1]
        if gap := _mode_gaps(tester, sums).max(initial=0):
            apart[name] = f"{_hypothesis(name)} (by {gap:.2g} in log2 units)"
    if apart:
        message = (
            "The bias corrections of the coefficients disagree by about a standard error or "
            f"more in the joint test of {join_words(apart.values(), 5)}. Its discoveries may be "
            "false, and can change with the reference level. Report pairs of groups instead, from "
            "compare or contrast."
        )
        yield Caveat("modes-disagree", message, coefficients_of(apart))


def _mode_gaps(tester: Tester, weights: np.ndarray) -> np.ndarray:
    """How far each row's bias is from the sum of its parts', or 0 where that is ordinary."""
    used = weights.any(axis=0)
    parts = tester.biases(np.eye(len(used))[used])
    gaps = np.abs(tester.biases(weights) - weights[:, used] @ parts)
    return gaps * (gaps > _ORDINARY_GAP * np.sqrt(np.median(tester.fit.variance(weights), axis=0)))


def _hypothesis(name: str) -> str:
    return quote(name) if name else "these weights"


def _is_unstable(fit: Fit, weights: np.ndarray) -> bool:
    """Each coefficient's mode has an error of its own, which correlated estimates magnify."""
    covariance = fit.covariance.mean(axis=0)
    independent = (weights * np.diag(covariance)) @ weights.T
    ratios = np.linalg.solve(weights @ covariance @ weights.T, independent)
    return np.trace(ratios) > _LARGEST_MAGNIFICATION * len(weights)
