"""Warnings about the table's values and its sequencing depths."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.data.spellings import FEW_VALUES
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.diagnostics.advice import unless_calibrated
from q2_linda.engine.errors import count_of, join_words, quote
from q2_linda.engine.study.prepare import Study

_DEPTH_P = 0.01
# A column is taken for the depth if it is this closely correlated with that, or with its log.
_SAME_AS_DEPTH = 0.99
# Samples with fewer reads than the first number are noisy, which costs power. In real tables, they
# bring false discoveries only below the second.
_SHALLOW_DEPTH = 1000
_VERY_SHALLOW_DEPTH = 300


def table_caveats(study: Study, zero_rule: str, depth_p: np.ndarray) -> Iterator[Caveat]:
    yield from study.amounts.caveats
    if not study.has_depth:
        return
    forced = study.options.data_type == "counts" and not study.whole
    if forced:
        rounded = " Winsorization rounded them." if study.options.winsor_quantile < 1 else ""
        yield Caveat(
            "fractional-counts",
            f"The table has fractional values, but data_type says that they are counts.{rounded} "
            'If they are not numbers of reads, set data_type to "proportions".',
        )
    design = study.model.design
    of_depth: set[str] = set()
    for variable in design.variables:
        if _is_depth(study, variable):
            of_depth.update(design.names_using(variable))
            yield _depth_column_note(study, variable, zero_rule)
    tests = zip(design.names[1:], depth_p)
    if tied := {name: p for name, p in tests if p <= _DEPTH_P and name not in of_depth}:
        named = join_words((f"{quote(name)} (p = {p:.2g})" for name, p in tied.items()), 5)
        message = (
            f"Sequencing depth, before any filtering, is associated with {named}. Rare features "
            "are seen more often in deeper samples, which can pass for a difference in abundance."
        )
        but = "while the counts are fractional" if forced else ""
        yield unless_calibrated(study, Caveat("depth-confounded", message, tuple(tied)), but)
    yield from _shallow_samples(study)


def _is_depth(study: Study, variable: Variable) -> bool:
    """Whether it is a covariate that holds the depths. A formula's only column is the question."""
    depths = study.filtered.kept_depths
    if variable.levels or len(study.model.design.variables) == 1 or np.ptp(depths) == 0:
        return False
    column = study.columns[variable.column][study.filtered.samples.kept]
    if len(np.unique(column)) <= FEW_VALUES:  # codes for groups, which may differ much in depth
        return False
    return np.corrcoef([column, depths, np.log(depths)])[0, 1:].max() >= _SAME_AS_DEPTH


def _depth_column_note(study: Study, variable: Variable, zero_rule: str) -> Caveat:
    imputed = ""
    if study.options.zero_handling == "adaptive" and zero_rule == "imputation":
        imputed = (
            " As in the authors' R package, having it there makes the adaptive rule impute the "
            "zeros, which changes the other effects too."
        )
    return Caveat(
        "note-depth-in-formula",
        f"{quote(variable.column)} is the sequencing depth, or nearly so. Log ratios already allow "
        f"for depth, so you can take it out of the formula.{imputed} Do not report its own "
        "discoveries, which can come from how zeros were replaced.",
    )


def _shallow_samples(study: Study) -> Iterator[Caveat]:
    depths = study.filtered.input_depths[study.filtered.samples.kept]
    if shallow := int((depths < _SHALLOW_DEPTH).sum()):
        yield Caveat(
            "shallow-samples" if depths.min() < _VERY_SHALLOW_DEPTH else "note-shallow-samples",
            f"The analysis includes {count_of(shallow, 'shallow sample')} of fewer than "
            f"{_SHALLOW_DEPTH:,} reads (the shallowest has {depths.min():,.0f}). "
            + study.scale.shallow_advice,
        )
