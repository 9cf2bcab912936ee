"""The paper's simulation settings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .parameters import MEAN_DEPTH, Floats, TaxonParameters, builtin_parameters

_DEPTH_SIZE = 5.3
_ABUNDANT_SHARE = 0.005
_CORRELATED_BLOCK = 20
_CELLS_AT_ONCE = 2_000_000
_LARGEST_COUNT = 2.0**52


@dataclass(frozen=True)
class Setting:
    """How one setting departs from the basic one, S0C0."""

    description: str
    covariate: Literal["binary", "continuous", "confounded", "paired", "replicated"] = "binary"
    abundance: Literal["log-normal", "correlated", "gamma", "negative binomial"] = "log-normal"
    zero_inflated: bool = False
    abundant_signal: bool = False
    mean_depths: tuple[float, float] = (MEAN_DEPTH, MEAN_DEPTH)
    n_features: int | None = None
    sample_sizes: tuple[int, int] = (50, 200)


SETTINGS: Mapping[str, Setting] = MappingProxyType(
    {
        "S0C0": Setting("two groups"),
        "S0C1": Setting("continuous covariate", covariate="continuous"),
        "S0C2": Setting("two confounders", covariate="confounded"),
        "S1C0": Setting("zero inflation", zero_inflated=True),
        "S2C0": Setting("correlated taxa", abundance="correlated"),
        "S3C0": Setting("gamma abundances", abundance="gamma"),
        "S4C0": Setting("50 taxa", n_features=50, mean_depths=(1500, 1500)),
        "S5C0": Setting("few samples", sample_sizes=(20, 30)),
        "S6C0": Setting("tenfold depth difference", mean_depths=(5000, 50000)),
        "S7C0": Setting("negative binomial counts", abundance="negative binomial"),
        "S8.1C0": Setting("before and after", covariate="paired"),
        "S8.2C0": Setting("replicate samples", covariate="replicated"),
        "S0C0Strong": Setting("signal among abundant taxa", abundant_signal=True),
    }
)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated study and its truth.

    Attributes
    ----------
    table
        Counts, with samples as rows.
    metadata
        The covariate of interest `u`, and the confounders or `subject` if the setting has them.
    formula
        The model that the paper fits.
    coefficient
        The name of the coefficient of `u` in the result.
    log2fc
        Per feature, the true change in absolute abundance for one unit of `u`.
    """

    table: pd.DataFrame
    metadata: pd.DataFrame
    formula: str
    coefficient: str
    log2fc: pd.Series

    @property
    def differential(self) -> pd.Series:
        """Per feature, whether it truly depends on `u`."""
        return (self.log2fc != 0).rename("differential")


@dataclass(frozen=True, eq=False)
class _Design:
    columns: dict[str, NDArray]
    formula: str
    coefficient: str
    u: Floats
    confounders: Floats | None = None
    subject: NDArray[np.intp] | None = None


