"""Warnings about metadata columns that may have been misread."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.metadata import (
    holds_dates,
    is_numeric,
    numeric_cure,
    text_among_numbers,
)
from q2_linda.engine.data.spellings import FEW_VALUES, may_be_missing
from q2_linda.engine.errors import join_words, listing, quote
from q2_linda.engine.labels import as_label
from q2_linda.engine.study.prepare import Study


def column_caveats(study: Study) -> Iterator[Caveat]:
    kept = study.filtered.samples.kept
    modelled = {variable.column for variable in study.model.variables.values()}
    for variable in study.model.variables.values():
        if variable.levels or variable.function:
            continue
        values = np.unique(study.columns[variable.column][kept])
        if len(values) <= FEW_VALUES and (values == np.rint(values)).all():
            # Codes such as 1, 2 and 3 are badly adjusted for by a slope, which harms every effect.
            like_codes = len(values) > 2 and (np.diff(values) == 1).all()
            yield Caveat(
                "few-numeric-values",
                f"{quote(variable.column)} is treated as a number, but has only the values "
                f"{join_words(map(as_label, values))}. If these are codes for groups, write "
                f"factor({variable.column}) in the formula.",
                () if like_codes else study.model.design.names_using(variable),
            )
    bare = {v.column for v in study.model.variables.values() if not v.function}
    for name, column in study.columns.items():
        if not is_numeric(column):
            yield from _label_caveats(name, column[kept], name in bare)
        elif name not in modelled and (column[kept] != np.rint(column[kept])).any():
            yield Caveat(
                "decimal-groups",
                f"The grouping column {quote(name)} was read as decimal numbers, so labels such as "
                "1.1 and 1.10 would be one group. If these are labels, declare the column "
                "categorical in the metadata.",
            )


def _label_caveats(name: str, labels: np.ndarray, bare: bool) -> Iterator[Caveat]:
    spellings = defaultdict(list)
    for label in sorted(set(labels)):
        spellings["".join(unicodedata.normalize("NFKC", label).casefold().split())].append(label)
    if alike := [listing(same) for same in spellings.values() if len(same) > 1]:
        yield Caveat(
            "similar-levels",
            f"Some levels of {quote(name)} differ only by case or spacing, and are treated as "
            f"different groups: {'; '.join(alike[:5])}. Correct the metadata if they are the same.",
        )
    distinct = [label for same in spellings.values() for label in same]
    if bare and holds_dates(labels):
        yield Caveat("dates-as-categories", numeric_cure(name, labels))
    elif bare and text_among_numbers(labels):
        yield Caveat("numbers-as-categories", numeric_cure(name, labels))
    # A dash is a level beside a plus.
    gaps = [x for x in distinct if may_be_missing(x) and not (x == "-" and "+" in distinct)]
    if gaps:
        yield Caveat(
            "missing-as-level",
            f"In {quote(name)}, {listing(gaps)} is treated as a group like any other. If it marks "
            "missing values, leave those cells empty. In a QIIME 2 metadata file you can also "
            'write them "missing" or "not provided", and give the column INSDC:missing in a '
            "#q2:missing row.",
        )
