"""The tests of presence as a table, and what a reader should know of them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.checks import verdicts
from q2_linda.engine.checks.richness import richness_differs
from q2_linda.engine.errors import join_words, listing, quote
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.presence.significance import PresenceTests
from q2_linda.engine.results.result import Result
from q2_linda.engine.study.prepare import Study


def presence_table(
    result: Result, study: Study, tests: PresenceTests, thinned: np.ndarray
) -> tuple[pd.DataFrame, list[Caveat]]:
    names = np.array([comparison.name for comparison in result.comparisons], dtype=object)
    ids, ok = result.tested_features.to_numpy()[tests.feature], ~np.isnan(tests.p_value)
    p_values, families = tests.p_value[ok], tests.comparison[ok]
    q_values = [
        adjust(family, result.options.p_adjust_method) if len(family) else family
        for family in np.split(p_values, np.flatnonzero(np.diff(families)) + 1)
    ]
    logs = (tests.estimate, tests.se, tests.lower, tests.upper)
    columns = (ids[ok], names[families], *(x[ok] / np.log(2) for x in logs))
    table = dict(zip(verdicts.PRESENCE_COLUMNS, (*columns, p_values, np.concatenate(q_values))))

    caveats = []
    if study.reads.recovered:
        message = (
            "Each sample's proportions are whole multiples of one value, so the checks took that "
            "for one read, and the tests of presence allowed for the depth that it implies."
        )
        caveats.append(Caveat("note-presence-reads-recovered", message))
    if not study.reads.found:
        message = (
            "The table holds no read counts, so the tests of presence could not allow for "
            "sequencing depth. A group that was sequenced more deeply will show more features."
        )
        caveats.append(Caveat("note-presence-no-depth", message))
    if study.reads.rescaled or not study.reads.found:
        weights = np.array([comparison.weights for comparison in result.comparisons])
        uneven = richness_differs(study.model, study.reads.uncapped, weights)
        if len(along := names[np.intersect1d(np.flatnonzero(uneven), families)]):
            message = (
                f"The number of features seen in a sample differs along {listing(along)}. The "
                "table seems to hold shares, not reads, so that cannot be told from a difference "
                "in sequencing depth, and the discoveries of presence there may all be false. "
                "Give the read counts if you can."
            )
            caveats.append(Caveat("presence-may-be-depth", message))
    if thinned.any():
        what = (
            "typical feature's number of reads"
            if study.measurement is None
            else "detection limit on the measured scale"
        )
        message = (
            f"The {what} differs along {join_words(map(quote, names[thinned]), 5)}, so the tests "
            "of presence there used the chance of seeing each feature had it been equal."
        )
        caveats.append(Caveat("note-presence-thinned", message))
    if not ok.all():
        message = (
            f"The model of presence did not converge for {listing(dict.fromkeys(ids[~ok]))}, "
            "which have no test of presence. A simpler formula may help."
        )
        caveats.append(Caveat("presence-not-converged", message))
    return pd.DataFrame(table), caveats