def simulate(
    setting: str | Setting = "S0C0",
    *,
    n_samples: int = 50,
    n_features: int | None = None,
    density: float = 0.05,
    effect: float = 2.0,
    parameters: TaxonParameters | None = None,
    seed: int | Sequence[int] = 0,
) -> Simulation:
    """Draw one study from a setting of the paper.

    Parameters
    ----------
    setting
        A key of `SETTINGS`, or a `Setting` of your own.
    n_samples
        The number of samples, at least 4.
    n_features
        By default 50 in S4C0, and otherwise all the taxa of `parameters`. A smaller number draws
        taxa at random.
    density
        The expected share of differential taxa; 0 gives a global null. All change upwards.
    effect
        The paper's mu: the fold change of an abundant taxon, 1.05 to 2 in the paper. As there,
        rare taxa get more, and it is doubled for 50 samples or fewer.
    parameters
        By default `builtin_parameters`, for 500 taxa or for `n_features` if that is more.
    seed
        The same seed and arguments give the same study.
    """
    if isinstance(setting, str):
        if setting not in SETTINGS:
            raise ValueError(f"Unknown setting {setting!r}. Choose from {', '.join(SETTINGS)}.")
        setting = SETTINGS[setting]
    if n_samples < 4:
        raise ValueError("n_samples must be at least 4.")
    if not 0 <= density <= (0.25 if setting.abundant_signal else 1):
        raise ValueError("density must be from 0 to 1, or to 0.25 among the abundant quarter.")
    if not 0 < effect < np.inf:
        raise ValueError("effect is a fold change, and must be positive.")

    rng = np.random.default_rng(seed)
    taxa = _choose_taxa(rng, parameters, setting.n_features if n_features is None else n_features)
    share = _baseline_share(rng, setting, taxa, n_samples)
    fold = (2 * effect if n_samples <= 50 else effect) * np.cbrt(
        np.maximum(_ABUNDANT_SHARE / share, 1)
    )
    alpha = np.where(_choose_differential(rng, setting, share, density), np.log(fold), 0.0)
    design = _draw_design(rng, setting, n_samples)
    counts = _draw_counts(rng, setting, taxa, design, alpha)

    samples = pd.Index([f"sample{s + 1}" for s in range(n_samples)], name="sample-id")
    features = pd.Index([f"taxon{i + 1}" for i in range(len(taxa))], name="feature-id")
    return Simulation(
        table=pd.DataFrame(counts, index=samples, columns=features, copy=False),
        metadata=pd.DataFrame(design.columns, index=samples),
        formula=design.formula,
        coefficient=design.coefficient,
        log2fc=pd.Series(alpha / np.log(2), index=features, name="log2fc"),
    )


def draw_depths(rng: np.random.Generator, means: Floats) -> NDArray[np.int64]:
    """Draw library sizes around these means, as dispersed as the paper's."""
    return rng.negative_binomial(_DEPTH_SIZE, _DEPTH_SIZE / (_DEPTH_SIZE + means))


def _choose_taxa(
    rng: np.random.Generator, parameters: TaxonParameters | None, n_features: int | None
) -> TaxonParameters:
    if parameters is None:
        parameters = builtin_parameters(max(n_features or 0, 500))
    if n_features is None or n_features == len(parameters):
        return parameters
    if not 2 <= n_features <= len(parameters):
        raise ValueError(f"n_features must be from 2 to {len(parameters)}, the number of taxa.")
    return parameters.take(rng.choice(len(parameters), n_features, replace=False))


