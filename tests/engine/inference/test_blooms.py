"""One taxon takes most of the reads, and nothing else changes."""

import numpy as np
import pandas as pd
import pytest

from q2_linda import linda
from q2_linda.engine.inference.calibrated import significance
from q2_linda.engine.inference.calibrated.zero_point import find_zero_point
from tests.engine.inference.test_calibrated import calibrated
from tests.engine.support import assert_same_numbers, codes, rows_of
from tests.studies import load_cohort, needs_real
from tests.test_storage import reloaded


def community(rng, n, features=150):
    """Sparse counts of independent samples."""
    logs = rng.normal(0, 2, features) + rng.normal(0, 1.3, (n, features))
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    counts = rng.poisson(shares * rng.lognormal(8.5, 0.3, (n, 1)))
    return pd.DataFrame(counts).rename(index=str, columns=str)


def with_bloom(rng, table, shares):
    """An invented feature takes these `shares` of each sample's reads."""
    kept = table * 0 + rng.binomial(table.to_numpy(dtype=int), 1 - shares[:, None])
    return kept.assign(bloom=(table - kept).sum(axis=1))


def false_discoveries(rows):
    return ((rows["q_value"] <= 0.05) & (rows["feature_id"] != "bloom")).sum()


def alarms(draw, runs=20):
    """Of calibrated inference, solid discoveries and presence. At a true rate of 5%, more than 3
    of 20 has a chance of 1.6%."""
    rng, found = np.random.default_rng(0), np.zeros(3)
    for _ in range(runs):
        table, metadata = draw(rng)
        checked = linda(table, metadata, "group").check(table, metadata)
        solid = checked.coefficients.query("support == 'solid'")
        tables = calibrated(table, metadata, "group").coefficients, solid, checked.presence
        found += [false_discoveries(rows) > 0 for rows in tables]
    return found


def two_groups(rng, table, share):
    case = np.arange(len(table)) % 2
    metadata = pd.DataFrame({"group": np.take(["a", "b"], case)}, table.index)
    return with_bloom(rng, table, share * case), metadata


@pytest.mark.parametrize("share", [0.5, 0.75, 0.9])
def test_a_bloom_makes_no_discovery(share):
    assert alarms(lambda rng: two_groups(rng, community(rng, 50), share)).max() <= 3


@needs_real
def test_a_bloom_in_real_samples_makes_no_discovery():
    table = load_cohort("mhd-crc-baxter")[0]
    table = table.loc[:, (table > 0).mean() >= 0.1]
    assert alarms(lambda rng: two_groups(rng, table.sample(50, random_state=rng), 0.9)).max() <= 3


def test_true_changes_and_losses_are_found_beside_a_bloom():
    rng = np.random.default_rng(1)
    table = community(rng, 100)
    risen, lost = table.mean().nlargest(30).index.to_numpy().reshape(2, -1)[:, -4:]
    table.loc[table.index[1::2], risen] *= 8
    table.loc[table.index[1::2], lost] = 0
    table, metadata = two_groups(rng, table, 0.75)
    result = calibrated(table, metadata, "group").check(table, metadata)
    rows = rows_of(result, "group::b").loc[risen]
    assert (rows["q_value"] <= 0.05).all()
    assert rows["log2fc"].mean() == pytest.approx(3, abs=0.4)
    assert set(result.presence.query("q_value <= 0.05")["feature_id"]) == {*lost, "bloom"}
    assert "features-lost" not in codes(result)


@pytest.mark.parametrize("formula", ["group", "group + (1 | subject)"])
def test_each_contrast_of_a_saved_fit_has_its_own_shift(formula, tmp_path):
    rng, group = np.random.default_rng(2), np.arange(150) % 3
    table = with_bloom(rng, community(rng, 150), np.take([0.5, 0, 0.9], group))
    columns = {"group": np.take(list("abc"), group), "subject": np.arange(150) // 3}
    metadata = pd.DataFrame(columns, table.index)
    pairs = reloaded(calibrated(table, metadata, formula), tmp_path).contrast("group")
    biases = [comparison.bias for comparison in pairs.comparisons]
    np.testing.assert_allclose(biases, np.log2([2, 0.2, 0.1]), atol=0.3)
    assert false_discoveries(pairs.coefficients) == 0


def test_a_bloom_that_grows_with_a_number_is_evened_out():
    rng = np.random.default_rng(3)
    metadata = pd.DataFrame({"x": rng.uniform(0, 4, 200)}).rename(index=str)
    table = with_bloom(rng, community(rng, 200), 1 - 0.5 ** metadata["x"].to_numpy())
    result = calibrated(table, metadata, "x", standardize=False).check(table, metadata)
    assert result.comparisons[0].bias == pytest.approx(-1, abs=0.08)
    assert false_discoveries(result.coefficients) == false_discoveries(result.presence) == 0


def test_a_bloom_is_no_loss_of_presence_at_a_coarser_rank():
    rng = np.random.default_rng(4)
    table, metadata = two_groups(rng, community(rng, 120, features=300), 0.9)
    names = [f"k__B;p__P{i // 2};c__C{i}" for i in range(300)] + ["k__B;p__bloom;c__bloom"]
    taxonomy = pd.Series(names, table.columns)
    result = linda(table, metadata, "group", rank="all", taxonomy=taxonomy)
    rows = result.check(table, metadata, taxonomy).parts["phylum"].presence
    assert len(rows) > 50 and (rows["q_value"] <= 0.05).sum() == 1


def test_shares_of_a_bloom_give_the_result_of_their_counts():
    rng = np.random.default_rng(5)
    table, metadata = two_groups(rng, community(rng, 50), 0.9)
    shares = table.div(table.sum(axis=1), axis=0)
    assert_same_numbers(
        *(calibrated(x, metadata, "group", winsor_quantile=1) for x in (table, shares))
    )


def test_where_a_shift_and_a_loss_cannot_be_told_apart_the_interval_covers_both(monkeypatch):
    rng = np.random.default_rng(6)
    table = community(rng, 60)
    table.iloc[1::2] *= rng.random((30, 150)) < 0.6
    metadata = pd.DataFrame({"group": ["a", "b"] * 30}, table.index)

    def effects(richness_z):
        def told(parts, evidence):
            return find_zero_point(parts, evidence._replace(richness_z=richness_z, spread_z=0))

        monkeypatch.setattr(significance, "find_zero_point", told)
        monkeypatch.setattr(significance.constants, "FAR", 100)
        return rows_of(calibrated(table, metadata, "group"), "group::b")

    shift, either, loss = map(effects, (0, 2.5, 10))
    assert (shift["log2fc"] - loss["log2fc"]).abs().median() > 0.5
    for rows in (shift, loss):
        assert rows["log2fc"].between(either["ci_lower"], either["ci_upper"]).all()
