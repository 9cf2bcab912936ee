"""Warnings about a load or reference features, and those that a known scale makes needless."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from q2_linda.engine.caveats import Caveat, Trait
from q2_linda.engine.data.table import Table
from q2_linda.engine.errors import count_of, join_words, listing, quote
from q2_linda.engine.scales.scale import Scale
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.study.zeros import coefficient_p_values

_LOG_IN_NAME = re.compile(r"(?<![a-z])(log|ln|lg)(?![a-z])|^log(?=[A-Z])", re.IGNORECASE)
# Logged loads lie in this range, in any base and unit, and real ones seldom vary so little.
_LOGGED_RANGE = (2, 50)
_LOGGED_RATIO = 4
# The count of fewer reads than this is off by a quarter or more.
_FEW_READS = 16
# References disagree if one's ratio to the others changes with a coefficient at this p-value, after
# Bonferroni's correction, and by this many log2 units between the ends of the design.
_DISAGREEMENT_P = 0.01
_LEAST_DISAGREEMENT = 0.25


def relevant(caveats: Iterable[Caveat], scale: Scale, zero_rule: str) -> tuple[Caveat, ...]:
    """Without doubts about a mode that was not removed, or a depth that was evened out."""
    if not scale.is_measured:  # it holds of nearly every study, so the marks must say it alone
        caveats = (caveat for caveat in caveats if caveat.code != "near-detection-limit")
    if scale.removes_mode:
        return tuple(caveats)
    even = zero_rule in ("evened", "none")
    needless = ("depth-confounded", "note-depth-confounded") if even else ()
    return tuple(
        caveat
        for caveat in caveats
        if not caveat.has(Trait.OF_MODE) and caveat.code not in needless
    )


def scale_caveats(study: Study, zero_rule: str) -> Iterator[Caveat]:
    measured, kept = study.measurement, study.filtered.samples.kept
    if measured is not None and measured.references is not None:
        yield from _reference_caveats(study, measured.references)
    elif measured is not None and study.options.total_load is not None:
        yield from _load_caveats(study, measured.values[kept])
    if (
        measured is None
        or study.log_sizes is None
        or zero_rule not in ("pseudocount", "imputation")
    ):
        return
    if study.options.inference == "published":
        p_values = coefficient_p_values(study.model, study.log_sizes[None])[0]
        names = np.array(study.model.design.names[1:], dtype=object)
        if len(tied := names[(p_values <= study.options.depth_p_threshold) & study.reported[1:]]):
            yield Caveat(
                "uneven-detection",
                f"The smallest abundance that a sample can show differs with {listing(tied)}, and "
                f"with zero_handling {quote(zero_rule)} that alone can make rare features "
                'discoveries. Set zero_handling to "adaptive", which evens it out.',
                tuple(tied),
            )


def _load_caveats(study: Study, load: np.ndarray) -> Iterator[Caveat]:
    name = str(study.options.total_load)
    low, high = load.min(), load.max()
    if low == high:
        yield Caveat(
            "constant-load",
            f"{quote(name)} is {low:g} in every sample, so the effects are changes in each "
            "feature's share of the reads, and not in its absolute abundance. Check that "
            "total_load names the right column.",
        )
    elif high <= _LOGGED_RANGE[1] and (
        _LOG_IN_NAME.search(name) or (low >= _LOGGED_RANGE[0] and high < _LOGGED_RATIO * low)
    ):
        yield Caveat(
            "load-looks-logged",
            f"{quote(name)} runs only from {low:.3g} to {high:.3g}, so it may hold logarithms. "
            "total_load needs the totals themselves, such as 3.2e10 and not 10.5. With logarithms, "
            "nearly all of the change in load is lost.",
        )
    if name in study.columns:
        yield Caveat(
            "load-in-formula",
            f"{quote(name)} is both the total_load and in the formula, so the other effects "
            "compare samples of equal load, and show no change in the total. For absolute change, "
            "take it out of the formula.",
        )


def _reference_caveats(study: Study, references: Table) -> Iterator[Caveat]:
    samples = study.filtered.samples
    values = references.values[:, samples.kept].toarray()
    totals, seen = values.sum(axis=0), values.any(axis=1)
    if not seen.all():
        yield Caveat(
            "reference-not-seen",
            f"No sample used has the reference feature {listing(references.feature_ids[~seen])}, "
            "so the scale rests on the others alone. Check that you named the right feature.",
        )
    if study.has_depth and (few := totals < _FEW_READS).any():
        yield Caveat(
            "few-reference-reads",
            f"The reference features have fewer than {_FEW_READS} reads in "
            f"{count_of(int(few.sum()), 'sample')} ({listing(samples.ids[samples.kept][few], 3)}). "
            "Their counting error enters every feature, which costs power and can shift all the "
            "effects. Add more abundant references if you have any.",
        )
    if seen.sum() > 1:
        yield from _disagreements(study, references.feature_ids[seen].tolist(), values[seen])


def _disagreements(study: Study, ids: list[str], values: np.ndarray) -> Iterator[Caveat]:
    """Test each reference's ratio to the others against the design."""
    model = study.model
    shares = values / values.sum(axis=0)
    distinct = shares[:1] if len(ids) == 2 else shares  # of two, each mirrors the other
    logs = np.array([_log_odds(row) for row in distinct])
    effects = logs @ model.basis @ model.to_coefficients[1:].T
    reported = study.reported[1:]
    clear = coefficient_p_values(model, logs) <= _DISAGREEMENT_P / (len(logs) * reported.sum())
    large = np.abs(effects) * np.ptp(model.matrix[:, 1:], axis=0) >= _LEAST_DISAGREEMENT
    places = np.argwhere(clear & large & reported).tolist()
    others = quote(ids[1]) if len(ids) == 2 else "the others"
    faults = [
        f"{quote(ids[i])} changes by about {effects[i, j]:+.2g} log2 units against "
        f"{others} with {quote(model.design.names[j + 1])}"
        for i, j in sorted(places, key=lambda place: -abs(effects[place[0], place[1]]))
    ]
    if faults:
        yield Caveat(
            "references-disagree",
            f"The reference features disagree with each other: {join_words(faults, 3)}. They "
            "cannot all be constant, and every effect is shifted by the change in their sum. Keep "
            "only those that you know not to change.",
            tuple(dict.fromkeys(model.design.names[j + 1] for _, j in places)),
        )


def _log_odds(shares: np.ndarray) -> np.ndarray:
    """With zeros, the tangent at the mean: any stand-in for a zero would follow the depth."""
    if ((shares > 0) & (shares < 1)).all():
        return np.log2(shares / (1 - shares))
    mean = shares.mean()
    return shares / (max(mean * (1 - mean), np.finfo(float).eps) * np.log(2))
