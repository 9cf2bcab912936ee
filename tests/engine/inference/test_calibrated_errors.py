"""What calibrated inference gets right where the truth is known, in simulated and real studies."""

import numpy as np
import pandas as pd
import pytest

from q2_linda import linda
from q2_linda.simulation import simulate
from tests.engine.inference.test_calibrated import calibrated
from tests.engine.support import assert_same_numbers, codes, rows_of
from tests.studies import load_cohort, load_study, needs_real, needs_studies


def sequenced(rng, logs, sizes, depth=20_000):
    """Counts of (samples, features) natural logs, in groups a, b, ... of the given sizes."""
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    table = pd.DataFrame(rng.multinomial(depth, shares)).rename(index=str, columns=str)
    return table, pd.DataFrame({"u": np.repeat(list("abc")[: len(sizes)], sizes)}, table.index)


def spread_study(rng, sizes, ratio):
    spreads = np.repeat([*[1] * (len(sizes) - 1), ratio], sizes)[:, None]
    logs = rng.normal(0, 1.7, 150) + 0.6 * spreads * rng.normal(size=(sum(sizes), 150))
    return sequenced(rng, logs, sizes)


@pytest.mark.parametrize(
    ("sizes", "ratio"), [((80, 20), 1.5), ((80, 20), 2), ((50, 50), 2), ((40, 40, 20), 2)]
)
def test_a_more_variable_group_rarely_makes_a_discovery(sizes, ratio):
    rng, alarms = np.random.default_rng(0), np.zeros(2)
    for _ in range(40):
        study = spread_study(rng, sizes, ratio)
        results = [analyse(*study, "u") for analyse in (linda, calibrated)]
        tests = [r.global_tests if len(sizes) > 2 else r.coefficients for r in results]
        alarms += [(rows["q_value"] <= 0.05).any() for rows in tests]
        assert "unequal-spread" in codes(results[0])
        assert codes(results[1]) & {"unequal-spread", "note-unequal-spread"} == {
            "note-unequal-spread"
        }
    # At a true rate of 5%, more than 5 of 40 has a chance of 1.4%.
    assert alarms[1] <= 5 < alarms[0]


def test_equal_spreads_earn_no_warning():
    rng = np.random.default_rng(1)
    for _ in range(20):
        study = spread_study(rng, (80, 20), 1)
        found = codes(linda(*study, "u")) | codes(calibrated(*study, "u"))
        assert not found & {"unequal-spread", "features-lost", "uncertain-zero-point"}


def test_a_true_change_in_a_more_variable_group_is_found_at_its_size():
    rng = np.random.default_rng(2)
    logs = rng.normal(0, 1, 200) + np.repeat([0.5, 1], [80, 20])[:, None] * rng.normal(
        size=(100, 200)
    )
    logs[80:, :20] += np.log(8)
    rows = calibrated(*sequenced(rng, logs, (80, 20)), "u", winsor_quantile=1).coefficients[:20]
    assert (rows["q_value"] <= 0.05).all()
    assert rows["log2fc"].mean() == pytest.approx(3, abs=0.2)
    assert ((rows["ci_lower"] < 3) & (rows["ci_upper"] > 3)).sum() >= 17


@pytest.mark.parametrize("falling", [0.5, 0.65, 0.8])
def test_when_most_features_fall_it_warns_and_reverses_no_large_change_in_share(falling):
    rng = np.random.default_rng(3)
    logs = np.sort(rng.normal(0, 1, 200)) + rng.normal(0, 0.5, (80, 200))
    logs[40:, : int(200 * falling)] -= np.log(32)
    logs[40:, -10:-5] -= np.log(6)
    table, metadata = sequenced(rng, logs, (40, 40), 1_000_000)
    result = calibrated(table, metadata, "u")
    rows, log_shares = rows_of(result, "u::b"), np.log2(table + 0.5)
    change = log_shares[40:].mean() - log_shares[:40].mean()
    reversed_ = (change.abs() > 1.1) & (change * rows["log2fc"] < 0)
    assert "uncertain-zero-point" in codes(result)
    assert (rows["p_value"][reversed_] > 0.3).all()
    assert reversed_.any() or falling == 0.5


