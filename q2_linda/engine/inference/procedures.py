"""The inference procedures that the `inference` option chooses between."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable, NamedTuple

from q2_linda.engine.data.clr import ClrTable, clr_transform
from q2_linda.engine.errors import Caveat
from q2_linda.engine.fitting.stored import Fit, Fitted
from q2_linda.engine.inference.calibrated import fitting
from q2_linda.engine.inference.calibrated.significance import CalibratedTester
from q2_linda.engine.inference.published.significance import PublishedTester
from q2_linda.engine.inference.tester import Tester

if TYPE_CHECKING:
    from q2_linda.engine.study.prepare import Study


class Procedure(NamedTuple):
    #: The log ratios that `fit` models, under a rule for zeros.
    log_ratios: Callable[[Study, str], ClrTable]
    #: Fit every kept feature of a study, under a rule for zeros.
    fit: Callable[[Study, str], tuple[Fitted, list[Caveat]]]
    #: The tests of a fit that `fit` made.
    tester: Callable[[Fit], Tester]


def _clr(study: Study, zero_rule: str) -> ClrTable:
    table = study.filtered
    return clr_transform(table.values, table.depths, zero_rule, study.options.pseudocount)


def _fit_published(study: Study, zero_rule: str) -> tuple[Fitted, list[Caveat]]:
    return study.model.fit(_clr(study, zero_rule), study.options.threads), []


PUBLISHED = Procedure(_clr, _fit_published, PublishedTester)
CALIBRATED = Procedure(fitting.log_ratios, fitting.fit, CalibratedTester)


def procedure(name: str) -> Procedure:
    return {"published": PUBLISHED, "calibrated": CALIBRATED}[name]
