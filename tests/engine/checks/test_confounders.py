"""Columns outside the formula that would explain a discovery."""

import numpy as np
import pytest

from q2_linda import linda
from tests.engine.checks.invented import checked, counts, found, grid
from tests.engine.support import codes, rows_of, warning


def batches(seed=0):
    """A fifth of one batch are cases, and four fifths of the other. Only f0 follows the disease."""
    metadata = grid(batch=["u", "v"], n=range(40))
    case = metadata.pop("n") % 5 < np.repeat([1, 4], 40)
    rng = np.random.default_rng(seed)
    metadata = metadata.assign(group=np.where(case, "b", "a"), kit=rng.choice(["x", "y"], 80))
    table = counts(metadata, metadata.batch, seed=seed)
    table.loc[case, "f0"] *= 30
    return table, metadata.assign(mass=rng.normal(size=80))


@pytest.mark.parametrize("as_number", [False, True])
def test_a_column_explains_what_adding_it_removes(as_number):
    table, metadata = batches()
    if as_number:
        metadata["batch"] = (metadata.batch == "v") * 2.5
    options = {"zero_handling": "pseudocount"}
    result = checked(table, metadata, "group", **options)
    rows = found(result).set_index("feature_id")
    adjusted = rows_of(linda(table, metadata, "group + batch", **options), "group::b")
    named = rows["explained_by"] == "batch"
    assert set(rows["explained_by"]) == {"", "batch"} and not named["f0"]
    assert (named == (adjusted["q_value"][rows.index] > 0.05)).mean() > 0.95 and len(rows) > 30
    assert f'"batch" would explain {named.sum()}' in warning(result, "possible-confounder")


@pytest.mark.parametrize("inference", ["published", "calibrated"])
def test_an_explanation_changes_no_verdict(inference):
    table, metadata = batches()
    told, untold = (
        checked(table, m, "group", inference=inference) for m in (metadata, metadata[["group"]])
    )
    assert (found(told)["explained_by"] == "batch").mean() > 0.8
    assert told.coefficients["doubts"].equals(untold.coefficients["doubts"])
    assert (untold.coefficients["explained_by"] == "").all()


def test_a_column_that_restates_the_comparison_is_no_confounder():
    table, metadata = batches()
    case, rng = (metadata.batch == "v").to_numpy(), np.random.default_rng(0)
    metadata = metadata[["batch"]].assign(
        code=case * 1,
        nearly=np.where(np.arange(80) == 0, "v", metadata.batch),
        subtype=np.where(case, rng.choice(["mild", "severe"], 80), "none"),
        index=np.where(case, 30, 20) + rng.uniform(0, 9, 80),
        only_in_cases=np.where(case, rng.choice(["x", "y"], 80), None),
    )
    result = checked(table, metadata, "batch")
    assert len(found(result)) > 50 and "possible-confounder" not in codes(result)


def test_ranges_and_logs_of_a_tested_number_are_no_confounders():
    metadata = grid(n=range(60))
    metadata = metadata.assign(age=20.0 + metadata.pop("n"))
    metadata = metadata.assign(
        log_age=np.log(metadata.age), old=np.where(metadata.age > 50, "y", "n")
    )
    result = checked(counts(metadata, metadata.old), metadata, "age")
    assert len(found(result)) > 30 and "possible-confounder" not in codes(result)


def test_several_columns_are_joined():
    table, metadata = batches()
    rows = found(checked(table, metadata.assign(site=metadata.batch + "!"), "group"))
    assert set(rows["explained_by"]) == {"", "batch;site"}


def test_batches_that_are_numbered_and_a_drug_that_is_left_blank_are_named_too():
    metadata = grid(batch=[1, 2, 3], n=range(30))
    case = metadata.pop("n") % 5 < np.repeat([1, 4, 1], 30)
    metadata["group"] = np.where(case, "b", "a")
    rows = found(checked(counts(metadata, metadata.batch), metadata, "group"))
    assert (rows["explained_by"] == "batch").mean() > 0.8 and len(rows) > 20
    metadata = metadata[["group"]].assign(
        drug=np.where(case & (np.arange(90) % 3 > 0), "yes", None)
    )
    rows = found(checked(counts(metadata, metadata.drug.isna()), metadata, "group"))
    assert (rows["explained_by"] == "drug").mean() > 0.8 and len(rows) > 20
