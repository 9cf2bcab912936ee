"""Each doubt, against doing the analysis again the slow way."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from q2_linda import linda
from q2_linda.engine.checks import doubts
from q2_linda.engine.checks.linear import subject_codes
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.inference.published.mode import find_mode
from tests.engine.support import model_of, rows_of, small_study


def thin_study(seed=0, n_features=300, n_samples=24):
    """Many modest effects among many zeros, so that each check has close calls."""
    table, metadata = small_study(seed, n_features, n_samples)
    rng = np.random.default_rng(seed)
    effects = np.exp(np.outer(metadata["group"] == "b", rng.normal(0, 1, n_features)))
    return pd.DataFrame(rng.poisson(table * effects / 3), table.index, table.columns), metadata


def checked_rows(table, metadata, formula, coefficient="group::b", **options):
    if "subject" not in formula:  # the audit would put it back
        metadata = metadata.drop(columns="subject", errors="ignore")
    result = linda(table, metadata, formula, winsor_quantile=1, **options).check(table, metadata)
    return rows_of(result, coefficient).query("p_value < 0.05"), result


def has(rows, code):
    return rows["doubts"].str.split(";").map(lambda codes: code in codes)


def corrected_logs(table, result, matrix):
    logs = np.log2(table[result.tested_features] + 0.5)
    bias = matrix[:, 1:] @ [comparison.bias for comparison in result.comparisons]
    return logs.sub(logs.mean(axis=1) + bias, axis=0)


# With ten samples, the degree of freedom that is lost decides some of the verdicts.
@pytest.mark.parametrize("n_samples, n_features", [(24, 300), (10, 900)])
def test_one_sample_is_what_refitting_without_each_shows(n_samples, n_features):
    table, metadata = thin_study(0, n_features, n_samples)
    options = {"zero_handling": "pseudocount", "standardize": False}
    rows, result = checked_rows(table, metadata, "group + age", **options)
    x = model_of(metadata, "group + age").matrix
    logs = corrected_logs(table, result, x)
    expected = [
        any(
            sm.OLS(np.delete(logs[name].to_numpy(), i), np.delete(x, i, axis=0)).fit().pvalues[1]
            > 0.05
            for i in range(len(x))
        )
        for name in rows.index
    ]
    assert has(rows, "one-sample").tolist() == expected and 10 < sum(expected) < len(rows) - 10


@pytest.mark.parametrize(
    "formula, coefficient", [("group + (1 | subject)", "group::b"), ("age + (1 | subject)", "age")]
)
def test_one_subject_is_close_to_refitting_the_mixed_model_without_each(formula, coefficient):
    table, metadata = thin_study(n_samples=72)
    slopes = np.random.default_rng(1).normal(0, 0.02, table.shape[1])
    table = (table * np.exp(np.outer(metadata["age"] - 45, slopes))).round()
    options = {"zero_handling": "pseudocount", "standardize": False}
    rows, result = checked_rows(table, metadata, formula, coefficient, **options)
    logs = corrected_logs(table, result, model_of(metadata, formula).matrix)[rows.index]
    worst = np.zeros(len(rows))
    for subject in metadata["subject"].unique():
        kept = metadata["subject"] != subject
        fit = (
            model_of(metadata[kept], formula).fit(LogTable.from_dense(logs[kept].to_numpy().T)).fit
        )
        weights = np.eye(fit.estimates.shape[1])[1:2]
        t = fit.estimates[:, 1] / np.sqrt(fit.variance(weights)[:, 0])
        worst = np.maximum(worst, 2 * stats.t.sf(np.abs(t), fit.df(weights)[:, 0]))
    flagged = has(rows, "one-subject").to_numpy()
    assert (flagged == (worst > 0.05)).mean() > 0.85 and 10 < flagged.sum() < len(rows) - 10
    assert flagged[worst > 0.1].all() and not flagged[worst < 0.02].any()


@pytest.mark.parametrize(
    "random, unit", [("(1 | batch) + (1 | subject)", "subject"), ("(1 | batch/sex)", "batch")]
)
def test_the_unit_left_out_is_the_outermost_and_of_crossed_ones_the_most_numerous(random, unit):
    _, metadata = small_study()
    codes = subject_codes(model_of(metadata, f"group + {random}"))
    assert codes.tolist() == pd.factorize(metadata[unit])[0].tolist()


def test_a_group_of_one_sample_supports_nothing():
    table, metadata = thin_study()
    metadata["group"] = ["b"] + ["a"] * 23
    rows, _ = checked_rows(table, metadata, "group")
    assert len(rows) > 5 and has(rows, "one-sample").all()


def test_pairs_with_subject_as_a_fixed_term_can_be_solid():
    table, metadata = thin_study(n_samples=48)
    metadata["pair"] = (np.arange(48) % 24).astype(str)
    metadata["time"] = np.repeat(["before", "later"], 24)
    table.iloc[24:, 10:20] = table.iloc[24:, 10:20] * 20 + 20
    rows, _ = checked_rows(table, metadata, "time + pair", "time::later", focus=["time"])
    assert not has(rows.loc[table.columns[10:20]], "one-sample").any()


def lost_in(rows, others):
    return np.any(
        [(o["p_value"] > 0.05) | (o["log2fc"] * rows["log2fc"] < 0) for o in others], axis=0
    )


@pytest.mark.parametrize("rule", ["pseudocount", "imputation"])
@pytest.mark.parametrize("formula, agreement", [("group", 1), ("group + (1 | subject)", 0.9)])
def test_zero_rule_is_what_other_options_show(rule, formula, agreement):
    table, metadata = thin_study(n_samples=72)
    table = table // 3
    rows, _ = checked_rows(table, metadata, formula, zero_handling=rule)
    variants = [{"zero_handling": "pseudocount", "pseudocount": c} for c in (0.1, 1)]
    others = [
        rows_of(linda(table, metadata, formula, winsor_quantile=1, **options), "group::b")
        for options in [*variants, {"zero_handling": "imputation"}]
    ]
    expected = lost_in(rows, [other.loc[rows.index] for other in others])
    assert (has(rows, "zero-rule") == expected).mean() >= agreement and expected.sum() >= 5


def test_zero_rule_of_proportions_is_what_filling_in_the_zeros_shows():
    table, metadata = thin_study(n_samples=72)
    shares = (table // 3).pipe(lambda counts: counts.div(counts.sum(axis=1), axis=0))
    rows, result = checked_rows(shares, metadata, "group")
    shares = shares[result.tested_features]
    x, others = model_of(metadata, "group").matrix, []
    for share in (0.1, 1):
        logs = np.log2(shares.mask(shares == 0, share * shares[shares > 0].min(), axis=1))
        logs = logs.sub(logs.mean(axis=1), axis=0)
        bias = find_mode(np.linalg.lstsq(x, logs, rcond=None)[0][1])
        fits = [sm.OLS(logs[name].to_numpy() - bias * x[:, 1], x).fit() for name in rows.index]
        columns = {"log2fc": [f.params[1] for f in fits], "p_value": [f.pvalues[1] for f in fits]}
        others.append(pd.DataFrame(columns, rows.index))
    expected = lost_in(rows, others)
    assert has(rows, "zero-rule").tolist() == expected.tolist() and expected.sum() >= 5


def test_calibrated_is_what_that_option_shows():
    table, metadata = thin_study()
    rows, _ = checked_rows(table, metadata, "group")
    other = linda(table, metadata, "group", winsor_quantile=1, inference="calibrated")
    found = rows.query("q_value <= 0.05")
    expected = rows_of(other, "group::b")["q_value"][found.index] > 0.1
    assert has(found, "calibrated").equals(expected) and len(found) > 10
    assert not has(other.check(table, metadata).coefficients, "calibrated").any()


def test_a_shallow_group_gives_no_solid_discovery():
    rng = np.random.default_rng(0)
    means = rng.lognormal(1, 2, 200) * rng.gamma(2, 0.5, (80, 200))
    table = pd.DataFrame(rng.poisson(means * np.repeat([[1], [0.1]], 40, axis=0)))
    metadata = pd.DataFrame({"group": np.repeat(["a", "b"], 40)})
    rows, _ = checked_rows(table, metadata, "group", zero_handling="pseudocount")
    found = rows.query("q_value <= 0.05")
    assert len(found) > 20 and has(found, "calibrated").all()


def test_directions_are_set_against_shares_and_detection():
    rng = np.random.default_rng(0)
    dose = np.linspace(0, 1, 80)
    table = pd.DataFrame(rng.poisson(100 * np.exp(2 * dose)[:, None], (80, 40))).add_prefix("f")
    table["dominant"] = 100_000
    table["slower"] = rng.poisson(100 * np.exp(dose))  # its share rises, but less than the mode
    table["spreads"] = np.where(rng.random(80) < 0.6 + 0.4 * dose, np.exp(9 - 8 * dose), 0).round()
    rows, _ = checked_rows(table, pd.DataFrame({"dose": dose}), "dose", "dose")
    assert (rows.loc[["dominant", "slower", "spreads"], "log2fc"] < 0).all()
    assert has(rows, "share-disagrees")[["dominant", "slower"]].tolist() == [False, True]
    assert rows.index[has(rows, "detection-disagrees")].tolist() == ["spreads"]


def test_a_share_must_move_the_same_way_by_a_one_sided_test():
    rng, second = np.random.default_rng(0), np.arange(60) >= 30
    # Most features rise, so the others fall by the mode, while their shares fall little if at all.
    effects = np.r_[np.ones(140), rng.uniform(-0.3, 0.1, 60)]
    means = 200 * np.exp(np.outer(second, effects) + rng.normal(0, 0.4, (60, 200)))
    table = pd.DataFrame(rng.poisson(means)).add_prefix("f").assign(dominant=10**6)
    rows, _ = checked_rows(table, pd.DataFrame({"group": np.where(second, "b", "a")}), "group")
    shares = table.div(table.sum(axis=1), axis=0)[rows.index]
    damped = shares / (shares + stats.gmean(shares))
    t = stats.ttest_ind(damped[second], damped[~second]).statistic * np.sign(rows["log2fc"])
    assert has(rows, "share-disagrees").equals(t < stats.norm.ppf(0.95))
    assert t.between(0, 1.6).sum() > 10 and (t > 1.7).sum() > 10


def test_zeros_outside_the_groups_compared_raise_no_doubt_about_detection():
    table, metadata = thin_study(n_samples=48)
    group, rng = metadata["group"].to_numpy()[:, None], np.random.default_rng(0)
    reads = rng.poisson(np.where(group == "b", 400, 20), (48, 10))
    table.iloc[:, :10] = reads * ((group != "c") | (rng.random((48, 10)) < 0.4))
    rows, _ = checked_rows(table, metadata, "group + age")
    assert not has(rows.loc[table.columns[:10]], "detection-disagrees").any()


def test_a_true_rise_in_a_shallow_group_is_not_held_against_its_detection():
    rng = np.random.default_rng(0)
    means = np.r_[np.full(10, 3), rng.lognormal(3, 1.5, 90)] * rng.gamma(4, 0.25, (160, 100))
    means[80:, :10] *= 4
    table = pd.DataFrame(rng.poisson(means * np.repeat([[1], [0.1]], 80, axis=0)))
    assert ((table.iloc[80:, :10] > 0).mean() < (table.iloc[:80, :10] > 0).mean()).all()
    metadata = pd.DataFrame({"group": np.repeat(["a", "b"], 80)})
    rows, _ = checked_rows(table, metadata, "group", inference="calibrated")
    assert (rows.loc[list("0123456789"), "support"] == "solid").all()


def test_absence_is_a_doubt_only_if_presence_does_not_confirm_it():
    table, metadata = thin_study(n_samples=48)
    metadata["group"] = ["b"] * 4 + ["a"] * 44
    noise = np.arange(48) % 5
    table["twice"] = np.r_[900, 700, np.zeros(46)]
    table["only_b"] = (metadata["group"] == "b") * (500 + noise)
    rows, _ = checked_rows(table, metadata, "group", min_prevalence=0)
    assert has(rows, "absent-group")[["twice", "only_b"]].tolist() == [True, False]


def test_absence_counts_only_in_the_groups_compared(monkeypatch):
    monkeypatch.setattr(doubts, "found_by_presence", lambda tests, claims: claims.margin < 0)
    monkeypatch.setattr(doubts, "presence_could_confirm", lambda *_: True)
    table, metadata = thin_study(n_samples=48)
    group, male = metadata["group"], metadata["sex"] == "m"
    noise = np.arange(48) % 5
    table["not_c"] = np.select([group == "a", group == "b"], [5 + noise, 500 + noise], 0)
    table["not_in_men"] = np.where(group == "b", 500 + noise, (5 + noise) * ~male)
    result = linda(table, metadata, "group * sex")

    def absent(result, coefficient):
        rows = rows_of(result.check(table, metadata), coefficient).loc[["not_c", "not_in_men"]]
        return has(rows, "absent-group").tolist()

    assert absent(result, "group::b") == [False, False]
    assert absent(result, "group::c")[0]
    assert absent(result, "group::b & sex::m")[1]
    assert absent(result.contrast("group", within="sex"), "group::b vs a | sex::m") == [False, True]
    trend = result.contrast("group", "trend", order=["c", "a", "b"])
    assert absent(trend, "group::trend") == [False, False]
