"""A note for a term of so many coefficients that it is likely there only to be adjusted for."""

from __future__ import annotations

from collections import Counter

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.errors import join_words, quote
from q2_linda.engine.limits import MANY_COEFFICIENTS
from q2_linda.engine.study.prepare import Study


def suggest_focus(study: Study) -> list[Caveat]:
    sizes = Counter(coefficient.term for coefficient in study.model.design.coefficients[1:])
    many = [f"{quote(term)} has {n:,}" for term, n in sizes.items() if n > MANY_COEFFICIENTS]
    few = [term for term, n in sizes.items() if n <= MANY_COEFFICIENTS]
    if study.options.focus or not (many and few):
        return []
    message = (
        f"Every coefficient was tested, and {join_words(many, 3)}. If such a term is only there to "
        f"be adjusted for, set focus to the terms of interest, such as {quote(few[0])}. Their "
        "results stay the same, and the run is quicker and the report shorter."
    )
    return [Caveat("note-consider-focus", message)]
