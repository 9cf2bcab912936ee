"""The words of a checked result: its verdicts, their reasons, and what a paper should say."""

from __future__ import annotations

from typing import NamedTuple

from q2_linda.engine.results.result import Result

SOLID, FRAGILE = "solid", "fragile"
#: Between the codes in a cell of `doubts`.
SEPARATOR = ";"
#: What `check` adds to `coefficients`.
COLUMNS = ("support", "doubts", "scale_margin", "explained_by")
PRESENCE_COLUMNS = (
    *("feature_id", "coefficient", "log2_odds_ratio", "se"),
    *("ci_lower", "ci_upper", "p_value", "q_value"),
)


class Doubt(NamedTuple):
    label: str
    sentence: str


#: Each code of `doubts`, in the order in which a cell lists them.
DOUBTS = {
    "weak": Doubt("No clear effect", "Its 95% interval includes zero."),
    "not-independent": Doubt(
        "Too few true replicates",
        "It does not hold when whole subjects, cages or batches are the replicates, and not their "
        "samples.",
    ),
    "calibrated": Doubt(
        "Lost when calibrated",
        "Calibrated inference, which allows for unequal depth, uneven groups and a shift of the "
        "whole community, does not find it.",
    ),
    "zero-rule": Doubt(
        "Depends on zeros",
        "It is no longer significant when zeros are replaced in another reasonable way.",
    ),
    "one-sample": Doubt(
        "Rests on one sample", "It is no longer significant when one sample is left out."
    ),
    "one-subject": Doubt(
        "Rests on one subject",
        "It is no longer significant when one subject, or other group of the random terms, is "
        "left out.",
    ),
    "share-disagrees": Doubt(
        "Not seen in plain shares",
        "The feature's plain share of the sample stays level or moves the other way, so the effect "
        "comes from the bias correction or from replaced zeros.",
    ),
    "detection-disagrees": Doubt(
        "Detection goes the other way",
        "The feature is detected less often where it is said to be more abundant.",
    ),
    "absent-group": Doubt(
        "Absent from a group",
        "The feature has no reads in one of the groups compared, so this is a finding about "
        "presence, and the test of presence does not confirm it.",
    ),
}


#: Each value of the column `no_presence_test`, which is empty for a row that has such a test.
NO_PRESENCE_TEST = {
    "nearly-always-seen": "It is seen in nearly all of the samples compared.",
    "seldom-seen": "It is seen in too few of the samples compared.",
    "seldom-seen-at-even-depth": "It would be seen in too few samples had their depth been even.",
    "not-converged": "Its model of presence did not converge.",
}


def split_doubts(doubts: str) -> list[str]:
    return doubts.split(SEPARATOR) if doubts else []


def methods_sentences(result: Result) -> list[str]:
    """How a result was checked. Empty if it was not."""
    if result.presence is None:
        return []
    published = result.options.inference == "published"
    codes = {caveat.code for caveat in result.warnings}
    mended = [c.message for c in result.warnings if c.code == "note-checked-with-replicates"]
    random = bool(result.design.random_terms or mended)
    by_subject = random and "note-checked-by-sample" not in codes
    unit = "subject (or other group of the random terms)" if by_subject else "sample"
    kept = [
        *(["with whole groups of the random terms as the replicates"] if random else []),
        *(["under calibrated inference (an extension by q2-linda)"] if published else []),
        "under other replacements of zeros",
        f"without its most influential {unit}",
    ]
    size = result.scale.sensitivity
    depth = "" if "note-presence-no-depth" in codes else f", adjusted for log {size}"
    depth += " (recovered from the proportions)" if "note-presence-reads-recovered" in codes else ""
    depth += (
        " after evening it out by thinning in expectation"
        if "note-presence-thinned" in codes
        else ""
    )
    clusters = ", corrected by cluster-robust design effects for the random terms" if random else ""
    return [
        f"A discovery was called solid if it held {', '.join(kept[:-1])} and {kept[-1]}, and if "
        "its direction agreed with the feature's uncorrected abundance and its detection; "
        "otherwise it was called fragile.",
        "Presence was tested by bias-reduced logistic regression (Firth 1993) of detection on the "
        f"same fixed effects{depth}, with penalized likelihood-ratio tests{clusters}."
        + "".join(f" {sentence}" for sentence in mended[:1]),
    ]
