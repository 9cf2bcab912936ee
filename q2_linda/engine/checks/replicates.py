"""Each test again, with whole subjects, cages or batches as the replicates."""

from __future__ import annotations

from typing import Any

import numpy as np

from q2_linda.engine.checks.claims import Claims
from q2_linda.engine.checks.second_opinions import SECOND_LEVEL, SLACK, agrees
from q2_linda.engine.fitting.stored import capped_df
from q2_linda.engine.fitting.student import CONFIDENCE, two_sided_p
from q2_linda.engine.inference.procedures import make_tester, procedure
from q2_linda.engine.progress import step
from q2_linda.engine.study.prepare import Study

_RETESTED = ("log2fc", "statistic", "df")


@step("testing with the true replicates")
def with_true_replicates(
    study: Study, claims: Claims, harmed: np.ndarray
) -> tuple[Claims, np.ndarray]:
    """The claims as the study's random terms leave them, and a mask of those that do not hold.

    Those terms may be more than the formula had. `harmed` marks the comparisons that they matter
    to, which are fitted again. With few clusters, no test has more df than they give.
    """
    if study.model.mixed is None:
        return claims, np.zeros(claims.margin.shape, dtype=bool)
    again = _refitted(study, claims, harmed) if claims.margin[:, harmed].any() else claims
    df = capped_df(again.df, study.model.mixed.design_df(claims.weights))
    again = again._replace(df=df, p_value=two_sided_p(again.statistic, df))

    holds = np.zeros(claims.margin.shape, dtype=bool)
    every = np.arange(len(claims.ids))
    for k, p_values in enumerate(again.p_value.T):
        # A test with the missing terms is no second opinion, but the right one, so it has no slack.
        level, slack = (1 - CONFIDENCE, 1) if harmed[k] else (SECOND_LEVEL, SLACK)
        holds[agrees(claims, k, every, again.log2fc[:, k], p_values, level, slack), k] = True
    # Of what holds, the other checks ask what they would have asked of the right formula.
    changed: dict[str, Any] = {
        name: np.where(holds & harmed, getattr(again, name), getattr(claims, name))
        for name in (*_RETESTED, "p_value")
    }
    return claims._replace(**changed), ~holds


def _refitted(study: Study, claims: Claims, harmed: np.ndarray) -> Claims:
    """By the result's own inference. A feature whose fit fails shows nothing."""
    fitted = procedure(study.options.inference).fit(study, claims.zero_rule)[0]
    ok = fitted.failures == ""
    places = (np.cumsum(ok) - 1)[claims.rows]
    changed = {name: getattr(claims, name).copy() for name in _RETESTED}
    if ok.any():
        tests = make_tester(fitted.fit).contrast_tests(claims.weights[harmed])
        for name, cells in changed.items():
            cells[:, harmed] = getattr(tests, name)[places]
    changed["statistic"][np.ix_(~ok[claims.rows], harmed)] = 0
    return claims._replace(**changed)
