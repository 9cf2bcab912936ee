"""A study and its comparisons in, tests of presence out."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from q2_linda.engine.blocks import BLOCK_CELLS, even_blocks
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.design.membership import compared_groups
from q2_linda.engine.fitting.model import Model
from q2_linda.engine.fitting.student import CONFIDENCE, t_quantile, two_sided_p
from q2_linda.engine.inference.presence.clusters import DesignEffect, groupings
from q2_linda.engine.inference.presence.depth import effective_depths, thinnings
from q2_linda.engine.inference.presence.information import Information, LogisticDesign
from q2_linda.engine.inference.presence.logistic import fit_logistic, probabilities
from q2_linda.engine.inference.presence.profile import Profile
from q2_linda.engine.reads.thinning import Thinning, detections
from q2_linda.engine.study.prepare import Study
from q2_linda.engine.workers import distribute

#: A feature is tested if it is both seen and missed in this many of the samples compared.
FEWEST_SAMPLES, LEAST_SHARE = 3, 0.05
# Nearer to zero than this many standard errors no test is significant, and Wald's will do, unless
# the variance shows a group with next to no detections or misses.
_PROFILED_FROM, _SPARSE_VARIANCE = 1.5, 1.0
_MANY_LEVELS = 8
# Larger than the cache, since only a few rows of each block go on to the later steps.
_CELLS = 4 * BLOCK_CELLS
_LEAST_DEPTH_SPREAD = 1e-6


class PresenceTests(NamedTuple):
    """An entry for each test that was made. Estimates are in natural logarithms."""

    comparison: np.ndarray  # its place among the comparisons
    feature: np.ndarray  # its place among the rows asked for
    estimate: np.ndarray
    se: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    p_value: np.ndarray  # NaN where the fit did not converge


class Coverage(NamedTuple):
    """How the tests came about."""

    thinned: np.ndarray  # (comparisons,)
    #: (rows, comparisons): why a feature has no test, as a key of `NO_PRESENCE_TEST`, or "".
    reasons: np.ndarray


class _Plan(NamedTuple):
    """What every block of features shares, for the comparisons that share one thinning."""

    design: LogisticDesign
    thinning: Thinning | None
    places: np.ndarray  # of the comparisons
    contrasts: np.ndarray  # (comparisons, parameters)
    effects: list[DesignEffect]


def presence_tests(
    study: Study,
    comparisons: Sequence[Comparison],
    rows: np.ndarray,
    reads: sparse.csr_array | None = None,
) -> tuple[PresenceTests, Coverage]:
    """Test those `rows` of `reads`, or else of the filtered table."""
    model, reads = study.model, study.reads.uncapped if reads is None else reads
    weights = np.array([comparison.weights for comparison in comparisons])
    depths = effective_depths(study)
    influence = weights @ model.to_coefficients @ model.basis.T
    pairs = zip(comparisons, influence)
    compared = np.array([compared_groups(c, model.design, model.values, w) >= 0 for c, w in pairs])
    levels = groupings(model.random, model.basis)
    done = [PresenceTests(*np.zeros((2, 0), dtype=np.intp), *np.zeros((5, 0)))]
    thinned = np.zeros(len(comparisons), dtype=bool)
    reasons = np.empty((len(rows), len(comparisons)), dtype=object)
    for thinning, places in thinnings(model, depths, study.reads.cutoff, weights):
        reasons[:, places] = _reasons(reads, rows, thinning, compared[places])
        testable = reasons[:, places] == ""
        if not testable.any():
            continue
        thinned[places] = thinning is not None
        places, testable = places[testable.any(axis=0)], testable[:, testable.any(axis=0)]
        evened = depths if depths is None or thinning is None else depths * thinning.rates
        design, to_coefficients = _logistic_design(model, evened)
        effects = [DesignEffect(levels, model.basis, row) for row in influence[places]]
        plan = _Plan(design, thinning, places, weights[places] @ to_coefficients, effects)
        done += _run(plan, reads, rows, testable, study.options.threads)
    tests = PresenceTests(*map(np.concatenate, zip(*done)))
    order = np.lexsort((tests.feature, tests.comparison))
    failed = np.isnan(tests.p_value)
    reasons[tests.feature[failed], tests.comparison[failed]] = "not-converged"
    return PresenceTests(*(column[order] for column in tests)), Coverage(thinned, reasons)


def _reasons(
    reads: sparse.csr_array,
    rows: np.ndarray,
    thinning: Thinning | None,
    compared: np.ndarray,
) -> np.ndarray:
    """`Coverage.reasons`. A feature must be both seen and missed among the samples compared."""
    sizes = compared.sum(axis=1)
    least = np.maximum(FEWEST_SAMPLES, LEAST_SHARE * sizes) - 1e-9
    as_given, seen = np.zeros((2, len(rows), len(compared)))
    possible = np.flatnonzero(np.diff(reads.indptr)[rows] >= least.min())
    members = np.ascontiguousarray(compared.T, dtype=float)
    for block in even_blocks(len(possible), 16 * BLOCK_CELLS // reads.shape[1]):
        own, cells = possible[block], reads[rows[possible[block]]]
        as_given[own] = detections(cells) @ members
        seen[own] = as_given[own] if thinning is None else detections(cells, thinning) @ members
    words = np.array(["seldom-seen", "seldom-seen-at-even-depth", "nearly-always-seen", ""], object)
    # Misses that only thinning would make are no finding about presence.
    never_missed = (sizes - seen < least) | (as_given >= sizes)
    return words[np.select([as_given < least, seen < least, never_missed], range(3), 3)]


def _logistic_design(model: Model, depths: np.ndarray | None) -> tuple[LogisticDesign, np.ndarray]:
    """The design with log depth, and the matrix that takes its parameters to the coefficients."""
    n, p = model.basis.shape
    full = model.matrix
    if depths is not None and p + 1 < n:
        logs = np.log(depths) - np.log(depths).mean()
        if np.std(logs - model.basis @ (logs @ model.basis)) > _LEAST_DEPTH_SPREAD:
            full = np.column_stack([full, logs])
    codes, absorbed = np.zeros(n, dtype=np.intp), [0]
    for factor in model.design.factors:
        own = [j for j, c in enumerate(model.design.coefficients) if c.variables == [factor]]
        if len(own) + 1 == len(factor.levels) > max(_MANY_LEVELS, len(absorbed)):
            codes, absorbed = model.values[factor.operand].astype(np.intp), [0, *own]
    design = LogisticDesign(codes, np.delete(full, absorbed, axis=1))
    basis, triangle = np.linalg.qr(full)
    return design, np.linalg.solve(triangle, basis.T @ design.matrix)[:p]


def _run(
    plan: _Plan, reads: sparse.csr_array, rows: np.ndarray, testable: np.ndarray, threads: int
) -> list[PresenceTests]:
    chosen = np.flatnonzero(testable.any(axis=1))
    return distribute(
        partial(_test_block, plan),
        lambda block: (reads[rows[chosen[block]]], chosen[block], testable[chosen[block]]),
        even_blocks(len(chosen), _CELLS // plan.design.cells_per_feature),
        threads,
        "testing presence",
    )


def _test_block(
    plan: _Plan, piece: tuple[sparse.csr_array, np.ndarray, np.ndarray]
) -> PresenceTests:
    reads, features, testable = piece
    design = plan.design
    responses = detections(reads, plan.thinning).toarray()
    parameters, converged = fit_logistic(design, responses)
    fitted, weights = probabilities(design.predictors(parameters))
    information = Information(design, weights)
    residuals = responses - fitted

    variance, effect, df = np.empty((3, *testable.shape))
    for k, (contrast, design_effect) in enumerate(zip(plan.contrasts, plan.effects)):
        solved = information.solve(np.broadcast_to(contrast, parameters.shape))
        variance[:, k] = solved @ contrast
        influence = design.predictors(solved)
        effect[:, k], df[:, k] = design_effect.of(residuals, influence, variance[:, k])
    row, column = np.nonzero(testable)
    estimate, effect, df = (parameters @ plan.contrasts.T)[testable], effect[testable], df[testable]
    se = np.sqrt(variance[testable] * effect)
    critical = t_quantile(df, (1 + CONFIDENCE) / 2)
    statistic, below, above = np.abs(estimate) / se, critical * se, critical * se

    notable = statistic * np.sqrt(np.maximum(effect, 1)) >= _PROFILED_FROM
    notable |= variance[testable] >= _SPARSE_VARIANCE
    far = np.flatnonzero(notable & converged[row])
    leverages = weights * information.variances()
    for part in even_blocks(len(far), _CELLS // design.cells_per_feature):
        tests = far[part]
        own = row[tests]
        contrasts = plan.contrasts[column[tests]]
        profile = Profile(design, responses[own], leverages[own], parameters[own], contrasts)
        statistic[tests] = np.sqrt(profile.deviance_at_zero() / effect[tests])
        rise = np.square(critical[tests]) * effect[tests]
        # Beyond a group with no detections only the penalty bounds the interval, and a design
        # effect would stretch that end to odds of no meaning.
        wald = below[tests]
        longest = 1.5 * wald * (1 + 1 / np.sqrt(np.maximum(effect[tests], 1)))
        below[tests] = profile.distances(-1, rise, wald, longest)
        above[tests] = profile.distances(1, rise, wald, longest)
    p_value = np.where(converged[row], two_sided_p(statistic, df), np.nan)
    return PresenceTests(
        plan.places[column],
        features[row],
        estimate,
        se,
        estimate - below,
        estimate + above,
        p_value,
    )
