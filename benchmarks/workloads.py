"""Seeded studies of any size for the speed benchmark."""

import biom
import numpy as np
import pandas as pd
from scipy import sparse

from q2_linda.simulation import simulate

MIXED_FORMULAS = {
    "One random intercept": "group + time + (1 | subject)",
    "A random slope": "group + time + (1 + time | subject)",
    "Nested factors": "group + time + (1 | cage/subject)",
    "Crossed factors": "group + time + (1 | subject) + (1 | batch)",
}


def as_biom(values, metadata):
    features = [f"f{i}" for i in range(values.shape[0])]
    return biom.Table(sparse.csr_array(values, dtype=float), features, list(metadata.index))


def paper_study(n_features, n_samples):
    """The paper's setting with two confounders: a table, metadata and a formula."""
    study = simulate("S0C2", n_samples=n_samples, n_features=n_features, seed=1)
    return as_biom(study.table.to_numpy().T, study.metadata), study.metadata, study.formula


def repeated_design(n_samples, rng):
    """Unbalanced: four samples a subject on average, at times of their own, in ten batches."""
    n_subjects = n_samples // 4
    extra = rng.integers(n_subjects, size=n_samples - n_subjects)
    subject = np.sort([*range(n_subjects), *extra])
    return pd.DataFrame(
        {
            "group": np.where(subject // 5 % 2, "treated", "control"),
            "time": rng.normal(size=n_samples),
            "subject": [f"p{i}" for i in subject],
            "cage": [f"c{i // 5}" for i in subject],
            "batch": [f"b{i}" for i in rng.integers(10, size=n_samples)],
        },
        index=[f"s{i}" for i in range(n_samples)],
    )


def repeated_study(n_features, n_samples):
    """Counts with every kind of random effect, each of a size that differs between features."""
    rng = np.random.default_rng(2)
    metadata = repeated_design(n_samples, rng)
    logs = rng.normal(size=(n_samples, n_features)) + rng.normal(0, 1.5, n_features)
    slope = 0.5 * metadata[["time"]].to_numpy()
    for column, weight in [("subject", 1), ("subject", slope), ("cage", 0.6), ("batch", 0.5)]:
        codes = pd.factorize(metadata[column])[0]
        effects = rng.normal(size=(codes.max() + 1, n_features)) * rng.random(n_features)
        logs += weight * effects[codes]
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    counts = rng.poisson(shares * n_features * rng.gamma(5, 3, (n_samples, 1)))
    return as_biom(counts.T, metadata), metadata


def sparse_study(n_features, n_samples, density):
    """A table too large to hold densely, with the same number of nonzero cells in each row."""
    rng = np.random.default_rng(3)
    per_row, stride = round(n_samples * density), round(1 / density)
    indices = rng.integers(stride, size=(n_features, per_row), dtype=np.int32)
    indices += np.arange(per_row, dtype=np.int32) * stride
    data = rng.geometric(0.1, indices.size).astype(float)
    starts = np.arange(n_features + 1) * per_row
    values = sparse.csr_array((data, indices.ravel(), starts), (n_features, n_samples))
    metadata = repeated_design(n_samples, rng)
    return as_biom(values, metadata), metadata
