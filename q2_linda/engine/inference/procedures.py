"""The inference procedures that the `inference` option chooses between."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable, NamedTuple

from q2_linda.engine.data.clr import ClrTable, clr_transform
from q2_linda.engine.errors import Caveat
from q2_linda.engine.fitting.stored import Fit, Fitted
from q2_linda.engine.inference import known_scale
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


def _published_ratios(study: Study, zero_rule: str) -> ClrTable:
    if study.log_sizes is not None:
        return known_scale.log_abundances(study, zero_rule)
    table = study.filtered
    return clr_transform(table.values, table.depths, zero_rule, study.options.pseudocount)


def _fit_published(study: Study, zero_rule: str) -> tuple[Fitted, list[Caveat]]:
    if study.log_sizes is not None:
        return known_scale.fit_abundances(study, zero_rule), []
    return study.model.fit(_published_ratios(study, zero_rule), study.options.threads), []


def _published_tester(fit: Fit) -> Tester:
    known = known_scale.SIZE_ERROR in fit.extras
    return known_scale.KnownScaleTester(fit) if known else PublishedTester(fit)


PUBLISHED = Procedure(_published_ratios, _fit_published, _published_tester)
# Calibrated inference corrects a mode, so on a known scale the plain tests serve for both.
CALIBRATED = Procedure(
    lambda study, rule: (fitting.log_ratios if study.log_sizes is None else _published_ratios)(
        study, rule
    ),
    lambda study, rule: (fitting.fit if study.log_sizes is None else _fit_published)(study, rule),
    lambda fit: (_published_tester if known_scale.SIZE_ERROR in fit.extras else CalibratedTester)(
        fit
    ),
)


def procedure(name: str) -> Procedure:
    return {"published": PUBLISHED, "calibrated": CALIBRATED}[name]
