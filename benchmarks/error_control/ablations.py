"""Calibrated inference with one part left out. The product has no switch for a part."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from q2_linda.engine.inference.calibrated import (
    constants,
    fitting,
    preparation,
    response,
    significance,
    skewness,
    zero_point,
)

_NEVER = 1e9
_WITHOUT = {
    "no thinning": (constants, {"TOLERATED_RATIO": _NEVER, "TOLERATED_WITH_CUTOFF": _NEVER}),
    "no shift": (preparation, {"find_shift": lambda _, counts, *__: np.zeros(counts.shape[1])}),
    "published zeros": (response, {"PUBLISHED_WEIGHT": 1}),
    "no moderation": (fitting, {"moderated": lambda fit, _: fit}),
    "equal variances": (
        significance.CalibratedTester,
        {"_inflation": lambda tester, *_: (np.ones(len(tester.fit.scale)), np.ones(1))},
    ),
    "no floor": (constants, {"MISFIT": 0}),
    "the mode alone": (constants, {"DOUBTFUL_Z": _NEVER, "FAR": _NEVER}),
    "no rival peaks": (zero_point, {"rival_variance": lambda *_: 0.0}),
    "no skewness": (skewness, {"shrink": lambda size, _: size}),
}
ABLATIONS = tuple(_WITHOUT)


def ablated(procedure):
    """A context in which calibrated inference is `procedure`, if that is an ablation."""
    if procedure not in _WITHOUT:
        return nullcontext()
    owner, replacements = _WITHOUT[procedure]
    return patch.multiple(owner, **replacements)
