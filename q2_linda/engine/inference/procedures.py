"""The inference procedures that the `inference` option chooses between."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable, NamedTuple

from q2_linda.engine.data.clr import ClrTable, clr_transform
from q2_linda.engine.errors import Caveat
from q2_linda.engine.fitting.stored import Fit, Fitted
from q2_linda.engine.inference import known_scale
from q2_linda.engine.inference.calibrated import first_release, fitting
from q2_linda.engine.inference.calibrated.description import procedure_version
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
CALIBRATED = Procedure(fitting.log_ratios, fitting.fit, CalibratedTester)
FIRST_CALIBRATED = Procedure(
    first_release.log_ratios, fitting.fit, first_release.FirstReleaseTester
)


def procedure(name: str, fit: Fit | None = None) -> Procedure:
    """The procedure that made `fit`, or else the one that makes new fits."""
    if name == "published":
        return PUBLISHED
    return FIRST_CALIBRATED if fit is not None and procedure_version(fit) == 1 else CALIBRATED
