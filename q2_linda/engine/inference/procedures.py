"""The inference procedures that the `inference` option chooses between."""

from __future__ import annotations

from typing import TYPE_CHECKING, Callable, NamedTuple

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.clr import LogTable, clr_transform
from q2_linda.engine.fitting.stored import Fit, FitOutcome
from q2_linda.engine.inference import known_scale
from q2_linda.engine.inference.calibrated import first_release, fitting, second_release
from q2_linda.engine.inference.calibrated.significance import CalibratedTester
from q2_linda.engine.inference.published.significance import PublishedTester
from q2_linda.engine.inference.tester import Tester

if TYPE_CHECKING:
    from q2_linda.engine.study.prepare import Study


class Procedure(NamedTuple):
    #: The log ratios that `fit` models, under a rule for zeros.
    log_ratios: Callable[[Study, str], LogTable]
    #: Fit every kept feature of a study, under a rule for zeros.
    fit: Callable[[Study, str], tuple[FitOutcome, list[Caveat]]]
    #: The tests of a fit that `fit` made.
    tester: Callable[[Fit], Tester]


def _published_ratios(study: Study, zero_rule: str) -> LogTable:
    if study.log_sizes is not None:
        return known_scale.log_abundances(study, zero_rule)
    table = study.filtered
    return clr_transform(table.values, table.depths, zero_rule, study.options.pseudocount)


def _fit_published(study: Study, zero_rule: str) -> tuple[FitOutcome, list[Caveat]]:
    if study.log_sizes is not None:
        return known_scale.fit_abundances(study, zero_rule), known_scale.notes(study, zero_rule)
    return study.model.fit(_published_ratios(study, zero_rule), study.options.threads), []


def _published_tester(fit: Fit) -> Tester:
    return PublishedTester(fit) if fit.size_error is None else known_scale.KnownScaleTester(fit)


PUBLISHED = Procedure(_published_ratios, _fit_published, _published_tester)
CALIBRATED = Procedure(fitting.log_ratios, fitting.fit, CalibratedTester)
FIRST_CALIBRATED = Procedure(
    first_release.log_ratios, fitting.fit, first_release.FirstReleaseTester
)
SECOND_CALIBRATED = Procedure(
    second_release.log_ratios, fitting.fit, second_release.SecondReleaseTester
)


def procedure(inference: str) -> Procedure:
    """The procedure that makes new fits."""
    return PUBLISHED if inference == "published" else CALIBRATED


def procedure_of(fit: Fit) -> Procedure:
    """The procedure that made a fit, which may have been saved by an earlier release."""
    return (PUBLISHED, FIRST_CALIBRATED, SECOND_CALIBRATED, CALIBRATED)[fit.procedure]


def make_tester(fit: Fit) -> Tester:
    return procedure_of(fit).tester(fit)
