"""What a methods section should say about a calibrated fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from q2_linda.engine.fitting.stored import Fit

_EXTENSION = "which is an extension by q2-linda and not part of the published LinDA method."
_MODERATION = "moderates the variances of least-squares fits across ten or more features"
_NOISE = "allows for variances that differ along the model's terms, and corrects for skewness."


def methods_sentence(fit: Fit) -> str:
    version = fit.procedure
    start = f"Inference was calibrated (procedure {version}), {_EXTENSION}"
    if version == 1:
        return (
            f"{start} It estimates the compositional bias by a precision-weighted mode, adds that "
            "mode's variance to the standard errors, and corrects the tests for skewness. For "
            "counts, it also scales the bias by each feature's response to sequencing depth, and "
            "thins deep samples in expectation where depth differs more than threefold along the "
            "model's terms."
        )
    noise = _NOISE if version == 2 else f"{_MODERATION}, {_NOISE}"
    if fit.size_error is not None:
        return f"{start} It {noise}"
    shift = "" if version == 2 else ", or the share of it that the typical feature gets,"
    return (
        f"{start} In place of the CLR, it models log abundances less each sample's size, with each "
        "feature's zeros moved a third of the way to the value that a censored normal distribution "
        "expects. It estimates the compositional bias by a precision-weighted mode, which rests on "
        "the nonzero values where richness differs, and adds the bias's variance to the standard "
        f"errors. It {noise} For counts, it also scales the bias by each feature's response to "
        f"sequencing depth, and thins deep samples in expectation where depth{shift} differs along "
        "the model's terms."
    )
