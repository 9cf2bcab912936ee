"""A warning comes only where it could change the reader's mind, and names its comparisons."""

import warnings

import numpy as np
import pandas as pd
import pytest

from q2_linda import LindaWarning, linda, storage
from q2_linda.storage.folder import load_warnings
from tests.engine.support import assert_same_numbers, codes, small_study, warning

TABLE, METADATA = small_study()
PLACE = np.arange(len(METADATA))


def concerned(result, code):
    caveats = [caveat for caveat in result.warnings if caveat.code == code]
    return [name for name in result.descriptions if any(c.concerns(name) for c in caveats)]


def null_table(seed, n_samples, n_features=120):
    rng = np.random.default_rng(seed)
    logs = rng.normal(5, 1.2, n_features) + rng.normal(0, 0.4, (n_samples, n_features))
    return pd.DataFrame(rng.poisson(np.exp(logs)), METADATA.index[:n_samples])


def test_many_discoveries_of_a_covariate_do_not_concern_the_groups():
    shifts = np.outer(METADATA["sex"] == "m", np.linspace(-6, 6, 60))
    table = ((TABLE + 1) * 2**shifts).round()
    result = linda(table, METADATA, "group + sex")
    assert concerned(result, "many-discoveries") == ["sex::m"]
    assert "many-discoveries" not in codes(result.contrast("group"))
    assert "many-discoveries" not in codes(linda(table, METADATA, "group + sex", focus="group"))


def test_a_warning_follows_its_coefficients_through_any_number_of_contrasts(tmp_path):
    table = TABLE.mul(np.where(METADATA["group"] == "c", 5, 1), axis=0)
    result = linda(table, METADATA, "group + sex")
    assert concerned(result, "depth-confounded") == ["group::c"]
    sexes = result.contrast("sex")
    assert concerned(sexes, "depth-confounded") == [] and "depth" not in repr(sexes)
    storage.save(sexes, tmp_path)
    assert "depth-confounded" not in [caveat.code for caveat in load_warnings(tmp_path)]
    pairs = storage.load(tmp_path).contrast("group")
    assert concerned(pairs, "depth-confounded") == ["group::c vs a", "group::c vs b"]
    assert pairs.warnings == result.contrast("group").warnings


@pytest.mark.parametrize("code", ["small-group", "unequal-groups"])
@pytest.mark.parametrize(
    ("reference", "wanted"), [("a", ["site::c"]), ("c", ["site::a", "site::b"])]
)
def test_a_small_group_concerns_the_comparisons_that_rest_on_it(code, reference, wanted):
    metadata = METADATA.assign(site=np.where(PLACE < 3, "c", np.where(PLACE % 2, "a", "b")))
    result = linda(TABLE, metadata, "sex + site", reference_levels={"site": reference})
    assert concerned(result, code) == wanted


def test_a_warning_about_a_term_out_of_focus_waits_for_its_contrast():
    metadata = METADATA[["sex"]].assign(site=np.where(PLACE % 16, "a", "b"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", LindaWarning)
        result = linda(TABLE, metadata, "sex + site", focus="sex")
    assert concerned(result.contrast("site"), "small-group") == ["site::b vs a"]


@pytest.mark.parametrize(("values", "wanted"), [((1, 2, 3), ["sex::m", "x"]), ((0, 7, 28), ["x"])])
def test_numbers_that_look_like_codes_concern_every_comparison(values, wanted):
    result = linda(TABLE, METADATA.assign(x=np.take(values, PLACE % 3)), "sex + x")
    assert concerned(result, "few-numeric-values") == wanted


def test_modes_that_disagree_are_no_warning_without_a_discovery():
    metadata = METADATA[:24].assign(group=np.repeat(list("abcd"), 6))
    disagreeing = 0
    for seed in range(20):
        result = linda(null_table(seed, 24, 60), metadata, "group")
        pairs = result.contrast("group")
        if (result.global_tests["q_value"] > 0.05).all():
            assert "modes-disagree" not in codes(result)
        found = set(pairs.coefficients.query("q_value <= 0.05")["coefficient"])
        assert set(concerned(pairs, "modes-disagree")) <= found
        # At an alpha of 1 everything is a discovery, which shows that the modes did disagree.
        disagreeing += "modes-disagree" in codes(
            linda(null_table(seed, 24, 60), metadata, "group", alpha=1)
        )
    assert disagreeing >= 2


@pytest.mark.parametrize("term", ["reads", "log(reads)", "logged", "poly(reads, 2)", "raw"])
def test_a_column_of_depths_is_not_confounded_with_depth(term):
    depths = TABLE.sum(axis=1)
    raw = depths * np.random.default_rng(0).uniform(1.18, 1.22, len(depths))
    metadata = METADATA.assign(reads=depths, logged=np.log10(depths), raw=raw)
    result = linda(TABLE, metadata, f"sex + {term}")
    assert "depth-confounded" not in codes(result)
    assert "impute the zeros" in warning(result, "note-depth-in-formula")
    # The rule for zeros still switches, as the authors' does.
    assert_same_numbers(result, linda(TABLE, metadata, f"sex + {term}", zero_handling="imputation"))
    other = linda(TABLE, metadata, f"sex + {term}", zero_handling="pseudocount")
    assert "impute" not in warning(other, "note-depth-in-formula") != ""


def test_a_column_that_only_goes_with_depth_is_still_confounded():
    noisy = TABLE.sum(axis=1) + np.random.default_rng(0).normal(0, 500, len(TABLE))
    result = linda(TABLE, METADATA.assign(biomass=noisy), "sex + biomass")
    assert concerned(result, "depth-confounded") == ["biomass"]
    assert "note-depth-in-formula" not in codes(result)


@pytest.mark.parametrize("formula", ["sex + case", "reads"])
def test_a_question_that_is_wholly_confounded_keeps_its_warning(formula):
    table = TABLE.mul(np.where(PLACE % 2, 1e5, 1e4) / TABLE.sum(axis=1), axis=0).round()
    result = linda(table, METADATA.assign(case=PLACE % 2, reads=table.sum(axis=1)), formula)
    assert concerned(result, "depth-confounded") == formula.split()[-1:]


def test_singular_slopes_of_many_subjects_are_a_note():
    result = linda(TABLE, METADATA, "age + (1 + age | subject)")
    assert result.features["singular"].mean() > 1 / 3
    assert "note-singular-fits" in codes(result) and "many-singular-fits" not in codes(result)


@pytest.mark.parametrize(
    ("reads", "code"), [(299, "shallow-samples"), (999, "note-shallow-samples")]
)
def test_only_a_very_shallow_sample_is_a_warning(reads, code):
    table = TABLE.copy()
    table.iloc[0] = np.random.default_rng(0).multivariate_hypergeometric(TABLE.iloc[0], reads)
    assert [each for each in codes(linda(table, METADATA, "sex")) if "shallow" in each] == [code]
