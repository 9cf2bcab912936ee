"""Per-taxon parameters of the abundance distributions."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MEAN_DEPTH = 7645.0
"""The paper's mean library size."""

_GAMMA_OVERDISPERSION = 0.003


@dataclass(frozen=True, eq=False)
class TaxonParameters:
    """One value per taxon for each parameter, named as in the paper.

    Attributes
    ----------
    beta0, sigma2
        Mean and variance of the natural log of the absolute abundance.
    eta0
        Shape of the gamma distribution. Only S3 needs it.
    kappa0, theta0
        Log mean count per read, and size, of the negative binomial. Only S7 needs them.
    """

    beta0: Floats
    sigma2: Floats
    eta0: Floats | None = None
    kappa0: Floats | None = None
    theta0: Floats | None = None

    def __post_init__(self) -> None:
        for name, given in self._given().items():
            values = np.asarray(given, dtype=float)
            if values.shape != (np.size(self.beta0),) or not np.isfinite(values).all():
                raise ValueError(f"{name} must hold one finite number for each taxon.")
            if name in ("sigma2", "eta0", "theta0") and (values <= 0).any():
                raise ValueError(f"{name} must be positive.")
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.beta0)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> TaxonParameters:
        """Read a table with a row per taxon and columns named after the attributes."""
        missing = [name for name in ("beta0", "sigma2") if name not in frame]
        if missing:
            raise ValueError(f"The parameter table has no column {' or '.join(missing)}.")
        return cls(**{f.name: frame[f.name].to_numpy() for f in fields(cls) if f.name in frame})

    def take(self, taxa: NDArray[np.intp]) -> TaxonParameters:
        """Return the parameters of the taxa at these positions."""
        return TaxonParameters(**{name: values[taxa] for name, values in self._given().items()})

    def _given(self) -> dict[str, Floats]:
        return {name: values for name, values in vars(self).items() if values is not None}


def builtin_parameters(n_features: int = 500) -> TaxonParameters:
    """Invent a gut-like community: a few dominant, variable taxa and a long tail of rare ones.

    The values are estimated from no study, and are the same at every call. With 500 taxa at the
    paper's depth, about two thirds of the counts are zero.
    """
    if n_features < 2:
        raise ValueError("A community needs at least 2 features.")
    rng = np.random.default_rng(0)
    rank = (rng.permutation(n_features) + 0.5) / n_features
    beta0 = -1.2 * np.log(rank)
    sigma2 = (1.2 + 1.4 * beta0) * rng.lognormal(0.0, 0.25, n_features)
    share = np.exp(beta0 / 2)
    share /= share.sum()
    return TaxonParameters(
        beta0=beta0,
        sigma2=sigma2,
        eta0=share * (1 / _GAMMA_OVERDISPERSION - 1),
        kappa0=(beta0 - 0.7) / MEAN_DEPTH,
        theta0=rng.lognormal(np.log(0.25), 0.6, n_features),
    )
