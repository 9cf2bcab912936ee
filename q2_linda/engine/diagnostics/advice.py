"""The cure that several warnings share."""

from __future__ import annotations

from dataclasses import replace

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.study.prepare import Study


def try_calibrated(study: Study, but: str = "") -> str:
    """`but` names what keeps calibrated inference from being a cure here."""
    effect = f"only lessens this {but}" if but else "guards against this"
    if study.options.inference == "calibrated":
        rest = ", so confirm the discoveries in other data" if but else ""
        return f" Calibrated inference, which was used, {effect}{rest}."
    return f' Report only the solid discoveries, or set inference to "calibrated", which {effect}.'


def unless_calibrated(study: Study, caveat: Caveat, but: str = "") -> Caveat:
    """Add that cure. Where it was taken and suffices, nothing is left to do, so give a note."""
    cured = study.options.inference == "calibrated" and not but
    code = f"note-{caveat.code}" if cured else caveat.code
    return replace(caveat, code=code, message=caveat.message + try_calibrated(study, but))
