"""With few cages, no test has more degrees of freedom than they give."""

import numpy as np
import pytest
from scipy import stats

from q2_linda import linda
from tests.engine.checks.invented import checked, counts, found, grid, halves, solid
from tests.engine.support import model_of, warning


def mice(n_cages, each, weeks=1):
    metadata = grid(cage=[f"c{i}" for i in range(n_cages)], place=range(each), week=range(weeks))
    return metadata.assign(diet=halves(metadata), mouse=metadata.cage + metadata.place.map(str))


@pytest.mark.parametrize(
    "formula, expected",
    [
        ("diet + (1 | cage)", [4]),
        ("diet * week + (1 | cage/mouse)", [4, 52, 52]),
        ("diet * week + (1 + week | cage) + (1 | mouse)", [4, 4, 4]),
    ],
)
def test_a_balanced_design_has_the_df_of_its_analysis_of_variance(formula, expected):
    metadata = mice(6, 3, 4)
    mixed = model_of(metadata.assign(week=metadata.week - 1.5), formula).mixed
    np.testing.assert_allclose(mixed.design_df(np.eye(len(expected) + 1)[1:]), expected)


def test_an_unbalanced_design_has_satterthwaites_df_by_the_expected_information():
    metadata = mice(6, 5).sample(21, random_state=1)
    metadata["mass"] = np.random.default_rng(0).normal(size=21)
    model = model_of(metadata, "diet + mass + (1 | cage)")
    x, cage = model.matrix, metadata.cage.to_numpy()
    parts = [np.eye(21), (cage[:, None] == cage) * 1.0]
    inverse = np.linalg.inv(sum(parts))
    covariance = np.linalg.inv(x.T @ inverse @ x)
    weights = inverse @ x @ covariance
    projection = inverse - weights @ x.T @ inverse
    information = [[np.trace(projection @ a @ projection @ b) / 2 for a in parts] for b in parts]
    gradients = np.array([np.diag(weights.T @ part @ weights) for part in parts])
    variances = (gradients * np.linalg.solve(information, gradients)).sum(axis=0)
    np.testing.assert_allclose(
        model.mixed.design_df(np.eye(3)), 2 * np.diag(covariance) ** 2 / variances
    )


def test_singular_fits_give_neither_calibrated_nor_solid_discoveries():
    metadata = mice(4, 6)
    tables = [counts(metadata, metadata.cage, n_features=300, seed=seed) for seed in range(8)]
    published = [checked(table, metadata, "diet + (1 | cage)") for table in tables]
    assert sum(len(found(result)) > 0 for result in published) >= 6
    assert sum(len(solid(result)) > 0 for result in published) <= 1
    assert published[0].coefficients["df"].max() == pytest.approx(22)
    assert "only 4 groups" in warning(published[0], "few-clusters")
    calibrated = [linda(t, metadata, "diet + (1 | cage)", inference="calibrated") for t in tables]
    assert sum(len(found(result)) > 0 for result in calibrated) <= 1
    for result in (calibrated[0], calibrated[0].contrast("diet")):
        rows = result.coefficients
        assert rows["df"].max() == pytest.approx(2)
        np.testing.assert_allclose(
            rows["p_value"], 2 * stats.t.sf(rows["statistic"].abs(), rows["df"])
        )


@pytest.mark.parametrize("n_cages, each", [(6, 2), (6, 5), (8, 2)])
def test_a_check_that_could_not_have_passed_raises_no_doubt(n_cages, each):
    metadata = mice(n_cages, each)
    table = counts(metadata, metadata.cage) // 30
    table["f0"] = np.where(metadata.diet == "a", 3000 + 10 * np.arange(len(table)), 0)
    result = checked(table, metadata, "diet + (1 | cage)")
    assert result.presence.query("feature_id == 'f0'")["q_value"].item() > 0.1
    assert "f0" in solid(result).feature_id.tolist()
