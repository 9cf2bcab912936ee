"""Seeded studies of any size for the speed benchmark."""

import hashlib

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
    """With IDs like those of DADA2's features."""
    features = [hashlib.md5(b"%d" % i).hexdigest() for i in range(values.shape[0])]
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


def paired_study(n_features, n_subjects):
    """Each subject before and after."""
    study = simulate("S0C0", n_samples=2 * n_subjects, n_features=n_features, seed=1)
    metadata = pd.DataFrame(
        {
            "visit": ["after", "before"] * n_subjects,
            "subject": [f"p{i // 2}" for i in range(2 * n_subjects)],
        },
        index=study.metadata.index,
    )
    return as_biom(study.table.to_numpy().T, metadata), metadata


def sparse_study(n_features, n_samples, density):
    """A table too large to hold densely. Subjects carry features, so their variance is not zero.

    A feature is seen in half the samples of its carriers, and one in twenty is four times as
    abundant in the treated group.
    """
    rng = np.random.default_rng(3)
    metadata = repeated_design(n_samples, rng)
    subject = pd.factorize(metadata["subject"])[0]
    samples_of = sparse.csr_array((np.ones(n_samples), (subject, np.arange(n_samples))))
    treated = (metadata["group"] == "treated").to_numpy()
    pieces = []
    for rows in np.array_split(np.arange(n_features), 1 + n_features * n_samples // 10**7):
        carried = rng.random((len(rows), subject.max() + 1), dtype=np.float32) < 2 * density
        means = sparse.csr_array(carried, dtype=float)
        means.data = rng.lognormal(2, 1, means.nnz)
        piece = means @ samples_of
        raised = np.repeat(rows % 20 == 0, np.diff(piece.indptr)) & treated[piece.indices]
        counts = 1 + rng.poisson(piece.data * (1 + 3 * raised) * rng.gamma(2, 0.5, piece.nnz))
        piece.data = counts * (rng.random(piece.nnz) < 0.5).astype(float)
        piece.eliminate_zeros()
        piece.sort_indices()
        indices, starts = piece.indices.astype(np.int32), piece.indptr.astype(np.int32)
        pieces.append(sparse.csr_array((piece.data.copy(), indices, starts), piece.shape))
    return as_biom(sparse.vstack(pieces, format="csr"), metadata), metadata
