"""Warnings about the samples that were left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.filtering import tally
from q2_linda.engine.data.metadata import (
    column_labels,
)
from q2_linda.engine.errors import join_words, listing, quote
from q2_linda.engine.labels import natural_order
from q2_linda.engine.study.prepare import Study


def dropped_samples(study: Study) -> Iterator[Caveat]:
    samples = study.filtered.samples
    dropped = samples.reasons != ""
    if not dropped.any():
        return
    message = f"Left out {dropped.sum():,} of {len(dropped):,} samples: {tally(samples.reasons)}."
    vanished = []
    for factor in study.model.design.factors:
        labels = column_labels(study.columns[factor.column])
        total, lost = Counter(labels), Counter(labels[dropped])
        reduced = natural_order(set(lost) - {None})
        if reduced:
            shares = (
                f"{lost[level]:,} of {total[level]:,} from {quote(level)}" for level in reduced
            )
            message += f" By {factor.column}: {join_words(shares, 8)}."
        if gone := [level for level in reduced if level not in factor.levels]:
            text = (
                f"Every sample with {factor.column} = {listing(gone)} was left out "
                f"({tally(samples.reasons[[label in gone for label in labels]])}), so the results "
                f"say nothing about it. The reference level is {quote(factor.levels[0])}. To keep "
                "that group, fill in its metadata or relax the filter."
            )
            vanished.append(Caveat("level-vanished", text))
    message += " Check that you meant this, and give the number of samples used when you report."
    yield Caveat("samples-left-out", message)
    yield from vanished
