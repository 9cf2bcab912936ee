"""Warnings about the random terms and their fits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.errors import listing, quote
from q2_linda.engine.fitting.mixed.effects import RandomEffects
from q2_linda.engine.fitting.stored import FitOutcome
from q2_linda.engine.study.prepare import Study

_FEW_CLUSTERS = 10


def random_caveats(study: Study, fitted: FitOutcome) -> Iterator[Caveat]:
    random = study.model.random
    yield from _few_clusters(study)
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
        yield _singular_fits(share, min(random, key=lambda effects: effects.n_groups))


def _singular_fits(share: float, fewest: RandomEffects) -> Caveat:
    """`fewest` is the random term with the fewest groups."""
    opening = (
        f"The fit is singular for {share:.0%} of the features: a random effect has an estimated "
        "variance of zero, or a correlation of 1 or -1."
    )
    if fewest.n_groups >= _FEW_CLUSTERS:
        return Caveat(
            "note-singular-fits",
            f"{opening} That is usual for small variances and for random slopes, and with this "
            "many groups the tests hold. Keep the random terms that your design calls for.",
        )
    return Caveat(
        "many-singular-fits",
        f"{opening} With only {fewest.n_groups} groups of {quote(fewest.group)}, that often "
        "happens by chance, and such a fit counts related samples as independent, so its p-value "
        "can be far too small. Keep the random term, and report only the solid discoveries.",
    )


def _few_clusters(study: Study) -> Iterator[Caveat]:
    """For the comparisons that rest on them. One made within three batches rests on its samples."""
    model = study.model
    sizes = {effects.group: effects.n_groups for effects in model.random}
    few = sorted((size, group) for group, size in sizes.items() if size < _FEW_CLUSTERS)
    if model.mixed is None or not few:
        return
    df = model.mixed.design_df(np.eye(len(study.reported)))
    for size, group in few:
        resting = study.reported & (df < min(2 * size, _FEW_CLUSTERS))
        if resting.any():
            names = tuple(np.array(model.design.names)[resting].tolist())
            message = (
                f"The replicates of {listing(names, 3)} are only {size} groups of {quote(group)}, "
                "however many samples each has. So few can show only effects that are very large "
                "and alike in every group, and finding none says little."
            )
            if study.options.inference == "published":
                message += (
                    " The published p-values are far too small wherever the groups happen to "
                    "agree, so report only solid discoveries."
                )
            yield Caveat("few-clusters", message, names)
            df[resting] = np.inf
