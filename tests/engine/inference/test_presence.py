"""The test of presence, against R (`fixtures/make_presence.R`) and against planted truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from q2_linda import linda
from q2_linda.engine.inference.presence import clusters, information, logistic
from q2_linda.engine.reads.thinning import Thinning, detections
from tests.engine.support import codes, from_r, model_of, rows_of, small_study


def study_from_r(name):
    fixture = from_r("presence")[name]
    metadata = pd.DataFrame(fixture["data"]).rename(index=str)
    return pd.DataFrame(fixture["counts"], metadata.index).add_prefix("f"), metadata, fixture


def presence(table, metadata, formula, coefficient, contrast=None, **options):
    result = linda(table, metadata, formula, standardize=False, min_prevalence=0, **options)
    result = result.contrast(**contrast) if contrast else result
    rows = result.check(table, metadata).presence
    return rows[rows["coefficient"] == coefficient].set_index("feature_id")


def beside(rows, expected):
    """R's rows for the features that were tested, which must be most of them."""
    expected = pd.DataFrame(expected).rename(index="f{}".format)
    assert len(rows) > 0.7 * len(expected)
    return expected.loc[rows.index]


def assert_as_in_r(rows, expected):
    r = beside(rows, expected)
    ours = rows.drop(columns="coefficient") * np.log(2)
    np.testing.assert_allclose(ours["log2_odds_ratio"], r["estimate"], rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(ours["se"], r["se"], rtol=1e-4)
    profiled = ((r["estimate"] / r["se"]).abs() > 1.5) | (r["se"] > 1)
    assert profiled.sum() >= 3
    np.testing.assert_allclose(rows["p_value"][profiled], r["p_value"][profiled], rtol=1e-3)
    for side in ("lower", "upper"):
        assert ((ours[f"ci_{side}"] - r[side]).abs() / r["se"])[profiled].max() < 2e-3
    assert (rows["p_value"][~profiled] > 0.1).all()


@pytest.mark.parametrize(
    "coefficient, name, contrast",
    [
        ("group::b", "b", None),
        ("age", "age", None),
        ("group::c vs b", "c_vs_b", {"column": "group"}),
    ],
)
def test_counts_agree_with_brglm2(coefficient, name, contrast):
    table, metadata, fixture = study_from_r("fixed")
    assert_as_in_r(presence(table, metadata, "group + age", coefficient, contrast), fixture[name])


def test_proportions_have_no_depth_to_adjust_for():
    table, metadata, fixture = study_from_r("fixed")
    shares = table.div(table.sum(axis=1), axis=0)
    rows = presence(shares, metadata, "group + age", "group::b", data_type="proportions")
    assert_as_in_r(rows, fixture["b_without_depth"])
    assert {"f0", "f1", "f2", "f3"} <= set(rows.index)  # those that are separated
    result = linda(shares, metadata, "group", data_type="proportions").check(shares, metadata)
    assert "note-presence-no-depth" in codes(result)


def test_subjects_as_a_fixed_term_agree_with_brglm2():
    table, metadata, fixture = study_from_r("paired")
    assert_as_in_r(presence(table, metadata, "time + subject", "time::t1"), fixture["t1"])


def test_a_design_too_wide_to_store_its_products_gives_the_same(monkeypatch):
    table, metadata, fixture = study_from_r("fixed")
    monkeypatch.setattr(information, "_MOST_STORED_PRODUCTS", 0)
    assert_as_in_r(presence(table, metadata, "group + age", "age"), fixture["age"])


@pytest.mark.parametrize("column, name", [(1, "groupb"), (2, "time")])
def test_the_robust_variance_is_clubsandwichs(column, name):
    table, metadata, fixture = study_from_r("clustered")
    model = model_of(metadata, "group + time + (1 | subject)")
    (grouping,) = clusters.groupings(model.random, model.basis)
    robust = clusters.cluster_weights(
        grouping, model.basis, model.basis @ model.to_coefficients[column]
    )
    seen = (table.to_numpy().T[:20] > 0) * 1.0
    residuals = seen - seen @ model.basis @ model.basis.T
    se = np.sqrt(np.square(residuals @ robust.weights).sum(axis=1))
    np.testing.assert_allclose(se, fixture[name]["linear"]["se"], rtol=1e-8)
    np.testing.assert_allclose(robust.df, fixture[name]["linear"]["df"], rtol=1e-8)


@pytest.mark.parametrize("coefficient, name", [("group::b", "groupb"), ("time", "time")])
def test_clustered_tests_are_close_to_clubsandwich_and_lme4(coefficient, name):
    table, metadata, fixture = study_from_r("clustered")
    rows = presence(table, metadata, "group + time + (1 | subject)", coefficient)
    robust = beside(rows, fixture[name]["logistic"])
    # R's fits have no penalty, which shrinks an estimate by a few percent at this size.
    np.testing.assert_allclose(
        rows["log2_odds_ratio"] * np.log(2), robust["estimate"], rtol=0.06, atol=0.02
    )
    # Clusters that happen to look steadier than independent samples get no credit for it.
    ratio = rows["se"] * np.log(2) / robust["se"]
    assert ratio.min() > 0.95 and abs(ratio.median() - 1) < 0.03 and ratio.max() < 1.3
    z = stats.norm.isf(rows["p_value"] / 2) * np.sign(rows["log2_odds_ratio"])
    mixed = beside(rows, fixture[name]["glmer"])["z"]
    assert np.corrcoef(z, mixed)[0, 1] > 0.9 and 0.7 < z @ mixed / (mixed @ mixed) < 1.1


def planted(logits, rng):
    """A table of equal depths in which each feature is seen as its logits say."""
    seen = rng.random(logits.shape) < 1 / (1 + np.exp(-logits))
    reads = np.column_stack(
        [seen * rng.integers(1, 9, seen.shape), rng.integers(50, 99, (len(seen), 3))]
    )
    reads = np.column_stack([reads, 20_000 - reads.sum(axis=1)])
    return pd.DataFrame(reads).rename(index=str).add_prefix("f")


def test_copies_of_a_sample_add_no_evidence_even_under_separation():
    rng = np.random.default_rng(0)
    metadata = pd.DataFrame({"group": ["a", "b"] * 8, "subject": list("ABCDEFGHIJKLMNOP")})
    logits = np.where(metadata[["group"]] == "a", [50, 50, 1, 0], [-50, 0, -50, 0])
    table, metadata = planted(logits, rng), metadata.rename(index=str)
    once = presence(table, metadata, "group", "group::b")
    copies = [
        frame.loc[frame.index.repeat(10)].reset_index(drop=True) for frame in (table, metadata)
    ]
    copies[0] += (copies[0] > 0) * rng.integers(0, 2, copies[0].shape)
    tenfold = presence(*copies, "group + (1 | subject)", "group::b").loc[once.index]
    assert np.isfinite(tenfold.drop(columns="coefficient")).all(axis=None)
    assert once.loc["f0", "p_value"] < 1e-3
    z = stats.norm.isf(np.array([once["p_value"], tenfold["p_value"]]) / 2)
    np.testing.assert_allclose(z[1], z[0], atol=0.35)


def null_design(rng, n_subjects=24, visits=6):
    subject = np.repeat(np.arange(n_subjects), visits)
    columns = {
        "group": np.where(subject % 2, "a", "b"),
        "time": np.tile(np.linspace(-1, 1, visits), n_subjects),
        "subject": subject.astype(str),
        "cage": (subject % 12).astype(str),
        "batch": rng.integers(12, size=len(subject)),
    }
    metadata = pd.DataFrame(columns).rename(index=str)
    return metadata.assign(kit=np.where(metadata["batch"] % 2, "new", "old"))


@pytest.mark.parametrize(
    "formula, coefficient, sources",
    [
        ("group + (1 | subject)", "group::b", ["subject"]),
        ("time + (1 + time | subject)", "time", ["slope"]),
        ("group + (1 | cage/subject)", "group::b", ["cage", "subject"]),
        ("kit + (1 | subject) + (1 | batch)", "kit::old", ["subject", "batch"]),
    ],
)
def test_random_terms_keep_null_tests_at_their_level(formula, coefficient, sources):
    rng = np.random.default_rng(1)
    metadata, logits = null_design(rng), 0
    for source in sources:
        groups = pd.factorize(metadata["subject" if source == "slope" else source])[0]
        effects = rng.normal(0, 2, (groups.max() + 1, 600))[groups]
        logits += effects * (2 * metadata[["time"]].to_numpy() if source == "slope" else 1)
    table = planted(logits, rng)
    assert 0.02 < (presence(table, metadata, formula, coefficient)["p_value"] < 0.05).mean() < 0.075
    # Given their columns, the check would find the clusters by itself.
    unclustered = metadata.drop(columns=["subject", "cage", "batch"])
    ignored = presence(table, unclustered, formula.split(" + (")[0], coefficient)
    assert (ignored["p_value"] < 0.05).mean() > 0.15


def test_each_of_two_crossed_factors_widens_a_comparison_between_both():
    rng = np.random.default_rng(1)
    rows, columns = np.divmod(np.arange(400), 20)
    metadata = pd.DataFrame({"x": rows % 2 + columns % 2, "row": rows, "column": columns})
    logits = rng.normal(0, 1.5, (20, 400))[rows] + rng.normal(0, 1.5, (20, 400))[columns]
    table, metadata = planted(logits, rng), metadata.rename(index=str)
    both = presence(table, metadata, "x + (1 | row) + (1 | column)", "x")
    assert 0.8 < both["se"].mean() / both["log2_odds_ratio"].std() < 1.2
    one = presence(table, metadata[["x", "row"]], "x + (1 | row)", "x")
    assert (both["se"] / one["se"]).median() > 1.25


def test_a_treatment_within_three_batches_keeps_its_power():
    rng = np.random.default_rng(2)
    metadata = pd.DataFrame({"group": ["a", "b"] * 45, "batch": list("xyz") * 30}).rename(index=str)
    table = planted(np.where(metadata[["group"]] == "a", -1.5, np.full(20, 1.5)), rng)
    assert (presence(table, metadata, "group + (1 | batch)", "group::b")["q_value"] < 0.001).all()


@pytest.mark.parametrize("other", [-4.0, -1.0])
def test_intervals_cover_the_truth_with_and_without_separation(other):
    rng = np.random.default_rng(3)
    metadata = pd.DataFrame({"group": ["a", "b"] * 12}).rename(index=str)
    table = planted(np.where(metadata[["group"]] == "a", 0.5, np.full(1000, other)), rng)
    rows = presence(table, metadata, "group", "group::b")
    truth = (other - 0.5) / np.log(2)
    assert 0.94 <= ((rows["ci_lower"] < truth) & (truth < rows["ci_upper"])).mean() <= 0.995
    assert ((rows["ci_upper"] < 0) | (rows["ci_lower"] > 0)).equals(rows["p_value"] < 0.05)


def test_thinning_in_expectation_is_the_binomial_chance_of_a_read():
    reads, shares = np.array([[0, 1, 4, 30, 2]]), np.array([0.5, 0.1, 0.3, 0.02, 1])
    expected = stats.binom.sf(0, reads, shares)
    np.testing.assert_allclose(
        detections(sparse.csr_array(reads * 1.0), Thinning(shares, 1)).toarray(), expected
    )


def test_a_cell_thinned_below_the_smallest_count_of_the_table_is_missed():
    reads, shares = np.array([[0, 3, 4, 30, 3]]), np.array([0.5, 0.1, 0.3, 0.02, 1])
    found = detections(sparse.csr_array(reads * 1.0), Thinning(shares, 3)).toarray()
    np.testing.assert_allclose(found, stats.binom.sf(2, reads, shares))

    rng = np.random.default_rng(0)
    means = np.exp(rng.normal(2, 1, 300) + rng.normal(0, 1, (120, 300)))
    counts = rng.poisson(means * np.repeat([1, 0.1], 60)[:, None])
    table = pd.DataFrame(counts * (counts >= 3)).rename(index=str, columns=str)
    metadata = pd.DataFrame({"group": np.repeat(["a", "b"], 60)}, table.index)
    assert (presence(table, metadata, "group", "group::b")["p_value"] < 0.05).mean() < 0.07


def with_a_thinned_group(seed, shallow):
    """Deep samples have no more of the rare features here, which misleads a covariate."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.poisson(rng.gamma(1, 2, (200, 150))))
    table[150] = np.exp(rng.normal(10, 1, 200)).astype(int)
    table.iloc[:shallow, :10] *= 0
    table.iloc[:shallow] = rng.binomial(table.iloc[:shallow], 0.1)
    metadata = pd.DataFrame({"group": np.where(table.index < shallow, "thin", "deep")})
    result = linda(table, metadata, "group").check(table, metadata)
    assert "note-presence-thinned" in codes(result)
    return result.presence


@pytest.mark.parametrize("shallow", [100, 12])
def test_a_shallow_group_is_no_loss_of_features(shallow):
    rows = pd.concat([with_a_thinned_group(seed, shallow) for seed in range(4, 12)])
    lost = rows["feature_id"].astype(int) < 10
    assert (rows["p_value"][~lost] < 0.05).mean() < 0.05 and len(rows) > 1000
    assert (rows["log2_odds_ratio"][lost] < 0).all()
    assert shallow < 100 or (rows["q_value"][lost] < 0.05).all()


def test_only_features_that_vary_among_the_samples_compared_are_tested():
    table, metadata = small_study()
    table["always"], table["twice"] = 5, [9, 9] + [0] * 46
    table["only_c"] = (metadata["group"] == "c") * 7
    result = linda(table, metadata, "group", min_prevalence=0, winsor_quantile=1)
    checked = result.check(table, metadata)
    tested = checked.presence.groupby("feature_id")["coefficient"].agg(list)
    reasons = rows_of(checked, "group::b")["no_presence_test"]
    assert list(reasons[["always", "twice", "only_c"]]) == [
        "nearly-always-seen",
        *["seldom-seen"] * 2,
    ]
    assert (checked.coefficients["no_presence_test"] == "").sum() == len(checked.presence)
    assert tested["only_c"] == ["group::c"] and not {"always", "twice"} & set(tested.index)


def test_a_feature_that_only_deep_samples_show_is_given_that_reason():
    table = pd.DataFrame(
        np.random.default_rng(0).poisson(np.repeat([[5000], [50]], 20, 0), (40, 9))
    )
    table["rare"] = np.repeat([1, 0], 20)
    metadata = pd.DataFrame({"group": np.repeat(["a", "b"], 20)})
    rows = rows_of(linda(table, metadata, "group").check(table, metadata), "group::b")
    assert rows["no_presence_test"]["rare"] == "seldom-seen-at-even-depth"


def test_a_level_of_one_sample_changes_no_other_test():
    rng = np.random.default_rng(0)
    columns = {"group": ["a", "b"] * 150, "sex": ["na", *rng.choice(["f", "m"], 299)]}
    metadata = pd.DataFrame({**columns, "age": rng.normal(size=300)}).rename(index=str)
    table = planted(rng.normal(0, 1, 60) + (metadata[["group"]] == "a").to_numpy(), rng)
    formula, options = "group + age + sex", {"reading": "literal", "winsor_quantile": 1}
    rows, without = (
        presence(table[first:], metadata, formula, "group::b", **options) for first in (0, 1)
    )
    assert len(rows) > 50 and rows.index.equals(without.index)
    np.testing.assert_allclose(rows["log2_odds_ratio"], without["log2_odds_ratio"], atol=2e-3)


def test_a_fit_that_does_not_converge_is_named_and_left_out(monkeypatch):
    table, metadata, _ = study_from_r("fixed")
    result = linda(table, metadata, "group + age")
    monkeypatch.setattr(logistic, "_MAX_STEPS", 3)
    with pytest.warns(UserWarning, match='did not converge for "f1"'):
        checked = result.check(table, metadata)
    assert rows_of(checked, "group::b")["no_presence_test"]["f1"] == "not-converged"
    rows = checked.presence
    assert "f1" not in set(rows["feature_id"]) and rows["q_value"].notna().all()
