"""Calibrated inference with one part left out. The product has no switch for a part."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from q2_linda.engine.inference.calibrated import (
    preparation,
    response,
    significance,
    skewness,
    zero_point,
)

_WITHOUT = {
    "no thinning": (preparation, {"thinning_rates": lambda depths, *_: np.ones_like(depths)}),
    "published zeros": (response, {"PUBLISHED_WEIGHT": 1}),
    "equal variances": (
        significance.CalibratedTester,
        {"_inflation": lambda tester, *_: (np.ones(len(tester.fit.scale)), np.ones(1))},
    ),
    "no floor": (zero_point, {"_floor_effect": lambda *_: (0.0, 0.0)}),
    "the mode alone": (zero_point, {"RICHNESS_Z": (1e9, 2e9), "FAR": (1e9, 2e9)}),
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
