"""Add verdicts and tests of presence to a result, from the table that it was fitted to."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from q2_linda.engine import verdicts
from q2_linda.engine.blocks import single_threaded_blas
from q2_linda.engine.diagnostics.support.claims import Claims
from q2_linda.engine.diagnostics.support.doubts import find_doubts
from q2_linda.engine.diagnostics.support.linear import FEWEST_SUBJECTS, subject_codes
from q2_linda.engine.diagnostics.support.richness import richness_differs
from q2_linda.engine.errors import Caveat, join_words, listing, quote
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.presence.reads import Reads, find_reads
from q2_linda.engine.inference.presence.significance import PresenceTests, presence_tests
from q2_linda.engine.inference.procedures import procedure
from q2_linda.engine.progress import step
from q2_linda.engine.results.frames import with_rank
from q2_linda.engine.results.ranks import combine
from q2_linda.engine.results.refits import Refits
from q2_linda.engine.results.restore import restore_study
from q2_linda.engine.results.result import LindaResult
from q2_linda.engine.study.prepare import Study


def checked(result: LindaResult, table: Any, metadata: pd.DataFrame, taxonomy: Any) -> LindaResult:
    refits, parts = Refits(result, table, metadata, taxonomy), {}
    with single_threaded_blas(), step("checking discoveries"):
        for rank, part in (result.parts or {"": result}).items():
            parts[rank] = _check(part, restore_study(part, table, metadata, taxonomy), refits)
    return combine(parts) if result.parts else parts[""]


def _check(result: LindaResult, study: Study, refits: Refits) -> LindaResult:
    claims, reads = _claims(result, study), find_reads(study, refits.finest)
    tests, thinned = presence_tests(study, reads, claims.comparisons, claims.rows)
    doubts = find_doubts(study, reads, claims, tests, refits.calibrated).T.ravel()
    presence, caveats = _presence(result, study, reads, tests, thinned)
    if study.model.random and subject_codes(study.model) is None:
        message = (
            f"No random term has {FEWEST_SUBJECTS} groups or more, so the check left out single "
            "samples, and not subjects. A solid discovery may still rest on one subject."
        )
        caveats.append(Caveat(verdicts.BY_SAMPLE, message))
    support = np.array([verdicts.FRAGILE, verdicts.SOLID], dtype=object)[(doubts == "") * 1]
    columns = dict(zip(verdicts.COLUMNS, (support, doubts, claims.margin.T.ravel())))
    inherited = [caveat for caveat in result.warnings if caveat.code not in verdicts.CHECK_CODES]
    return replace(
        result,
        coefficients=result.coefficients.assign(**columns),
        global_tests=result.global_tests.copy(),
        features=result.features.copy(),
        samples=result.samples.copy(),
        warnings=(*inherited, *caveats),
        presence=with_rank(presence, result.options),
    )


def _claims(result: LindaResult, study: Study) -> Claims:
    def column(name: str) -> np.ndarray:
        return result.coefficients[name].to_numpy().reshape(len(result.comparisons), -1).T

    features = study.filtered.features
    return Claims(
        procedure(result.options.inference, result.fit),
        result.preparation.zero_handling,
        result.comparisons,
        result.tested_features,
        features.ids[features.kept].get_indexer(result.tested_features),
        log2fc=column("log2fc"),
        statistic=column("statistic"),
        df=column("df"),
        p_value=column("p_value"),
        margin=np.maximum(np.maximum(column("ci_lower"), -column("ci_upper")), 0),
    )


def _presence(
    result: LindaResult, study: Study, reads: Reads, tests: PresenceTests, thinned: np.ndarray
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
    if reads.has_depth and not study.has_depth:
        message = (
            "Each sample's proportions are whole multiples of one value, so the checks took that "
            "for one read, and the tests of presence allowed for the depth that it implies."
        )
        caveats.append(Caveat(verdicts.RECOVERED, message))
    if not reads.has_depth:
        message = (
            "The table holds no read counts, so the tests of presence could not allow for "
            "sequencing depth. A group that was sequenced more deeply will show more features."
        )
        caveats.append(Caveat(verdicts.NO_DEPTH, message))
    if reads.rescaled or not reads.has_depth:
        weights = np.array([comparison.weights for comparison in result.comparisons])
        uneven = richness_differs(study.model, reads.values, weights)
        if len(along := names[np.intersect1d(np.flatnonzero(uneven), families)]):
            message = (
                f"The number of features seen in a sample differs along {listing(along)}. The "
                "table seems to hold shares, not reads, so that cannot be told from a difference "
                "in sequencing depth, and the discoveries of presence there may all be false. "
                "Give the read counts if you can."
            )
            caveats.append(Caveat(verdicts.MAY_BE_DEPTH, message))
    if thinned.any():
        what = "depth" if study.measurement is None else "detection limit on the measured scale"
        message = (
            f"The {what} differs along {join_words(map(quote, names[thinned]), 5)}, so the tests "
            "of presence there used the chance of seeing each feature had it been equal."
        )
        caveats.append(Caveat(verdicts.THINNED, message))
    if not ok.all():
        message = (
            f"The model of presence did not converge for {listing(dict.fromkeys(ids[~ok]))}, "
            "which have no test of presence. A simpler formula may help."
        )
        caveats.append(Caveat(verdicts.NOT_CONVERGED, message))
    return pd.DataFrame(table), caveats
