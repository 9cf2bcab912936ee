"""The audit of the design: what it finds, what it offers, and what it leaves alone."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from q2_linda import LindaError, linda, storage
from q2_linda.engine.checks.audit.likeness import Component, Likeness
from q2_linda.engine.checks.audit.search import audit_design
from q2_linda.engine.options import Options
from q2_linda.engine.study.prepare import prepare_study
from tests.engine.checks.invented import (
    DESIGN_CODES,
    checked,
    counts,
    found,
    grid,
    halves,
    offered,
    solid,
)
from tests.engine.support import codes, warning
from tests.studies import load_study, needs_studies


def people(n=16, each=3):
    metadata = grid(person=[f"P{i}" for i in range(n)], run=range(each))
    metadata["group"] = halves(metadata)
    return counts(metadata, metadata.person), metadata


def renumbered():
    metadata = grid(diet=["chow", "fat"], mouse=range(1, 13), week=range(4))
    return counts(metadata, metadata.diet + metadata.mouse.astype(str)), metadata


def caged(*effects):
    metadata = grid(cage=list("ABCDEFGH"), place=range(3), week=range(4))
    metadata = metadata.assign(diet=halves(metadata), mouse=metadata.cage + metadata.place.map(str))
    metadata = metadata.drop(columns="place")
    columns = {
        "cage": metadata.cage,
        "mouse": metadata.mouse,
        "cage slope": (metadata.cage, metadata.week),
        "mouse slope": (metadata.mouse, metadata.week),
        "cage visit": metadata.cage + metadata.week.map(str),
    }
    return counts(metadata, *map(columns.get, effects)), metadata


def runs():
    metadata = grid(run=[f"R{i}" for i in range(8)], well=range(10))
    metadata["group"] = np.where(metadata.pop("well") < np.repeat([1, 9], 40), "b", "a")
    return counts(metadata, metadata.run), metadata


def plots(n=12):
    metadata = grid(plot=[f"plot {i}" for i in range(n)], core=range(4))
    metadata["ph"] = np.repeat(np.linspace(4.1, 7.9, n), 4)
    return counts(metadata, metadata["plot"]), metadata


def split_plot():
    metadata = grid(block=list("ABCDEF"), water=["dry", "wet"], core=range(4))
    return counts(metadata, metadata.block, metadata.block + metadata.water), metadata


def two_cages_each():
    metadata = grid(dose=[0, 1], cage=[1, 2], mouse=range(5)).drop(columns="mouse")
    return counts(metadata, 2 * metadata.dose + metadata.cage), metadata


def blank_controls():
    table, metadata = people(8, 4)
    controls = grid(n=range(30)).rename(index="c{}".format).assign(group="a", person=None)
    metadata = pd.concat([metadata.assign(group="b"), controls])[["group", "person"]]
    return counts(metadata, metadata.person.fillna(metadata.index.to_series())), metadata


WRONG = {
    "fixed blocks": (split_plot, "water + block", "water + block + (1 | water:block)"),
    "two cages in each group": (two_cages_each, "dose", "dose + (1 | dose:cage)"),
    "a few plots": (lambda: plots(6), "ph", "ph + (1 | plot)"),
    "subjects": (people, "group", "group + (1 | person)"),
    "renumbered": (renumbered, "diet + (1 | mouse)", "diet + (1 | diet:mouse)"),
    "renumbered and left out": (renumbered, "diet", "diet + (1 | diet:mouse)"),
    "runs": (runs, "group", "group + (1 | run)"),
    "plots": (plots, "ph", "ph + (1 | plot)"),
    "cages": (
        lambda: caged("cage", "mouse"),
        "diet + (1 | mouse)",
        "diet + (1 | mouse) + (1 | cage)",
    ),
    "slopes": (
        lambda: caged("mouse", "mouse slope"),
        "diet * week + (1 | mouse)",
        "diet * week + (1 + week | mouse)",
    ),
    "slopes of subjects that were left out": (
        lambda: caged("mouse", *["mouse slope"] * 2),
        "week",
        "week + (1 + week | mouse)",
    ),
    "slopes of cages": (
        lambda: caged("cage", "mouse", "cage slope"),
        "diet * week + (1 | cage/mouse)",
        "diet * week + (1 + week | cage) + (1 | cage:mouse)",
    ),
    "cages at visits": (
        lambda: caged("cage", "mouse", "cage visit"),
        "diet * factor(week) + (1 | cage) + (1 | mouse)",
        "diet * factor(week) + (1 | cage) + (1 | mouse) + (1 | week:cage)",
    ),
}


@pytest.mark.parametrize("inference", ["published", "calibrated"])
@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_formula_is_mended_and_its_false_discoveries_are_not_solid(name, inference):
    make, formula, right = WRONG[name]
    table, metadata = make()
    focus = ["water"] if "block" in formula else None  # the blocks do differ
    result = linda(table, metadata, formula, inference=inference, focus=focus)
    assert offered(result) == right and result.design.formula == formula
    result = result.check(table, metadata)
    assert len(found(result)) >= 3 and len(solid(result)) <= max(1, len(found(result)) / 20)
    assert found(result)["doubts"].str.contains("not-independent").mean() > 0.8
    assert not codes(linda(table, metadata, right)) & DESIGN_CODES


def test_true_effects_stay_solid_and_presence_is_that_of_the_right_formula():
    table, metadata = people(24)
    table = table // 40
    table.loc[metadata.group == "b", table.mean().nlargest(5).index] *= 12
    wrong, right = (checked(table, metadata, f) for f in ("group", "group + (1 | person)"))
    assert len(solid(right)) >= 5
    assert set(solid(wrong).feature_id) == set(solid(right).feature_id)
    pd.testing.assert_frame_equal(wrong.presence, right.presence)
    assert len(wrong.presence) > 20
    assert "(1 | person)" in warning(wrong, "note-checked-with-replicates")


@pytest.mark.parametrize("rank", [None, "all"])
def test_a_contrast_is_checked_with_the_true_replicates(rank):
    table, metadata = caged("mouse")
    taxonomy = pd.Series([f"k__B; p__P{i % 20}; c__C{i}" for i in range(120)], table.columns)
    result = linda(table, metadata, "diet * factor(week)", rank=rank, taxonomy=taxonomy)
    contrast = result.contrast("diet").check(table, metadata, taxonomy)
    assert len(found(contrast)) >= 10 and len(solid(contrast)) <= 1
    (caveat,) = [c for c in contrast.warnings if c.code == "related-samples"]
    assert caveat.concerns("diet::b vs a")


def test_numbers_of_subjects_are_no_slope():
    metadata = grid(subject=range(1, 21), visit=["post", "pre"])
    result = linda(counts(metadata, metadata.subject), metadata, "visit + subject")
    assert offered(result) == "visit + (1 | subject)"
    assert '"subject" is fitted as a quantity' in warning(result, "related-samples")


def test_an_ignored_pairing_only_costs_power():
    metadata = grid(twin=[f"T{i}" for i in range(15)], group=["a", "b"])
    table = counts(metadata, metadata.twin)
    table.loc[metadata.group == "b", "f1"] *= 20
    result = checked(table, metadata, "group")
    assert "only costs power" in warning(result, "related-samples")
    assert "false" not in warning(result, "related-samples")
    assert solid(result).feature_id.tolist() == ["f1"]


def sound_studies():
    metadata = grid(mouse=range(1, 13), diet=["chow", "fat"], week=range(3))
    yield counts(metadata, metadata.mouse), metadata, "diet + (1 | mouse)"  # a true crossover
    yield *caged("mouse"), "diet * week + (1 | mouse)"  # cages with no effect, and no slopes
    table, metadata = people()
    shuffled = np.random.default_rng(0).permutation(metadata.group)
    yield table, metadata.assign(group=shuffled), "group"  # labels drawn sample by sample
    # A score that goes with the disease, and has an effect by its size.
    metadata = grid(score=range(1, 8), n=range(14))
    metadata["ill"] = np.where(metadata.n < 2 * metadata.score - 1, "yes", "no")
    yield counts(metadata, (metadata.score * 0, metadata.score)), metadata, "ill"
    # A curved course over visits that another column names, and a curved response to a dose.
    metadata = grid(child=[f"C{i}" for i in range(10)], month=range(12))
    metadata["visit"] = "v" + metadata.month.map(str)
    curve = metadata.month * 0, np.sqrt(metadata.month)
    yield counts(metadata, metadata.child, curve), metadata, "month + (1 | child)"
    yield counts(metadata, curve), metadata[["month"]], "month"
    bend = metadata.month * 0, np.square(metadata.month - 5.5)
    yield counts(metadata, bend), metadata[["month"]], "month"


@pytest.mark.parametrize("table, metadata, formula", list(sound_studies()))
def test_a_sound_formula_is_left_alone(table, metadata, formula):
    assert not codes(linda(table, metadata, formula)) & DESIGN_CODES


@pytest.mark.parametrize("stages", [["none"] * 4 + list("ABCD"), list("ABCD")])
def test_what_may_be_subtypes_is_pointed_out_and_changes_no_verdict(stages):
    metadata = grid(stage=stages, n=range(160 // len(stages)))
    metadata["ill"] = halves(metadata)
    rng = np.random.default_rng(0)
    size = 0.3 if "none" in stages else 0.085
    effects = rng.normal(0, size, (5, 120))[pd.factorize(metadata.stage)[0]]
    table = (counts(metadata) * np.exp(effects)).round()
    told, untold = (checked(table, m, "ill") for m in (metadata, metadata[["ill"]]))
    assert "If these are kinds or doses" in warning(told, "related-samples")
    assert len(solid(told)) and told.coefficients["doubts"].equals(untold.coefficients["doubts"])


def test_controls_without_a_subject_stand_alone():
    table, metadata = blank_controls()
    result = checked(table, metadata, "group")
    assert 'fill in "person" for the 30 samples' in warning(result, "related-samples")
    assert len(found(result)) >= 3 and solid(result).empty


def test_a_few_discordant_twins_are_no_renumbering():
    metadata = grid(family=range(60), twin=range(2))
    metadata["group"] = np.where(np.arange(120) < np.where(metadata.twin, 54, 66), "a", "b")
    table = counts(metadata, metadata.family.map(str) + metadata.group)
    assert not codes(linda(table, metadata, "group + (1 | family)")) & DESIGN_CODES


def test_the_design_is_described_by_names_and_counts_alone(tmp_path):
    table, metadata = caged("cage", "mouse")
    metadata[["cage", "mouse"]] = "secret" + metadata[["cage", "mouse"]]
    result = checked(table, metadata, "diet + week")
    assert result.replication.summary == '96 samples, 24 of "mouse" and 8 of "cage"'
    assert result.replication.varies_between == (("diet", "cage"), ("week", ""))
    assert [result.replication.replicates(c) for c in result.comparisons][0].count == 8
    storage.save(result, tmp_path)
    assert storage.load(tmp_path).replication == result.replication
    assert not any(b"secret" in path.read_bytes() for path in tmp_path.iterdir())


def test_untidy_columns_and_another_order_change_nothing():
    table, metadata = people()
    clean = linda(table, metadata, "group")
    n = len(metadata)
    untidy = metadata.assign(
        person=metadata.person.where(metadata.run > 0, metadata.person + " "),
        empty=np.nan,
        lists=[[i] for i in range(n)],
        dates=pd.date_range("2024-01-01", periods=n),
        flags=pd.array([True, None, False] * (n // 3), dtype="boolean"),
        words=["not applicable"] * (n // 2) + [f"note {i}" for i in range(n // 2)],
    )
    untidy = pd.concat([untidy, untidy[["words"]]], axis=1)
    result = linda(table.iloc[::-1, ::-1], untidy.sample(frac=1, random_state=0), "group")
    assert warning(result, "related-samples") == warning(clean, "related-samples") != ""


@pytest.mark.parametrize("name", ["host subject (id)", "a+b", "run:group", "1"])
def test_the_formula_offered_can_be_pasted_whatever_the_column_is_called(name):
    table, metadata = people()
    metadata = metadata.rename(columns={"person": name})
    again = linda(table, metadata, offered(linda(table, metadata, "group")))
    assert again.design.groupings == (name,)


def test_check_refuses_metadata_without_a_column_that_the_fit_warned_of():
    table, metadata = people()
    with pytest.raises(LindaError, match='same "person" are related'):
        linda(table, metadata, "group").check(table, metadata[["group"]])


def test_a_large_study_is_audited_in_little_memory():
    table, metadata = people(3000, 2)
    study = prepare_study(table, metadata, "group", Options())
    tracemalloc.start()
    (finding,) = audit_design(study).findings
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert finding.candidate.grouping.columns == ("person",)
    assert peak < 8 * len(table) ** 2 / 10


def test_pooled_variances_are_those_of_an_analysis_of_variance():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(10), 4)
    logs = rng.normal(size=(50, 40)) + rng.normal(0, 0.7, (50, 10))[:, groups]
    logs /= logs.std(axis=1, ddof=1, keepdims=True)
    by_group = logs.reshape(50, 10, 4)
    within, between = by_group.var(axis=2, ddof=1).mean(), by_group.mean(2).var(1, ddof=1).mean()
    likeness = Likeness(logs, np.ones((40, 1)), [], np.arange(40))
    variances = likeness.evidence([Component(groups)]).variances
    np.testing.assert_allclose(variances, [within, between - within / 4])


def test_the_evidence_keeps_its_level_however_the_features_are_correlated():
    rng, groups = np.random.default_rng(0), Component(np.repeat(np.arange(6), 5))
    p_values = []
    for _ in range(400):
        logs = rng.normal(size=(40, 30)) + rng.normal(size=(40, 2)) @ rng.normal(size=(2, 30))
        p_values.append(
            Likeness(logs, np.ones((30, 1)), [], np.arange(30)).evidence([groups]).p_value
        )
    assert 0.02 < np.mean(np.less(p_values, 0.05)) < 0.08


def test_the_design_effect_is_kishs():
    table, metadata = people(40, 4)
    (finding,) = audit_design(prepare_study(table, metadata, "group", Options())).findings
    correlation = 0.6**2 / (0.6**2 + 0.4**2)
    assert finding.effect.of(np.eye(2))[1] == pytest.approx(1 + 3 * correlation, rel=0.1)


@needs_studies
def test_infants_labelled_at_random_have_no_solid_discovery():
    table, metadata = load_study("ecam")
    metadata = metadata.assign(group=np.where(metadata["infant"] % 2, "odd", "even"))
    result = checked(table, metadata, "group")
    assert offered(result) == "group + (1 | infant)"
    assert len(found(result)) > 20 and solid(result).empty
