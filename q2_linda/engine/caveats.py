"""The warnings and notes of a result, and the one registry of what each code is about."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Flag, auto

from q2_linda.engine.errors import LindaWarning


class Trait(Flag):
    """What decides where a caveat is kept and shown."""

    NONE = 0
    #: It is about one set of tests, so a contrast finds its own and does not inherit it.
    OF_TESTS = auto()
    #: It comes from `check`, and goes when the verdicts do.
    OF_CHECK = auto()
    #: It doubts the mode, so it says nothing of a result that removes none.
    OF_MODE = auto()
    #: It counts discoveries at the fit's own alpha.
    AT_ALPHA = auto()
    #: The verdicts of a checked result say the same of each discovery.
    IN_VERDICTS = auto()


#: A message may end with this and then a formula, which a report sets as code.
FORMULA_LEAD = "Fit again with this formula: "
#: Every code. Warnings are in the order in which they should change a reader's mind.
REGISTRY: dict[str, Trait] = {
    # The input may have been misread, so that every number answers another question.
    "log-like-values": Trait.NONE,
    "may-be-amounts": Trait.OF_MODE,
    "load-looks-logged": Trait.NONE,
    "not-features": Trait.NONE,
    "empty-cells": Trait.NONE,
    "files-left-out": Trait.NONE,
    "orientation-guessed": Trait.NONE,
    "nearly-counts": Trait.NONE,
    "fractional-counts": Trait.NONE,
    "numbers-as-categories": Trait.NONE,
    "dates-as-categories": Trait.NONE,
    "missing-as-level": Trait.NONE,
    "similar-levels": Trait.NONE,
    "decimal-groups": Trait.NONE,
    "level-vanished": Trait.NONE,
    "trend-order": Trait.OF_TESTS,
    "constant-load": Trait.NONE,
    "load-in-formula": Trait.NONE,
    # Many discoveries may be false, or point the wrong way.
    "related-samples": Trait.NONE,
    "missing-slope": Trait.NONE,
    "not-adjusted": Trait.NONE,
    "first-calibration": Trait.NONE,
    "second-calibration": Trait.NONE,
    "few-clusters": Trait.NONE,
    "low-degrees-of-freedom": Trait.OF_TESTS,
    "references-disagree": Trait.NONE,
    "possible-confounder": Trait.OF_CHECK | Trait.AT_ALPHA,
    "uncertain-zero-point": Trait.OF_TESTS | Trait.OF_MODE,
    "features-lost": Trait.OF_TESTS | Trait.OF_MODE,
    "unequal-spread": Trait.NONE,
    "depth-confounded": Trait.NONE,
    "uneven-detection": Trait.NONE,
    "many-discoveries": Trait.OF_TESTS | Trait.OF_MODE | Trait.AT_ALPHA,
    "many-changes": Trait.OF_TESTS | Trait.OF_MODE | Trait.AT_ALPHA,
    "presence-may-be-depth": Trait.OF_CHECK,
    "heavy-thinning": Trait.NONE,
    "near-detection-limit": Trait.OF_TESTS | Trait.AT_ALPHA,
    "few-reference-reads": Trait.NONE,
    "reference-not-seen": Trait.NONE,
    "unequal-groups": Trait.IN_VERDICTS,
    "few-features": Trait.OF_MODE,
    "small-group": Trait.NONE,
    "many-singular-fits": Trait.NONE,
    "direction-from-zeros": Trait.OF_TESTS | Trait.AT_ALPHA | Trait.IN_VERDICTS,
    "modes-disagree": Trait.OF_TESTS | Trait.OF_MODE | Trait.AT_ALPHA,
    "unstable-joint-test": Trait.OF_TESTS | Trait.OF_MODE,
    "shallow-samples": Trait.IN_VERDICTS,
    "partly-calibrated": Trait.NONE,
    "not-thinned": Trait.NONE,
    # The results stand, but take care in reading them, or something was left out.
    "centred-interaction": Trait.NONE,
    "averaged-over": Trait.OF_TESTS,
    "few-numeric-values": Trait.NONE,
    "constant-slope": Trait.NONE,
    "same-grouping": Trait.NONE,
    "samples-left-out": Trait.NONE,
    "rank-not-tested": Trait.NONE,
    "features-not-fitted": Trait.NONE,
    "features-emptied": Trait.NONE,
    "presence-not-converged": Trait.OF_CHECK,
    "imputation-not-used": Trait.NONE,
    "taxonomy-unmatched": Trait.NONE,
    # Notes on how the input was read.
    "note-dates-as-days": Trait.NONE,
    "note-file-read": Trait.NONE,
    "note-ids-matched": Trait.NONE,
    "note-labels-merged": Trait.NONE,
    "note-missing-words": Trait.NONE,
    "note-number-marks": Trait.NONE,
    "note-proportions": Trait.NONE,
    "note-samples-not-in-table": Trait.NONE,
    "note-stacked-table": Trait.NONE,
    "note-stratified-table": Trait.NONE,
    "note-summed-by-rank": Trait.NONE,
    "note-table-cells": Trait.NONE,
    "note-taxonomy": Trait.NONE,
    "note-unassigned-reads": Trait.NONE,
    # Notes on the fit.
    "note-consider-focus": Trait.NONE,
    "note-count-cutoff": Trait.NONE,
    "note-depth-confounded": Trait.NONE,
    "note-depth-in-formula": Trait.NONE,
    "note-few-features": Trait.OF_MODE,
    "note-reads-recovered": Trait.NONE,
    "note-shallow-samples": Trait.NONE,
    "note-singular-fits": Trait.NONE,
    "note-slope-skewness": Trait.NONE,
    "note-thinned": Trait.NONE,
    "note-unequal-groups": Trait.NONE,
    "note-unequal-spread": Trait.NONE,
    # Notes on the check.
    "note-checked-by-sample": Trait.OF_CHECK,
    "note-checked-with-replicates": Trait.OF_CHECK,
    "note-presence-no-depth": Trait.OF_CHECK,
    "note-presence-reads-recovered": Trait.OF_CHECK,
    "note-presence-thinned": Trait.OF_CHECK,
}


@dataclass(frozen=True)
class Caveat:
    """A stored warning: a stable `code` for programs and a `message` for people."""

    code: str
    message: str
    #: The names of the comparisons that it concerns. Empty if it concerns them all.
    comparisons: tuple[str, ...] = ()

    @property
    def is_note(self) -> bool:
        """A note says what was done. It is stored and shown, but is no cause for concern."""
        return self.code.startswith("note-")

    @property
    def importance(self) -> int:
        """Its place in the registry: 0 matters most. A code of an old result may have none."""
        return list(REGISTRY).index(self.code) if self.code in REGISTRY else len(REGISTRY)

    def has(self, traits: Trait) -> bool:
        """Whether it has any of the `traits`."""
        return bool(REGISTRY.get(self.code, Trait.NONE) & traits)

    def concerns(self, comparison: str) -> bool:
        return not self.comparisons or comparison in self.comparisons


def concerning(caveats: Iterable[Caveat], comparisons: Collection[str]) -> list[Caveat]:
    """Without those about terms that are not reported, which a result keeps for its contrasts."""
    return [caveat for caveat in caveats if any(map(caveat.concerns, comparisons))]


def announce(caveats: Iterable[Caveat]) -> None:
    """Raise caveats as Python warnings, at the line that called the public function."""
    for caveat in caveats:
        if not caveat.is_note:
            warnings.warn(caveat.message, LindaWarning, stacklevel=3)
