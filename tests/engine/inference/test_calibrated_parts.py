"""Each part of calibrated inference against scipy, enumeration or simulation."""

from itertools import permutations

import numpy as np
import pytest
from scipy import sparse, stats

from q2_linda.engine.inference.calibrated.centre import find_centre
from q2_linda.engine.inference.calibrated.residuals import (
    Residuals,
    cluster_matrix,
    weighted_squares,
)
from q2_linda.engine.inference.calibrated.skewness import shrink, stretch, weight_skewness
from q2_linda.engine.inference.calibrated.spread import LinearVariance, prevalent_rows


def test_skewness_is_that_of_the_permutation_distribution():
    values = np.array([[0, 0, 0, 1, 0, 5, 2.0]])
    x = np.array([1, 1, 0, 0, 0, 0, 0.5])
    weights = 3 * (x - x.mean())
    expected = stats.skew(np.array(list(permutations(values[0]))) @ weights)
    residuals = Residuals(sparse.csr_array(values), values.mean(keepdims=True), np.ones((7, 1)))
    of_residuals = residuals.moments(np.zeros((7, 0))).skewness
    of_weights = weight_skewness(np.array([[2.0]]), [weights[:, None]])
    assert (of_residuals * of_weights).item() == pytest.approx(expected, rel=1e-10)


def test_clusters_of_copies_are_as_skewed_as_one_sample_each():
    x = np.array([1.0, 0, 0, 0, 0, 0])
    single = (x - x.mean())[:, None]
    codes = np.repeat(np.arange(6), 3)
    within = np.tile([2.0, -1, -1], 6)
    influence = np.column_stack([single[codes], within])
    found = weight_skewness(np.eye(2), [influence, cluster_matrix(codes).T @ influence])
    expected = [
        [stats.skew(x) / 18**0.5, stats.skew(x) / 6**0.5],
        [stats.skew(within) / 18**0.5, 0],
    ]
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("n", [5, 60])
def test_both_routes_to_weighted_squares(n):
    rng = np.random.default_rng(0)
    left, right, weights = (rng.normal(size=size) for size in [(9000, 3), (n, 3), (n, 2)])
    expected = (left @ right.T) ** 2 @ weights
    np.testing.assert_allclose(weighted_squares(left, right, weights), expected, atol=1e-9)


@pytest.mark.parametrize("density", [0.03, 0.6])
def test_sparse_moments_are_those_of_the_dense_residuals(density):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(4000, 40)) * (rng.random((4000, 40)) < density)
    left, right, weights = (rng.normal(size=size) for size in [(4000, 3), (40, 3), (40, 2)])
    found = Residuals(sparse.csr_array(values), left, right).moments(weights)
    squares = (values - left @ right.T) ** 2
    np.testing.assert_allclose(found.squares, squares.sum(axis=1))
    np.testing.assert_allclose(found.weighted, squares @ weights, atol=1e-9)


def test_the_sandwich_of_two_groups_is_welchs_test():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 1, 30), rng.normal(0, 3, 8)
    variances = np.array([first.var(ddof=1), second.var(ddof=1)])
    design = np.column_stack([np.ones(38), np.arange(38) >= 30])
    sandwich, row = LinearVariance.of(np.linalg.pinv(design).T), np.array([0.0, 1])
    profile = np.array([[variances[0], variances[1] - variances[0]]])
    variance = (profile * sandwich.on_design(np.ones((1, 1)), row[None])).sum() * (1 / 30 + 1 / 8)
    t = (second.mean() - first.mean()) / np.sqrt(variance)
    p_value = 2 * stats.t.sf(abs(t), sandwich.welch_df(profile, row)[0])
    assert (t, p_value) == pytest.approx(tuple(stats.ttest_ind(second, first, equal_var=False)))


def test_the_prevalent_features_do_not_depend_on_the_order_of_the_table():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.uniform(0.5, 3, (600, 1)), (600, 8)).astype(float)
    order = rng.permutation(600)
    rows, again = (prevalent_rows(sparse.csr_array(x)) for x in (counts, counts[order]))
    assert sorted(order[again]) == sorted(rows) and 200 <= len(rows) < 230
    seen = (counts > 0).sum(axis=1)
    assert seen[rows].min() >= np.delete(seen, rows).max()


@pytest.mark.parametrize("skewness", [0.05, 0.3, 1.0])
def test_shrinking_maps_pearson_iii_quantiles_to_normal_ones(skewness):
    tails = np.array([0.025, 1e-3, 1e-5])
    found = shrink(stats.pearson3.isf(tails, skewness), np.array(skewness))
    np.testing.assert_allclose(found, stats.norm.isf(tails), rtol=0.02)


def test_shrinking_never_helps_and_can_be_undone():
    size, skewness = np.meshgrid(np.linspace(0, 40, 161), np.linspace(-2, 12, 57))
    shrunk = shrink(size, skewness)
    assert (shrunk <= size).all() and (np.diff(shrunk, axis=1) > 0).all()
    np.testing.assert_array_equal(shrunk[skewness <= 0], size[skewness <= 0])
    np.testing.assert_allclose(stretch(shrunk, skewness), size, atol=1e-10)


@pytest.mark.parametrize(("m", "rising"), [(50, 0), (300, 0.4)])
def test_the_centre_is_unbiased_and_knows_its_variance(m, rising):
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(400):
        loading, se = rng.uniform(0.2, 2, m), rng.uniform(0.1, 0.6, m)
        estimates = -0.7 * loading + se * (rng.normal(size=m) + 6 * (rng.random(m) < rising))
        centre = find_centre(estimates, se, loading)
        errors.append((centre.value + 0.7) / np.sqrt(centre.variance))
    assert np.mean(errors) == pytest.approx(0, abs=0.15)
    assert np.std(errors) == pytest.approx(1, abs=0.12)


def test_the_centre_is_uncertain_when_every_feature_differs():
    # With standard errors of 0.001 and true effects of spread 1, the spread sets the error.
    rng = np.random.default_rng(2)
    ones = np.ones(500)
    centres = [find_centre(rng.normal(size=500), ones / 1000, ones) for _ in range(100)]
    spread = np.std([centre.value for centre in centres])
    assert spread < 0.3
    assert 0.5 < np.median([np.sqrt(centre.variance) for centre in centres]) / spread < 2
