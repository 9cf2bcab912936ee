"""Whether another test finds an effect too: calibrated inference, or the test of presence."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from q2_linda.engine.checks.claims import Claims
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.presence.significance import PresenceTests, presence_tests
from q2_linda.engine.inference.procedures import CALIBRATED
from q2_linda.engine.limits import MIN_FEATURES
from q2_linda.engine.study.prepare import Study

#: The other test must reach this p-value. So must its q-value, unless this many times the row's
#: own is more, which gives a verdict a meaning at any alpha.
SECOND_LEVEL, SLACK = 0.1, 2


def found_when_calibrated(study: Study, fitted: FitOutcome, claims: Claims) -> np.ndarray:
    """(features, comparisons), from the result's study as calibrated inference fits it."""
    features = study.filtered.features
    ids = features.ids[features.kept][fitted.failures == ""]
    found = np.zeros(claims.margin.shape, dtype=bool)
    if len(ids) >= (MIN_FEATURES if features.need_a_mode else 1):
        asked = np.flatnonzero(claims.margin.any(axis=0))
        tests = CALIBRATED.tester(fitted.fit).contrast_tests(claims.weights[asked])
        places = claims.ids.get_indexer(ids)
        for k, effects, p_values in zip(asked, tests.log2fc.T, tests.p_value.T):
            found[agrees(claims, k, places, effects, p_values), k] = True
    return found


def found_by_presence(tests: PresenceTests, claims: Claims) -> np.ndarray:
    found = np.zeros(claims.margin.shape, dtype=bool)
    for k in np.unique(tests.comparison):
        own = (tests.comparison == k) & ~np.isnan(tests.p_value)
        if own.any():
            columns = tests.feature[own], tests.estimate[own], tests.p_value[own]
            found[agrees(claims, k, *columns), k] = True
    return found


def presence_could_confirm(
    study: Study, tests: PresenceTests, claims: Claims, asked: np.ndarray
) -> np.ndarray:
    """For the comparisons that are `asked`, whether presence would confirm even the clearest case.

    That is a feature that abounds in every sample on one side, and has no reads on the other.
    """
    possible = np.zeros(len(asked), dtype=bool)
    for k in np.flatnonzero(asked):
        side = study.model.influence @ claims.weights[k] > 1e-12
        clearest = sparse.csr_array(study.reads.uncapped.max() * np.array([side, ~side]))
        best = presence_tests(study, [claims.comparisons[k]], np.arange(2), clearest)[0].p_value
        # It takes the place of the best real one, which may be just such a feature.
        others = np.sort(tests.p_value[tests.comparison == k])[1:]
        family = np.append(others, np.max(best, initial=0))
        possible[k] = len(best) and adjust(np.nan_to_num(family, nan=1), "BH")[-1] <= SECOND_LEVEL
    return possible


def agrees(
    claims: Claims,
    k: int,
    places: np.ndarray,
    effects: np.ndarray,
    p_values: np.ndarray,
    level: float = SECOND_LEVEL,
    slack: float = SLACK,
) -> np.ndarray:
    """The `places` among the claims, with -1 for none, at which a family of tests agrees."""
    allowed = np.maximum(level, slack * adjust(claims.p_value[:, k], "BH"))[places]
    found = (adjust(p_values, "BH") <= allowed) & (p_values <= level)
    return places[found & (effects * claims.log2fc[places, k] > 0) & (places >= 0)]