def _sample_blocks(n_samples: int, n_features: int) -> Iterator[slice]:
    step = max(_CELLS_AT_ONCE // n_features, 1)
    for start in range(0, n_samples, step):
        yield slice(start, min(start + step, n_samples))


def _baseline_share(
    rng: np.random.Generator, setting: Setting, taxa: TaxonParameters, n_samples: int
) -> Floats:
    """Return each taxon's mean proportion in a draw without effects, which scales its effect."""
    total = np.zeros(len(taxa))
    for rows in _sample_blocks(n_samples, len(taxa)):
        size = rows.stop - rows.start
        baseline = _draw_abundance(
            rng, setting, taxa, np.zeros((size, len(taxa))), np.full(size, MEAN_DEPTH)
        )
        total += _proportions(baseline).sum(axis=0)
    # A taxon that the draw missed would get an infinite effect.
    total[total == 0] = total[total > 0].min(initial=1.0) / 10
    return total / total.sum()


def _choose_differential(
    rng: np.random.Generator, setting: Setting, share: Floats, density: float
) -> NDArray[np.bool_]:
    if not setting.abundant_signal:
        return rng.random(len(share)) < density
    abundant = np.argsort(-share)[: len(share) // 4]
    chosen = rng.permutation(abundant)[: round(density * len(share))]
    return np.isin(np.arange(len(share)), chosen)


def _draw_design(rng: np.random.Generator, setting: Setting, n: int) -> _Design:
    if setting.covariate == "continuous":
        u = rng.standard_normal(n)
        return _Design({"u": u}, "u", "u", u)

    columns: dict[str, NDArray] = {}
    formula, confounders, subject = "u", None, None
    if setting.covariate == "binary":
        treated = _draw_two_groups(rng, np.full(n, 0.5))
    elif setting.covariate == "confounded":
        confounders = np.column_stack([rng.choice([-1.0, 1.0], n), rng.standard_normal(n)])
        treated = _draw_two_groups(rng, 1 / (1 + np.exp(-0.5 * confounders.sum(axis=1))))
        columns = {"c1": np.where(confounders[:, 0] > 0, "b", "a"), "c2": confounders[:, 1]}
        formula = "u + c1 + c2"
    else:
        paired = setting.covariate == "paired"
        subject = np.arange(n) // (2 if paired or n <= 50 else 4)
        treated = np.arange(n) % 2 == 1 if paired else subject >= (subject[-1] + 1) // 2
        columns = {"subject": np.array([f"subject{s + 1}" for s in subject])}
        formula = "u + (1 | subject)"
    columns = {"u": np.where(treated, "treated", "control"), **columns}
    return _Design(columns, formula, "u::treated", treated.astype(float), confounders, subject)


def _draw_two_groups(rng: np.random.Generator, chance: Floats) -> NDArray[np.bool_]:
    while True:
        treated = rng.random(len(chance)) < chance
        if treated.any() and not treated.all():
            return treated


def _draw_counts(
    rng: np.random.Generator,
    setting: Setting,
    taxa: TaxonParameters,
    design: _Design,
    alpha: Floats,
) -> NDArray[np.int64]:
    n, m = len(design.u), len(taxa)
    depths = draw_depths(rng, np.where(design.u > 0, *setting.mean_depths[::-1]))
    if design.confounders is not None:
        slopes = rng.standard_normal((2, m)) + np.array([[1.0], [2.0]])
    if design.subject is not None:
        spread = np.sqrt(rng.random(m) * taxa.sigma2)
        intercepts = rng.standard_normal((design.subject[-1] + 1, m)) * spread

    counts = np.empty((n, m), dtype=np.int64)
    for rows in _sample_blocks(n, m):
        shift = np.outer(design.u[rows], alpha)
        if design.confounders is not None:
            shift += design.confounders[rows] @ slopes
        if design.subject is not None:
            shift += intercepts[design.subject[rows]]
        abundance = _draw_abundance(rng, setting, taxa, shift, depths[rows])
        if setting.zero_inflated:
            # As in the authors' runs, these abundances are not sequenced but rounded down.
            present = rng.random(abundance.shape) >= 0.3
            counts[rows] = np.floor(np.minimum(abundance, _LARGEST_COUNT)) * present
        elif setting.abundance == "negative binomial":
            counts[rows] = abundance
        else:
            counts[rows] = rng.multinomial(depths[rows], _proportions(abundance))
    return counts


def _draw_abundance(
    rng: np.random.Generator,
    setting: Setting,
    taxa: TaxonParameters,
    shift: Floats,
    depths: NDArray,
) -> Floats:
    """Draw (samples, taxa) abundances whose natural log is moved by `shift`."""
    if setting.abundance == "gamma":
        if taxa.eta0 is None:
            raise ValueError("Gamma abundances need the parameter eta0.")
        return rng.standard_gamma(taxa.eta0 * np.exp(shift))
    if setting.abundance == "negative binomial":
        if taxa.kappa0 is None or taxa.theta0 is None:
            raise ValueError("Negative binomial counts need the parameters kappa0 and theta0.")
        mean = np.exp(np.outer(depths, taxa.kappa0) + shift)
        rate = rng.gamma(taxa.theta0, mean / taxa.theta0)
        return rng.poisson(np.minimum(rate, _LARGEST_COUNT)).astype(float)
    noise = rng.standard_normal(shift.shape)
    if setting.abundance == "correlated":
        # One factor per block, with opposite signs in its halves, gives correlations of +-0.5.
        block, position = np.divmod(np.arange(len(taxa)), _CORRELATED_BLOCK)
        factors = rng.standard_normal((len(shift), block[-1] + 1))
        signs = np.where(position < _CORRELATED_BLOCK // 2, 1, -1)
        noise = np.sqrt(0.5) * (noise + signs * factors[:, block])
    return np.exp(taxa.beta0 + shift + np.sqrt(taxa.sigma2) * noise)


def _proportions(abundance: Floats) -> Floats:
    totals = abundance.sum(axis=1, keepdims=True)
    return abundance / np.where(totals > 0, totals, 1)
