"""Small studies and naive formulas that the engine's tests share."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from q2_linda.engine.options import Options
from q2_linda.engine.study.prepare import prepare_study

NUMBERS = ["log2fc", "se", "ci_lower", "ci_upper", "df", "p_value", "q_value"]


@cache
def from_r(name):
    """A fixture made by `fixtures/make_fixtures.R`."""
    return json.loads((Path(__file__).parent / "fixtures" / f"{name}.json").read_text())


def small_study(seed=0, n_features=60, n_samples=48):
    """Counts with zeros, and metadata for 3 groups, 4 visits and a subject for each 4 samples."""
    rng = np.random.default_rng(seed)
    sample = np.arange(n_samples)
    subject = sample // 4
    metadata = pd.DataFrame(
        {
            "group": np.array(["a", "b", "c"], dtype=object)[subject % 3],
            "visit": np.array(["day1", "day6", "day11", "day20"], dtype=object)[sample % 4],
            "sex": np.array(["f", "m"], dtype=object)[subject // 3 % 2],
            "age": rng.uniform(20, 70, n_samples).round(1),
            "subject": [f"p{i}" for i in subject],
            "batch": [f"run{i}" for i in rng.permutation(sample % 6)],
        },
        index=[f"s{i}" for i in sample],
    )
    logs = rng.normal(0, 1.5, n_features) + rng.normal(0, 1, (n_samples, n_features))
    logs += rng.normal(0, 0.8, (subject.max() + 1, n_features))[subject]
    logs[subject % 3 == 1, :5] += 2.5
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    counts = [rng.multinomial(rng.integers(2000, 6000), row) for row in shares]
    features = [f"f{i}" for i in range(n_features)]
    return pd.DataFrame(counts, metadata.index, features), metadata


def model_of(metadata, formula, **options):
    """The engine's model for a design, with numbers left as they are."""
    table = pd.DataFrame(np.ones((len(metadata), 3)), metadata.index)
    settings = Options.checked(standardize=False, **options)
    return prepare_study(table, metadata, formula, settings).model


def codes(result):
    return {caveat.code for caveat in result.warnings}


def warning(result, code):
    return " ".join(caveat.message for caveat in result.warnings if caveat.code == code)


def rows_of(result, coefficient):
    table = result.coefficients
    return table[table["coefficient"] == coefficient].set_index("feature_id")


def assert_same_numbers(left, right, columns=NUMBERS, tolerance=1e-6):
    """Compare two results, or two frames of `rows_of`, whatever the order of their rows."""
    frames = [
        x
        if isinstance(x, pd.DataFrame)
        else x.coefficients.set_index(["coefficient", "feature_id"])
        for x in (left, right)
    ]
    first, second = (frame.sort_index()[columns] for frame in frames)
    assert len(first) > 0
    pd.testing.assert_frame_equal(first, second, rtol=tolerance, atol=tolerance)


def dense_reml(y, x, covariance):
    """The profiled REML criterion, given the samples' covariance over the residual variance."""
    n, p = x.shape
    precision = np.linalg.inv(covariance)
    information = x.T @ precision @ x
    residual = y - x @ np.linalg.solve(information, x.T @ precision @ y)
    variance = residual @ precision @ residual / (n - p)
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    return determinants + (n - p) * (1 + np.log(2 * np.pi * variance))
