"""`LindaResult.check`: what it adds, what it leaves alone, and what it refuses."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from q2_linda import LindaError, LindaWarning, linda, storage
from q2_linda.engine.checks import verdicts
from q2_linda.engine.checks.refits import Refits
from q2_linda.engine.inference.procedures import make_tester
from q2_linda.engine.results.restore import restore_study
from q2_linda.simulation import example_study
from tests.engine.checks.invented import DESIGN_CODES
from tests.engine.support import codes, rows_of, small_study
from tests.studies import load_study, needs_studies, run_case

ADDED = [*verdicts.COLUMNS, "no_presence_test"]
MIXED = "group + age + (1 | subject)"


def sparse_study(seed=0):
    table, metadata = small_study(seed)
    table.loc[metadata["group"] == "b", table.columns[:2]] *= 6
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.binomial(table, 0.15), table.index, table.columns)
    return table, metadata.assign(load=rng.lognormal(20, 0.5, len(table)))


def lineages(table):
    names = [f"k__B; p__P{i % 6}; c__C{i % 12}; o__O{i % 30}" for i in range(table.shape[1])]
    return pd.Series(names, table.columns)


def assert_well_formed(result, checked):
    pd.testing.assert_frame_equal(checked.coefficients.drop(columns=ADDED), result.coefficients)
    for name in ("global_tests", "features", "samples"):
        pd.testing.assert_frame_equal(getattr(checked, name), getattr(result, name))
    # A contrast's warnings about the design are worded again, for its own comparisons.
    kept = {c for c in result.warnings if not (result.is_contrast and c.code in DESIGN_CODES)}
    assert result.presence is None and kept <= set(checked.warnings)
    assert codes(result) <= codes(checked)
    rows, presence = checked.coefficients, checked.presence
    assert rows["support"].equals(rows["doubts"].map(lambda d: "fragile" if d else "solid"))
    assert set(rows["doubts"].map(verdicts.split_doubts).explode().dropna()) <= set(verdicts.DOUBTS)
    clear = rows["p_value"] < 0.05
    assert (rows["scale_margin"] > 0).equals(clear) and (rows["doubts"] == "weak").equals(~clear)
    nearest = rows[["ci_lower", "ci_upper"]].abs().min(axis=1)
    assert rows["scale_margin"][clear].equals(nearest[clear])
    assert (
        tuple(presence.columns.drop(["rank", "taxon"], errors="ignore"))
        == verdicts.PRESENCE_COLUMNS
    )
    assert np.isfinite(presence.select_dtypes("number")).all(axis=None)
    assert presence["log2_odds_ratio"].between(presence["ci_lower"], presence["ci_upper"]).all()


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize(
    "formula, options",
    [
        ("group * sex + age", {}),
        (MIXED, {"zero_handling": "imputation"}),
        ("group + (1 + age | subject)", {"p_adjust_method": "holm"}),
        ("group", {"data_type": "proportions"}),
        (MIXED, {"total_load": "load"}),
        ("group", {"total_load": "load", "data_type": "proportions"}),
        ("group", {"reference_features": ["f20", "f21", "f22", "f23"]}),
        ("group + batch", {"focus": ["group"]}),
        ("group", {"rank": "order"}),
        (MIXED, {"rank": "all"}),
    ],
)
def test_checking_changes_no_number_and_finds_what_was_planted(formula, options, inference):
    table, metadata = sparse_study()
    if "*" in formula:  # two subjects in each cell could show nothing
        metadata = metadata.drop(columns="subject")
    taxonomy = lineages(table) if "rank" in options else None
    result = linda(table, metadata, formula, taxonomy=taxonomy, inference=inference, **options)
    for unchecked in (result.contrast("group"), result.contrast("group", "trend"), result):
        checked = unchecked.check(table, metadata, taxonomy)
        assert_well_formed(unchecked, checked)
    assert len(checked.presence) > 0 and len(verdicts.methods_sentences(checked)) == 2
    assert all(part.presence is not None for part in checked.parts.values())
    rows = rows_of(checked, "group::b")
    solid = set(rows.index[(rows["support"] == "solid") & (rows["q_value"] <= 0.05)])
    assert taxonomy is not None or f"; {len(solid)} solid, " in repr(checked)
    planted = {f"f{i}" for i in range(5)}
    if taxonomy is not None:
        planted = {name for name in rows.index if name.endswith(("O0", "O1", "O2", "O3", "O4"))}
    assert solid & planted


def test_verdicts_do_not_depend_on_alpha_order_threads_or_an_earlier_check():
    table, metadata = sparse_study()
    result = linda(table, metadata, MIXED)
    first = result.check(table, metadata)
    others = [
        first.check(table, metadata),
        result.check(table.iloc[::-1, ::-1], metadata.sample(frac=1, random_state=0)),
        linda(table, metadata, MIXED, alpha=0.3, threads=2).check(table, metadata),
    ]
    for other in others:
        pd.testing.assert_frame_equal(other.coefficients, first.coefficients)
        pd.testing.assert_frame_equal(other.presence, first.presence, atol=1e-4)
    assert others[0].warnings == first.warnings


def test_a_contrast_that_repeats_a_coefficient_repeats_its_checks():
    table, metadata = sparse_study()
    checked = linda(table, metadata, MIXED).check(table, metadata)
    contrast = checked.contrast("group", order=["a", "b"])
    assert contrast.presence is None and "support" not in contrast.coefficients
    assert verdicts.methods_sentences(contrast) == []
    contrast = contrast.check(table, metadata)
    own = rows_of(checked, "group::b")[ADDED]
    pd.testing.assert_frame_equal(rows_of(contrast, "group::b vs a")[ADDED], own)
    own = checked.presence.query("coefficient == 'group::b'")
    np.testing.assert_allclose(contrast.presence["p_value"], own["p_value"], rtol=1e-4)


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_a_table_with_no_zeros_has_no_presence_to_test(inference):
    table, metadata = sparse_study()
    result = linda(table + 5, metadata, "group", inference=inference)
    checked = result.check(table + 5, metadata)
    assert_well_formed(result, checked)
    assert checked.presence.empty and checked.presence["p_value"].dtype == float


@pytest.mark.parametrize("n_samples, n_features", [(3, 60), (4, 60), (6, 3), (9, 60)])
def test_the_smallest_studies_can_be_checked(n_samples, n_features):
    table, metadata = small_study(n_features=max(n_features, 6))
    table, metadata = table.iloc[2 : 2 + n_samples, -n_features:], metadata.iloc[2 : 2 + n_samples]
    result = linda(table, metadata, "group")
    assert_well_formed(result, result.check(table, metadata))


def test_estimated_reads_are_checked_as_reads():
    table, metadata = small_study()
    table = table * np.random.default_rng(0).uniform(0.9, 1.1, table.shape)
    table.loc[metadata["group"] == "c"] = (table / 10).round() * 1.01
    checked = linda(table, metadata, "group").check(table, metadata)
    assert checked.preparation.data_type == "proportions"
    assert "note-presence-thinned" in codes(checked) and "note-presence-no-depth" not in codes(
        checked
    )
    assert "thinning" in verdicts.methods_sentences(checked)[1]


def test_a_fall_in_load_is_solid_although_no_share_changes():
    table, metadata = sparse_study()
    metadata = metadata[["sex"]].assign(load=np.where(metadata["sex"] == "m", 1e9, 8e9))
    checked = linda(table, metadata, "sex", total_load="load").check(table, metadata)
    common = (
        rows_of(checked, "sex::m").loc[table.columns[table.mean() > 5]].query("q_value <= 0.01")
    )
    assert len(common) > 15 and (common["log2fc"] < 0).all()
    assert (common["support"] == "solid").mean() > 0.9


@pytest.mark.parametrize("formula", ["group", MIXED])
def test_the_wrong_table_or_metadata_is_refused_by_name(formula):
    table, metadata = sparse_study()
    shares = table.div(table.sum(axis=1), axis=0)
    result = linda(shares, metadata, formula)
    other = sparse_study(1)[0]
    wrong = {
        'the fit used "s0"': (shares.iloc[1:], metadata),
        'another total for "s0"': (table, metadata),
        'other values in "group"': (shares, metadata.assign(group=metadata["group"].values[::-1])),
        '"f[0-9]+"': (other.div(other.sum(axis=1), axis=0), metadata),
        'other values for "s44"': (shares.set_axis(np.roll(shares.index, 4)), metadata),
    }
    for named, arguments in wrong.items():
        with pytest.raises(LindaError, match=f"not the one that these results .*{named}"):
            result.check(*arguments)


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("rarefied", [False, True])
def test_two_swapped_samples_are_named_although_every_total_agrees(inference, rarefied, tmp_path):
    counts, metadata = sparse_study()
    table = counts.div(counts.sum(axis=1), axis=0)
    if rarefied:
        rng, depth = np.random.default_rng(0), counts.sum(axis=1).min()
        table = counts.apply(lambda c: rng.multivariate_hypergeometric(c, depth), axis=1)
        table = pd.DataFrame(table.tolist(), counts.index, counts.columns)
    storage.save(linda(table, metadata, "group", inference=inference), tmp_path)
    result = storage.load(tmp_path)
    for use in (result.check, result.contrast("group").check, result.corrected_abundances):
        with pytest.raises(LindaError, match='other values for "s7" and "s3"'):
            use(table.rename(index={"s3": "s7", "s7": "s3"}), metadata)
    text = table.iloc[::-1, ::-1].to_csv(float_format="%.6g")
    assert_well_formed(result, result.check(pd.read_csv(io.StringIO(text), index_col=0), metadata))


def test_a_published_result_without_a_digest_still_refuses_relabelled_samples():
    table, metadata = sparse_study()
    shares = table.div(table.sum(axis=1), axis=0)
    result = replace(linda(shares, metadata, "group"), table_digest=None)
    with pytest.raises(LindaError, match='other estimates for "f0"'):
        result.check(shares.set_axis(np.roll(shares.index, 4)), metadata)


def two_groups(seed, depths, falling=0):
    """200 features in 80 samples. The first `falling` are a quarter as abundant in group b."""
    rng, second = np.random.default_rng(seed), np.arange(80) >= 40
    amounts = np.exp(rng.normal(0, 2, 200) + rng.normal(0, 1, (80, 200)))
    amounts[second, :falling] /= 4
    means = amounts / amounts.sum(axis=1, keepdims=True) * np.where(second, *depths[::-1])[:, None]
    table = pd.DataFrame(rng.poisson(means)).add_prefix("f").rename(index="s{}".format)
    return table, pd.DataFrame({"group": np.where(second, "b", "a")}, table.index)


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("scale", ["mode", "load", "ranks"])
def test_exact_proportions_get_the_presence_of_their_counts(inference, scale):
    counts, metadata = two_groups(0, (10_000, 1_000))
    metadata["load"] = np.random.default_rng(0).lognormal(20, 0.3, 80)
    taxonomy = lineages(counts) if scale == "ranks" else None
    options = {"load": {"total_load": "load"}, "ranks": {"rank": "all"}}.get(scale, {})
    of_counts, of_shares = (
        linda(table, metadata, "group", inference=inference, taxonomy=taxonomy, **options).check(
            table, metadata, taxonomy
        )
        for table in (counts, 100 * counts.div(counts.sum(axis=1), axis=0))
    )
    assert len(of_shares.presence) and (of_shares.presence["q_value"] > 0.05).all()
    pd.testing.assert_frame_equal(of_shares.presence, of_counts.presence, atol=1e-4)
    assert "note-presence-reads-recovered" in codes(
        of_shares
    ) and "note-presence-no-depth" not in codes(of_shares)
    assert "recovered" in verdicts.methods_sentences(of_shares)[1]


@pytest.mark.parametrize("blur", [0, 0.2])
def test_an_empty_sample_of_known_size_leaves_the_checks_finite(blur):
    counts, metadata = two_groups(0, (10_000, 1_000))
    counts["spike"] = counts.sum(axis=1) // 10
    counts.iloc[0, :-1] = 0
    shares = counts.div(counts.sum(axis=1), axis=0)
    shares *= np.random.default_rng(0).lognormal(0, blur, shares.shape)
    shares = shares.div(shares.sum(axis=1), axis=0)
    result = linda(shares, metadata, "group", reference_features=["spike"])
    checked = result.check(shares, metadata)
    assert result.samples["used"].all()
    assert_well_formed(result, checked)
    assert ("presence-may-be-depth" if blur else "note-presence-reads-recovered") in codes(checked)


def test_rounded_shares_do_not_pass_for_evenly_sequenced_reads():
    counts, metadata = two_groups(0, (30_000, 1_000))
    counts = counts * (np.random.default_rng(0).random(counts.shape) < 0.9)
    shares = counts.div(counts.sum(axis=1), axis=0)
    for table in ((1e6 * shares).round(), (100 * shares).round(2)):
        assert "presence-may-be-depth" in codes(
            linda(table, metadata, "group").check(table, metadata)
        )
    # In a rarefied table, a group with fewer features really has fewer.
    counts.iloc[40:, :60] = 0
    rng = np.random.default_rng(0)
    reads = [rng.multivariate_hypergeometric(row, 200) for row in counts.to_numpy()]
    rarefied = pd.DataFrame(reads, counts.index, counts.columns)
    for table in (rarefied, rarefied / 200):
        checked = linda(table, metadata, "group").check(table, metadata)
        assert (checked.presence["q_value"] <= 0.05).any()
        assert "presence-may-be-depth" not in codes(checked)


def test_without_reads_a_difference_in_the_features_seen_is_a_warning():
    def check(depths):
        counts, metadata = two_groups(0, depths)
        shares = counts.div(counts.sum(axis=1), axis=0)
        shares *= np.random.default_rng(0).uniform(0.8, 1.2, shares.shape)
        return linda(shares, metadata, "group").check(shares, metadata)

    with pytest.warns(LindaWarning, match='features seen in a sample differs along "group::b"'):
        assert "presence-may-be-depth" in codes(check((10_000, 1_000)))
    even = codes(check((3_000, 3_000)))
    assert "note-presence-no-depth" in even and "presence-may-be-depth" not in even


@pytest.mark.parametrize("orders", [40, 100])  # With few, the features set the scale.
def test_coarse_ranks_get_the_second_opinion_of_a_calibrated_analysis(orders):
    table, metadata = two_groups(1, (5_000, 500), falling=70)
    groups = np.arange(200) * orders // 200
    taxonomy = pd.Series(
        [f"k__B; p__P{i // 4}; c__C{i // 2}; o__O{i}" for i in groups], table.columns
    )
    published, calibrated = (
        linda(table, metadata, "group", rank="all", taxonomy=taxonomy, inference=inference)
        for inference in ("published", "calibrated")
    )
    refits = Refits(published, table, metadata, taxonomy)
    for rank in ("phylum", "class"):
        study = restore_study(published.parts[rank], table, metadata, taxonomy)
        again, fitted = refits.calibrated(study)
        expected = calibrated.parts[rank]
        np.testing.assert_allclose(again.log_sizes, expected.samples["log2_size"])
        np.testing.assert_allclose(fitted.fit.estimates, expected.fit.estimates)
        assert np.ptp(again.log_sizes - study.log_sizes) > 0.1

    whole = published.check(table, metadata, taxonomy).parts["class"].coefficients
    second = calibrated.parts["class"].coefficients
    refuted = (whole["p_value"] < 0.05) & (second["p_value"] > 0.1)
    assert refuted.any() and whole["doubts"][refuted].str.contains("calibrated").all()
    for other in (published.parts["class"], published.contrast("group").parts["class"]):
        assert other.check(table, metadata, taxonomy).coefficients["doubts"].equals(whole["doubts"])


def test_features_hand_a_calibrated_scale_to_the_ranks_above_them():
    table, metadata = two_groups(1, (5_000, 500), falling=70)
    taxonomy = lineages(table).str.replace("; o__.*", "", regex=True)
    ranks = linda(table, metadata, "group", rank="all", taxonomy=taxonomy, inference="calibrated")
    assert ranks.preparation.carried_from == "feature"
    alone = make_tester(linda(table, metadata, "group", inference="calibrated").fit)
    variance = alone.bias_covariance(np.array([[0.0, 1.0]]))
    np.testing.assert_allclose(ranks.fit.size_error[1, 1], variance[0, 0])


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_a_result_of_the_first_release_can_be_checked_and_saved(inference, tmp_path):
    study = example_study()
    metadata = study.metadata.query("treatment != 'low-dose' and visit != 'week4'")
    commonest = study.table.sum().nlargest(12).index.sort_values()
    table = study.table.loc[metadata.index, commonest].assign(unseen=0)
    result = storage.load(Path(__file__).parents[2] / "fixtures" / "format-1" / inference)
    for unchecked in (result, result.contrast("treatment", within="visit")):
        checked = unchecked.check(table, metadata)
        assert_well_formed(unchecked, checked)
    storage.save(checked, tmp_path / "checked")
    loaded = storage.load(tmp_path / "checked")
    pd.testing.assert_frame_equal(loaded.coefficients, checked.coefficients)
    pd.testing.assert_frame_equal(loaded.presence, checked.presence)


@needs_studies
def test_fold_changes_from_an_empty_body_site_are_findings_of_presence():
    table, metadata = load_study("moving-pictures")
    checked = run_case("body-sites").check(table, metadata)
    rows = rows_of(checked, "body-site::gut").query("q_value <= 0.05")
    totals = table.groupby(metadata["body-site"]).sum().loc[["gut", "tongue"], rows.index]
    absent = (totals == 0).any()
    presence = checked.presence.query("coefficient == 'body-site::gut'").set_index("feature_id")
    confirmed = presence["q_value"].reindex(rows.index) <= 0.1
    assert (absent & confirmed).sum() > 50
    assert rows["doubts"].str.contains("absent-group").equals(absent & ~confirmed)
    assert (
        (presence["log2_odds_ratio"] * rows["log2fc"])[rows.index[absent & confirmed]] > 0
    ).all()


@needs_studies
def test_nothing_solid_falls_with_age_while_it_is_detected_more_often():
    table, metadata = load_study("ecam")
    metadata = metadata[["month"]]
    checked = linda(table, metadata, "month", zero_handling="pseudocount").check(table, metadata)
    falling = rows_of(checked, "month").query("q_value <= 0.05 and log2fc < 0")
    seen = table[falling.index] > 0
    rising = (seen.astype(float).corrwith(metadata["month"]) > 0) & (seen.mean() < 0.9)
    assert rising.sum() >= 10 and falling["doubts"][rising].str.contains("detection-dis").all()
    assert (falling["support"][~rising] == "solid").sum() >= 10
