"""The inference procedures that the `inference` option chooses between."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable, NamedTuple

import numpy as np

from q2_linda.engine import inference
from q2_linda.engine.calibrated import fitting, significance
from q2_linda.engine.clr import ClrTable, clr_transform
from q2_linda.engine.errors import Caveat
from q2_linda.engine.fit import Fit, Fitted
from q2_linda.engine.inference import ContrastTests, JointTests

if TYPE_CHECKING:
    from q2_linda.engine.study import Study


class Procedure(NamedTuple):
    #: The log ratios that `fit` models, under a rule for zeros.
    log_ratios: Callable[[Study, str], ClrTable]
    #: Fit every kept feature of a study, under a rule for zeros.
    fit: Callable[[Study, str], tuple[Fitted, list[Caveat]]]
    #: The compositional bias of each row of the weights.
    biases: Callable[[Fit, np.ndarray], np.ndarray]
    #: Test each row of the weights alone.
    contrast_tests: Callable[[Fit, np.ndarray], ContrastTests]
    #: Test the independent rows of the weights together.
    joint_tests: Callable[[Fit, np.ndarray], JointTests]
    #: Turn one family of p-values into q-values, given `p_adjust_method`.
    adjust: Callable[[np.ndarray, str], np.ndarray]


def _clr(study: Study, zero_rule: str) -> ClrTable:
    table = study.filtered
    return clr_transform(table.values, table.depths, zero_rule, study.options.pseudocount)


def _fit_published(study: Study, zero_rule: str) -> tuple[Fitted, list[Caveat]]:
    return study.model.fit(_clr(study, zero_rule), study.options.threads), []


PUBLISHED = Procedure(
    _clr,
    _fit_published,
    inference.biases,
    inference.contrast_tests,
    inference.joint_tests,
    inference.adjust,
)
CALIBRATED = Procedure(
    fitting.log_ratios,
    fitting.fit,
    significance.biases,
    significance.contrast_tests,
    significance.joint_tests,
    inference.adjust,
)


def procedure(name: str) -> Procedure:
    return {"published": PUBLISHED, "calibrated": CALIBRATED}[name]
