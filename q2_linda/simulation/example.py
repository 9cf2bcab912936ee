"""A small simulated trial, for usage examples and the tutorial."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .parameters import builtin_parameters
from .settings import draw_depths

_N_FEATURES = 240
_TREATMENTS = ("placebo", "low-dose", "high-dose")
_VISITS = ("week0", "week4", "week8")
_SUBJECTS_PER_ARM = 13
_MEAN_DEPTH = 20000.0

# Phylum, class, order and family. The genera below them are invented.
_FAMILIES = (
    ("Firmicutes", "Clostridia", "Clostridiales", "Lachnospiraceae"),
    ("Firmicutes", "Clostridia", "Clostridiales", "Ruminococcaceae"),
    ("Firmicutes", "Clostridia", "Clostridiales", "Veillonellaceae"),
    ("Firmicutes", "Bacilli", "Lactobacillales", "Streptococcaceae"),
    ("Bacteroidetes", "Bacteroidia", "Bacteroidales", "Bacteroidaceae"),
    ("Bacteroidetes", "Bacteroidia", "Bacteroidales", "Prevotellaceae"),
    ("Actinobacteria", "Actinobacteria", "Bifidobacteriales", "Bifidobacteriaceae"),
    ("Proteobacteria", "Gammaproteobacteria", "Enterobacteriales", "Enterobacteriaceae"),
)


@dataclass(frozen=True, eq=False)
class ExampleStudy:
    """A simulated three-arm trial in which each subject is sampled at three visits.

    Attributes
    ----------
    table
        Counts, with samples as rows.
    metadata
        `treatment` (placebo, low-dose, high-dose), `visit` (week0, week4, week8), `subject-id`,
        `age` and `sex`.
    taxonomy
        A Greengenes-style lineage for each feature.
    truth
        True log2 fold changes, a row per feature and a column per coefficient of `formula` under
        `reference_levels`. That of `age` is per standard deviation.
    formula, reference_levels
        The model that made the data.
    """

    table: pd.DataFrame
    metadata: pd.DataFrame
    taxonomy: pd.Series
    truth: pd.DataFrame
    formula: str = "treatment * visit + age + sex + (1 | subject-id)"
    reference_levels: tuple[str, ...] = ("treatment::placebo",)


def example_study(seed: int = 0) -> ExampleStudy:
    """Simulate 117 samples of 240 features from 39 subjects.

    Of the features, 24 differ by treatment at every visit, 16 respond to it more at each visit,
    and 12 change with age. Half of each set go up and half go down; a low dose has half the
    effect of a high one. Each subject has its own level of every feature.
    """
    rng = np.random.default_rng(seed)
    taxa = builtin_parameters(_N_FEATURES)
    features = pd.Index([f"ASV{i + 1:03d}" for i in range(_N_FEATURES)], name="feature-id")
    metadata = _draw_metadata(rng)
    design = _design_matrix(metadata)

    # Responders come from the commoner two thirds, where an effect can be seen in the reads.
    responders = rng.permutation(np.argsort(-taxa.beta0)[: 2 * _N_FEATURES // 3])
    effects = np.zeros((3, _N_FEATURES))
    sets = np.split(responders[:52], [24, 40])
    for effect, chosen, size in zip(effects, sets, (3.0, 4.0, 1.2)):
        effect[chosen] = size * rng.uniform(0.7, 1.3, len(chosen)) * np.resize([1, -1], len(chosen))
    steady, growing, ageing = effects
    truth = pd.DataFrame(0.0, index=features, columns=design.columns)
    truth["age"] = ageing
    for arm, dose in zip(_TREATMENTS[1:], (0.5, 1.0)):
        truth[f"treatment::{arm}"] = dose * steady
        for visit, progress in zip(_VISITS[1:], (0.5, 1.0)):
            truth[f"treatment::{arm} & visit::{visit}"] = dose * progress * growing

    subject, subjects = pd.factorize(metadata["subject-id"])
    noise = 0.45 * rng.standard_normal((len(subjects), _N_FEATURES))[subject]
    noise += 0.5 * rng.standard_normal(noise.shape)
    abundance = np.exp(taxa.beta0 + np.sqrt(taxa.sigma2) * noise)
    abundance *= np.exp2(design.to_numpy() @ truth.to_numpy().T)
    depths = draw_depths(rng, np.full(len(metadata), _MEAN_DEPTH))
    counts = rng.multinomial(depths, abundance / abundance.sum(axis=1, keepdims=True))
    table = pd.DataFrame(counts, index=metadata.index, columns=features)
    return ExampleStudy(table, metadata, _draw_taxonomy(rng, features), truth)


def _draw_metadata(rng: np.random.Generator) -> pd.DataFrame:
    n_subjects = _SUBJECTS_PER_ARM * len(_TREATMENTS)
    subjects = pd.DataFrame(
        {
            "treatment": rng.permutation(np.repeat(_TREATMENTS, _SUBJECTS_PER_ARM)),
            "subject-id": [f"S{s + 1:02d}" for s in range(n_subjects)],
            "age": rng.integers(20, 71, n_subjects),
            "sex": rng.permutation(np.resize(["female", "male"], n_subjects)),
        }
    )
    metadata = subjects.merge(pd.DataFrame({"visit": _VISITS}), how="cross")
    metadata.index = pd.Index(metadata["subject-id"] + "." + metadata["visit"], name="sample-id")
    return metadata[["treatment", "visit", "subject-id", "age", "sex"]]


def _design_matrix(metadata: pd.DataFrame) -> pd.DataFrame:
    arms = {f"treatment::{arm}": metadata["treatment"] == arm for arm in _TREATMENTS[1:]}
    visits = {f"visit::{visit}": metadata["visit"] == visit for visit in _VISITS[1:]}
    age = metadata["age"]
    others = {"age": (age - age.mean()) / age.std(), "sex::male": metadata["sex"] == "male"}
    both = {f"{arm} & {visit}": arms[arm] & visits[visit] for visit in visits for arm in arms}
    return pd.DataFrame({**arms, **visits, **others, **both}).astype(float)


def _draw_taxonomy(rng: np.random.Generator, features: pd.Index) -> pd.Series:
    lineages = []
    for family in rng.integers(len(_FAMILIES), size=len(features)):
        genus = f"Simulated{family + 1}{rng.choice(list('abcd'))}" if rng.random() < 0.85 else ""
        names = ("Bacteria", *_FAMILIES[family], genus, "")
        lineages.append("; ".join(f"{rank}__{name}" for rank, name in zip("kpcofgs", names)))
    return pd.Series(lineages, index=features, name="Taxon")
