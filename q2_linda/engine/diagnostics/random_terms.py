"""Warnings about the random terms and their fits."""

from __future__ import annotations

from collections.abc import Iterator

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.errors import quote
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.study.prepare import Study

_FEW_CLUSTERS = 10


def random_caveats(study: Study, fitted: FitOutcome) -> Iterator[Caveat]:
    random = study.model.random
    for group, size in {effects.group: effects.n_groups for effects in random}.items():
        if size < _FEW_CLUSTERS:
            yield Caveat(
                "few-clusters",
                f"The random effects of {quote(group)} rest on only {size} groups. With so few "
                "clusters their variance is poorly known, and p-values are approximate.",
            )
    for effects in random:
        if effects.width > 1 and not effects.varies_within_groups():
            yield Caveat(
                "constant-slope",
                f"A random slope of {quote(effects.group)} never varies within its groups, so it "
                "only lets their variance differ. The tests hold, but the variance components may "
                f"be arbitrary. The usual model is (1 | {effects.group}).",
            )
    for i, first in enumerate(random):
        for second in random[i + 1 :]:
            alike = first.n_groups == second.n_groups and first.is_nested_in(second)
            if alike and set(first.names) & set(second.names):
                yield Caveat(
                    "same-grouping",
                    f"{quote(first.group)} and {quote(second.group)} group the samples in the same "
                    "way. The tests hold, but the split of the variance between the two is "
                    "arbitrary. Keep one of them.",
                )
    if random and (share := fitted.diagnostics["singular"][fitted.failures == ""].mean()) > 1 / 3:
        yield Caveat(
            "many-singular-fits",
            f"The fit is singular for {share:.0%} of the features: a random effect has an "
            "estimated variance of zero, or a correlation of 1 or -1. Such fits are valid, but the "
            "data may support only simpler random terms.",
        )