def test_two_peaks_of_like_height_widen_every_interval():
    rng = np.random.default_rng(4)
    logs = rng.normal(0, 0.5, (80, 200))
    widths = []
    for rising in (20, 100):
        changed = logs + np.outer(np.arange(80) >= 40, np.arange(200) < rising)
        rows = calibrated(*sequenced(rng, changed, (40, 40)), "u").coefficients
        widths.append((rows["ci_upper"] - rows["ci_lower"]).median())
    assert widths[1] > 4 * widths[0]


def alarms(draw, runs=40):
    """At a true rate of 5%, more than 5 of 40 runs with a discovery has a chance of 1.4%."""
    rng = np.random.default_rng(5)
    return sum((draw(rng).coefficients["q_value"] <= 0.05).any() for _ in range(runs))


def test_three_samples_that_agree_by_chance_make_no_discovery():
    def draw(rng):
        logs = rng.normal(0, 2, 500) + rng.normal(0, 1, (6, 500)) - 9 * (rng.random((6, 500)) < 0.4)
        return calibrated(*sequenced(rng, logs, (3, 3)), "u")

    assert alarms(draw) <= 5


def test_a_third_group_without_the_features_does_not_shrink_the_variance_of_the_others():
    def draw(rng):
        logs = rng.normal(0, 1, 100) + rng.normal(0, 1, (120, 100))
        logs[:80, :50] = rng.normal(-2, 0.2, (80, 50))
        logs[:80, 50:] *= 1.3
        return calibrated(*sequenced(rng, logs, (80, 20, 20)), "u").contrast("u", order=["b", "c"])

    assert alarms(draw) <= 5


@pytest.mark.parametrize("cutoff", [2, 5])
def test_depth_makes_no_discovery_in_a_table_without_small_counts(cutoff):
    def draw(rng):
        logs = rng.normal(0, 2, 150) + rng.normal(0, 1, (100, 150))
        table, metadata = sequenced(rng, logs, (50, 50), np.repeat([20_000, 2000], 50))
        return calibrated(table.where(table >= cutoff, 0), metadata, "u")

    assert alarms(draw) <= 5


@pytest.mark.parametrize("formula", ["u + subject", "u + (1 | subject)"])
def test_a_more_variable_second_visit_makes_no_discovery(formula):
    def draw(rng):
        noise = np.tile(rng.normal(0, 1.5, (30, 100)), (2, 1)) + rng.normal(0, 1, (60, 100))
        noise[30:] *= 1.5
        table, metadata = sequenced(rng, rng.normal(0, 2.5, 100) + noise, (30, 30), 10_000)
        metadata["subject"] = [f"p{i % 30}" for i in range(60)]
        return calibrated(table, metadata, formula, focus=["u"])

    assert alarms(draw) <= 5


def test_more_variable_slopes_in_a_small_group_make_no_discovery():
    def draw(rng):
        subject, time = np.divmod(np.arange(130), 5)
        slopes = rng.normal(0, 0.4, (26, 60)) * np.repeat([1, 2.5], [20, 6])[:, None]
        logs = rng.normal(0, 1, (26, 60))[subject] + slopes[subject] * (time[:, None] - 2)
        table, metadata = sequenced(rng, logs + rng.normal(0, 0.7, (130, 60)), (100, 30))
        metadata = metadata.assign(time=time, subject=subject.astype(str))
        return calibrated(table, metadata, "u * time + (time | subject)", focus=["u:time"])

    assert alarms(draw) <= 5


