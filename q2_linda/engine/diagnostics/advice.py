"""The cure that several warnings share."""

from __future__ import annotations

from q2_linda.engine.study.prepare import Study


def try_calibrated(study: Study, but: str = "") -> str:
    """`but` names what keeps calibrated inference from being a cure here."""
    effect = f"only lessens this {but}" if but else "guards against this"
    if study.options.inference == "calibrated":
        return f" Calibrated inference, which was used, {effect}."
    return f' Consider setting inference to "calibrated", which {effect}.'
