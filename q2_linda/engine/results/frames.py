"""Lay tests and accounts out as the result's tables."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from q2_linda.engine.design.coding import Design
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.inference.adjustment import adjust
from q2_linda.engine.inference.tester import JointTests, Tester
from q2_linda.engine.options import Options
from q2_linda.engine.progress import step
from q2_linda.engine.scales.scale import Scale
from q2_linda.engine.study.prepare import Study

CARRIED_SIZE = "log2_size"


@step("testing")
def coefficient_table(
    tester: Tester,
    feature_ids: pd.Index,
    comparisons: Sequence[Comparison],
    options: Options,
    scale: Scale,
) -> tuple[pd.DataFrame, tuple[Comparison, ...]]:
    """A row for each comparison and feature, and the comparisons with their bias and scale."""
    weights = np.array([comparison.weights for comparison in comparisons])
    tests = tester.contrast_tests(weights)
    names = np.array([comparison.name for comparison in comparisons], dtype=object)
    table = {
        "feature_id": np.tile(feature_ids.to_numpy(), len(names)),
        "coefficient": np.repeat(names, len(feature_ids)),
        **{name: values.T.ravel() for name, values in tests._asdict().items() if name != "bias"},
        "q_value": np.concatenate(
            [adjust(p_values, options.p_adjust_method) for p_values in tests.p_value.T]
        ),
        "log2fc_uncorrected": (weights @ tester.fit.estimates.T).ravel(),
    }
    completed = (
        dataclasses.replace(
            c, bias=float(b), description=f"{c.description} Effects are {scale.relative_to}."
        )
        for c, b in zip(comparisons, tests.bias)
    )
    return with_rank(pd.DataFrame(table), options), tuple(completed)


@step("testing")
def joint_table(
    tester: Tester, feature_ids: pd.Index, hypotheses: Mapping[str, np.ndarray], options: Options
) -> pd.DataFrame:
    """A row for each feature and each named matrix of weights."""
    tests = [tester.joint_tests(weights) for weights in hypotheses.values()]
    columns = {name: [getattr(test, name) for test in tests] for name in JointTests._fields}
    columns["q_value"] = [adjust(test.p_value, options.p_adjust_method) for test in tests]
    table = {
        "feature_id": np.tile(feature_ids.to_numpy(), len(tests)),
        "term": np.repeat(np.array(list(hypotheses), dtype=object), len(feature_ids)),
        **{name: np.concatenate([np.zeros(0), *pieces]) for name, pieces in columns.items()},
    }
    table["df_num"] = table["df_num"].astype(np.int64)
    return with_rank(pd.DataFrame(table), options)


def with_rank(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Add the column `rank`, if one was asked for."""
    if options.rank is not None:
        table["rank"] = np.full(len(table), options.rank, dtype=object)
    return table


def term_hypotheses(design: Design, reported: np.ndarray) -> dict[str, np.ndarray]:
    """For each reported term of two or more coefficients, the weights that pick them out."""
    terms = np.array([coefficient.term for coefficient in design.coefficients], dtype=object)
    identity = np.eye(len(terms))
    picked = {term: identity[terms == term] for term in dict.fromkeys(terms[reported])}
    return {term: weights for term, weights in picked.items() if len(weights) > 1}


def sample_table(study: Study) -> pd.DataFrame:
    samples = study.filtered.samples
    table = {
        "used": samples.reasons == "",
        "reason": samples.reasons,
        "depth": study.filtered.input_depths,
    }
    if study.measurement is not None:
        table[study.measurement.column] = study.measurement.values
    if study.carried is not None:
        table[CARRIED_SIZE] = study.carried.sizes.log2
    return pd.DataFrame(table, index=samples.ids)