def test_an_interaction_reverses_no_large_change_in_share():
    rng = np.random.default_rng(6)
    logs = np.sort(rng.normal(0, 1, 200)) + rng.normal(0, 0.3, (160, 200))
    logs[120:, :160] -= np.log(32)
    logs[120:, -10:-5] -= np.log(6)
    table, metadata = sequenced(rng, logs, (80, 80), 1_000_000)
    metadata["late"] = np.tile(np.repeat(["no", "yes"], 40), 2)
    rows = rows_of(calibrated(table, metadata, "u * late"), "u::b & late::yes")
    change = rows["log2fc_uncorrected"]
    reversed_ = (change.abs() > 1) & (change * rows["log2fc"] < 0)
    assert reversed_.any() and (rows["p_value"][reversed_] > 0.3).all()


def real_result(name):
    table, metadata = load_cohort(name)
    result = calibrated(table, metadata, "group", reference_levels=["group::control"])
    return result, rows_of(result, "group::case"), table, metadata


@needs_real
def test_the_loss_of_many_taxa_does_not_make_the_rest_rise():
    result, rows, table, metadata = real_result("load-vandeputte2017-sparse")
    (taxon,) = rows[rows.index.str.contains("Faecalibacterium")].itertuples()
    assert taxon.ci_upper < 0 and taxon.q_value <= 0.05
    assert "features-lost" in codes(result)

    cells = table.div(table.sum(axis=1), axis=0).mul(metadata["load"], axis=0)
    means = np.log1p(cells).groupby(metadata["group"]).mean()
    found = rows[rows["q_value"] <= 0.05]
    agree = found["log2fc"] * (means.loc["case"] - means.loc["control"])[found.index] > 0
    assert len(found) >= 20 and agree.mean() >= 0.95


@needs_real
def test_a_sparse_real_table_gives_the_same_result_in_any_order():
    result, _, table, metadata = real_result("load-vandeputte2017-sparse")
    shuffled = table.sample(frac=1, random_state=0).sample(frac=1, axis=1, random_state=0)
    again = calibrated(shuffled, metadata, "group", reference_levels=["group::control"])
    assert_same_numbers(result, again, tolerance=1e-9)


@needs_real
def test_gardnerella_rises_and_lactobacillus_falls_in_vaginosis():
    rows = real_result("bv-ravel-genus")[1]
    for genus, sign in (("Gardnerella", 1), ("Lactobacillus", -1)):
        (taxon,) = rows[rows.index.str.contains(genus)].itertuples()
        assert np.sign(taxon.log2fc) == sign and taxon.q_value <= 0.05


@needs_studies
def test_sites_that_share_few_features_have_discoveries_on_both_sides():
    table, metadata = load_study("moving-pictures")
    rows = rows_of(calibrated(table, metadata, "body-site"), "body-site::left palm")
    seen = (table > 0).groupby(metadata["body-site"]).mean()
    gained = (seen.loc["left palm"] - seen.loc["gut"])[rows.index]
    for side in (gained >= 0.85, gained <= -0.85):
        assert side.sum() >= 3 and (rows["q_value"][side] <= 0.05).all()
        assert (rows["log2fc"][side] * gained[side] > 2).all()


def test_a_tenfold_depth_difference_makes_no_false_discoveries():
    study = simulate("S6C0", n_samples=1000, density=0)
    published, strict = (
        (analyse(study.table, study.metadata, "u").coefficients["q_value"] <= 0.05).sum()
        for analyse in (linda, calibrated)
    )
    assert strict <= 1 and published >= 5


@needs_studies
def test_unequal_shuffles_of_a_real_study_rarely_make_a_discovery():
    table = load_study("ra")[0]
    table = table.loc[:, (table > 0).mean() >= 0.1]
    rng = np.random.default_rng(0)
    found = np.zeros(2)
    for _ in range(100):
        labels = np.where(rng.permutation(len(table)) < len(table) / 6, "b", "a")
        metadata = pd.DataFrame({"u": labels}, table.index)
        results = (analyse(table, metadata, "u") for analyse in (linda, calibrated))
        found += [(r.coefficients["q_value"] <= 0.05).any() for r in results]
    # At a true rate of 5%, more than 10 of 100 has a chance of 1%.
    assert found[1] <= 10 < found[0]
