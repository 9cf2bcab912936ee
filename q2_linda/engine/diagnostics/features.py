"""Warnings about too few features, and about those that could not be tested."""

from __future__ import annotations

from collections.abc import Iterator

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.filtering import EMPTIED_FEATURE, tally
from q2_linda.engine.diagnostics.advice import unless_calibrated
from q2_linda.engine.errors import count_of
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.reads.reads import BELOW_CUTOFF
from q2_linda.engine.study.prepare import Study

_FEW_FEATURES = 50
# Calibrated inference holds its error rate with 20 features, and not with 10.
_FEWEST_TO_CALIBRATE = 20


def feature_caveats(study: Study, fitted: FitOutcome) -> Iterator[Caveat]:
    features = study.filtered.features
    if len(features.kept) <= _FEW_FEATURES:
        but = "with so few" if len(features.kept) < _FEWEST_TO_CALIBRATE else ""
        message = (
            f"Only {len(features.kept)} features were tested. With {_FEW_FEATURES} or fewer, the "
            "bias correction is imprecise and false discoveries become more common, so use a finer "
            "taxonomic rank or a lower min_prevalence if you can."
        )
        yield unless_calibrated(study, Caveat("few-features", message), but)
    if emptied := int((features.reasons == EMPTIED_FEATURE).sum()):
        yield Caveat(
            "features-emptied",
            f"Winsorization removed every read of {count_of(emptied, 'rare feature')}, which went "
            "untested. To test such features, set winsor_quantile to 1.",
        )
    if failed := tally(fitted.failures[fitted.failures != BELOW_CUTOFF]):
        yield Caveat(
            "features-not-fitted",
            f"Some features could not be tested: {failed}. The table of features names them. If "
            "you need one of them, try a simpler formula.",
        )
