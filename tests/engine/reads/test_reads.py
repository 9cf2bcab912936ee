"""One judgement of a table's reads, and thinning, against scipy and planted truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

from q2_linda import linda
from q2_linda.engine.reads.binomial import thinned_logs
from q2_linda.engine.reads.evidence import smallest_count
from q2_linda.report import write_report
from tests.engine.inference.test_known_scale import INFERENCE, bloomed, sequenced
from tests.engine.support import assert_same_numbers, codes


def binomial_log(count, rate, pseudocount):
    kept = np.arange(count + 1)
    chance, logs = stats.binom.pmf(kept, count, rate), np.log(1 + kept / pseudocount)
    return chance @ logs, chance @ (logs - chance @ logs) ** 2


@pytest.mark.filterwarnings("ignore:divide by zero encountered in _binom_pdf")  # scipy 1.10
@pytest.mark.parametrize("pseudocount", [0.1, 0.5, 2.0])
@pytest.mark.parametrize("rate", [0.002, 0.1, 0.55, 0.999])
def test_thinned_logs_are_the_binomial_moments(rate, pseudocount):
    counts = np.array([300, 1, 20, 2, 21, 7, 37, 199, 201, 9000, 11000])
    moments = thinned_logs(counts.astype(float), np.full(len(counts), rate), pseudocount)
    for count, *found in zip(counts, *moments[:3]):
        up, down = (binomial_log(count, rate * np.exp(h), pseudocount)[0] for h in (1e-4, -1e-4))
        expected = [*binomial_log(count, rate, pseudocount), (up - down) / 2e-4]
        # Above a mean of 20 a series stands in for the sum. Its error is of order mean^-2 in the
        # slope, and of order mean^-3 otherwise.
        mean = count * rate
        tolerance = 1e-7 if mean <= 20 else np.array([4 / mean**3, 12 / mean**3, 2 / mean**2])
        assert (np.abs(np.subtract(found, expected)) <= tolerance).all()


@pytest.mark.filterwarnings("ignore:divide by zero encountered in _binom_pdf")  # scipy 1.10
@pytest.mark.parametrize("cutoff", [1, 2, 10])
def test_cells_thinned_below_a_cutoff_become_zero(cutoff):
    def expected(count, rate):
        kept = np.arange(cutoff, count + 1)
        chance = stats.binom.pmf(kept, count, rate)
        return np.array([chance @ np.log1p(2 * kept), chance.sum()])

    counts = np.array([10, 11, 25, 60, 90])
    moments = thinned_logs(counts.astype(float), np.full(5, 0.2), 0.5, cutoff)
    values = np.array([expected(count, 0.2) for count in counts])
    up, down = ([expected(count, 0.2 * np.exp(h)) for count in counts] for h in (1e-5, -1e-5))
    np.testing.assert_allclose([moments.mean, moments.seen], values.T, atol=1e-9)
    slopes = np.subtract(up, down).T / 2e-5
    np.testing.assert_allclose([moments.slope, moments.seen_slope], slopes, atol=1e-7)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda y, lucky: y, 1),
        (lambda y, lucky: 10 * y, 1),
        (lambda y, lucky: y + 3, 1),
        (lambda y, lucky: y * (y >= 2), 2),
        (lambda y, lucky: y * ((y >= 2) | (lucky < 0.15)), 2),
        (lambda y, lucky: y * ((y >= 10) | (lucky < 0.001)), 10),
        (lambda y, lucky: y * (y >= 25), 25),
    ],
)
def test_a_cutoff_is_found_despite_strays_and_only_where_there_is_one(change, expected):
    rng = np.random.default_rng(0)
    counts = change(rng.poisson(np.exp(rng.normal(1, 2, (200, 80)))), rng.random((200, 80)))
    assert smallest_count(sparse.csr_array(counts * 1.0)) == expected


def shares_of(table):
    return table.div(table.sum(axis=1), axis=0)


@INFERENCE
@pytest.mark.parametrize("cutoff", [1, 2, 5])
@pytest.mark.parametrize("quantile", [0.97, 1])
def test_counts_and_their_shares_give_one_result_on_a_measured_scale(inference, cutoff, quantile):
    table, metadata = bloomed(0, depth=(80_000, 80_000))
    table = table.where(table >= cutoff, 0)
    options = {"total_load": "load", "winsor_quantile": quantile, "inference": inference}
    counts, shares = (linda(x, metadata, "group", **options) for x in (table, shares_of(table)))
    assert_same_numbers(counts, shares)
    assert codes(shares) - codes(counts) == {"note-reads-recovered"}
    assert ("note-count-cutoff" in codes(counts)) == (cutoff > 1)
    assert "note-thinned" in codes(counts)


def test_shares_of_three_digits_still_show_their_reads():
    table, metadata = bloomed(0)
    rounded = shares_of(table).apply(lambda column: [float(f"{x:.3g}") for x in column])
    counts, shares = (linda(x, metadata, "group", total_load="load") for x in (table, rounded))
    assert "note-reads-recovered" in codes(shares)
    assert (counts.coefficients["log2fc"] - shares.coefficients["log2fc"]).abs().max() < 0.03


def test_sums_of_shares_get_their_reads_from_the_features_as_given():
    table, metadata = sequenced(np.zeros(300), depth=(30_000, 3000))
    taxonomy = pd.Series([f"k__B; p__P{i % 6}" for i in range(301)], table.columns)
    options = {"rank": "phylum", "taxonomy": taxonomy, "inference": "calibrated"}
    counts, shares = (linda(x, metadata, "group", **options) for x in (table, shares_of(table)))
    assert "note-reads-recovered" in codes(shares)
    assert_same_numbers(counts, shares)


@INFERENCE
@pytest.mark.parametrize("formula", ["group", "flag", "group + age", "group * half"])
def test_two_shallow_samples_that_decide_a_coefficient_are_evened_too(inference, formula):
    table, metadata = sequenced(np.zeros(200), mean=np.linspace(-6, 2, 200), n=40, seed=1)
    rng, place = np.random.default_rng(0), np.arange(40)
    small = place < (10 if "half" in formula else 2)
    metadata = metadata.assign(
        group=np.where(small, "b", "a"),
        flag=small * 1.0,
        age=rng.normal(size=40),
        half=np.where((place < 2) | (place >= 25), "y", "x"),
    )
    table.iloc[:2] = rng.binomial(table.iloc[:2], 0.03)
    rows = linda(table, metadata, formula, total_load="load", inference=inference).coefficients
    assert (rows["q_value"] <= 0.05).sum() <= 1
    assert rows.groupby("coefficient")["log2fc"].mean().abs().max() < 0.3


@INFERENCE
@pytest.mark.parametrize("shallow", [2, 3, 6])
def test_a_small_shallow_group_keeps_its_counting_noise(inference, shallow):
    rng, metadata = np.random.default_rng(shallow), pd.DataFrame({"group": ["a"] * 40})
    table = pd.DataFrame(rng.poisson(np.geomspace(3, 300, 200), (40, 200)))
    metadata["load"] = table.sum(axis=1) * 1e5
    metadata.loc[: shallow - 1, "group"] = "b"
    table.iloc[:shallow] = rng.binomial(table.iloc[:shallow], 0.03)
    rows = linda(table, metadata, "group", total_load="load", inference=inference).coefficients
    assert 0.3 < (rows["log2fc"] / rows["se"]).std() < 1.15


def test_one_shallow_subject_does_not_thin_all_the_others():
    table, metadata = sequenced(np.zeros(50), n=40)
    metadata["subject"] = [f"p{i // 2}" for i in range(40)]
    table.iloc[:2] = np.random.default_rng(0).binomial(table.iloc[:2], 0.01)
    result = linda(table, metadata, "group + subject", total_load="load", focus=["group"])
    assert "heavy-thinning" not in codes(result)


def test_calibrated_inference_says_on_a_measured_scale_too_that_it_does_not_impute():
    options = {"total_load": "load", "zero_handling": "imputation"}
    assert "imputation-not-used" in codes(
        linda(*bloomed(0), "group", inference="calibrated", **options)
    )
    assert "imputation-not-used" not in codes(linda(*bloomed(0), "group", **options))


@pytest.mark.parametrize(("cutoff", "ratio"), [(1, "2"), (2, "1.2")])
def test_the_methods_give_the_ratio_at_which_thinning_started(tmp_path, cutoff, ratio):
    table, metadata = sequenced(np.zeros(100), depth=(3000, 500))
    table = table.where(table >= cutoff, 0)
    write_report(tmp_path, linda(table, metadata, "group", inference="calibrated"))
    text = (tmp_path / "methods.txt").read_text(encoding="utf-8")
    assert f"more than {ratio}-fold" in text and "threefold" not in text
