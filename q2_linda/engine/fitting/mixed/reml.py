"""Fit a mixed model to every feature, with Satterthwaite's degrees of freedom."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from q2_linda.engine.blocks import even_blocks
from q2_linda.engine.data.clr import LogTable
from q2_linda.engine.fitting.mixed.criterion import Evaluation
from q2_linda.engine.fitting.mixed.effects import RandomEffects
from q2_linda.engine.fitting.mixed.parameters import Parameters
from q2_linda.engine.fitting.mixed.search import LARGEST_ROOT, Search, has_levelled_off
from q2_linda.engine.fitting.mixed.stacks import eigh, product
from q2_linda.engine.fitting.mixed.structure import Structure, check_memory, split_terms
from q2_linda.engine.fitting.mixed.summaries import cells_to_visit, summarise
from q2_linda.engine.fitting.stored import NO_VARIATION, Fit, FitOutcome, satterthwaite_df
from q2_linda.engine.workers import distribute, most_rows

NO_RESIDUAL = "a failed mixed fit, with no variation left within the groups"
NOT_CONVERGED = "a mixed fit that did not converge"

# lmerTest leaves out the directions in which the criterion's curvature is below this.
_FLAT = 1e-8
# Blocks are large enough to hide the interpreter's overhead, and small enough for Ctrl-C.
_SEARCH_CELLS = 2**22


class _Block(NamedTuple):
    estimates: np.ndarray
    scale: np.ndarray
    covariance: np.ndarray
    df_terms: np.ndarray
    roots: np.ndarray
    criterion: np.ndarray
    constant: np.ndarray
    converged: np.ndarray
    singular: np.ndarray


def _symmetric(matrices: np.ndarray) -> np.ndarray:
    """Symmetric to the last bit, so that only a triangle needs saving."""
    return (matrices + matrices.swapaxes(-1, -2)) / 2


class MixedModel:
    """`basis` and `to_coefficients` are Q and the inverse of R, for the fixed effects X = QR."""

    def __init__(
        self, terms: Sequence[RandomEffects], basis: np.ndarray, to_coefficients: np.ndarray
    ) -> None:
        self.basis, self.to_coefficients = basis, to_coefficients
        blocked, crossed = split_terms(terms, basis.shape[1])
        self.structure = Structure(blocked, crossed, basis)
        self.parameters = Parameters([*blocked, *crossed])
        self.search = Search(self.structure, self.parameters)

    def fit(self, clr: LogTable, threads: int = 1) -> FitOutcome:
        structure, d = self.structure, self.parameters.size
        n_features = clr.shape[0]
        check_memory(n_features * (1 + d) * structure.p**2, "the covariances of its estimates")
        # The numbers held for each feature: on the grid, in the derivatives, and in its summary.
        cells = (structure.entries + len(self.search.roots) // 4) * structure.w
        cells += (2 + d) * (3 * structure.entries + 2 * structure.w**2)
        cells += cells_to_visit(structure, clr) // 4
        blocks = even_blocks(n_features, min(_SEARCH_CELLS // cells, most_rows(clr.excess)))
        done = distribute(self._fit_block, clr.block, blocks, threads)
        # Later sums round by the order in memory, which a trip to a worker may change.
        fits = _Block(*(np.ascontiguousarray(np.concatenate(parts)) for parts in zip(*done)))

        failures = np.full(n_features, "", dtype=object)
        failures[~fits.converged] = NOT_CONVERGED
        unbounded = np.abs(fits.roots).max(axis=1) > LARGEST_ROOT / 2
        failures[unbounded & ~fits.converged] = NO_RESIDUAL
        failures[fits.constant] = NO_VARIATION
        ok = failures == ""
        numbers = {"reml_criterion": fits.criterion, **dict(self._components(fits))}
        diagnostics = {
            "singular": fits.singular & ok,
            "converged": ok,
            **{name: np.where(ok, values, np.nan) for name, values in numbers.items()},
        }
        fit = Fit(
            fits.estimates[ok],
            fits.scale[ok],
            fits.covariance[ok],
            fits.df_terms[ok],
            float(structure.n - structure.p),
        )
        return FitOutcome(fit, failures, diagnostics)

    @cached_property
    def design_df_terms(self) -> np.ndarray:
        """`Fit.design_df_terms`: those expected where each random effect is as large as the noise.

        A feature whose cages happen to agree is fitted with no variance between them, and then gets
        the degrees of freedom of independent samples. Chance does that to many features when cages
        are few. These leave it with those of the cages, as an analysis of variance would.
        """
        structure, back, p = self.structure, self.to_coefficients, self.structure.p
        phi = np.concatenate(
            [np.eye(t.width)[np.tril_indices(t.width)] for t in self.parameters.terms]
        )
        no_data = structure.moments(np.zeros((structure.n, 1)))
        no_data.rest_yy[:] = 1
        at = Evaluation(structure, phi[None], no_data)
        # With no data, the derivatives are tr(P Gj) and -tr(P Gi P Gj).
        gradient, hessian, _ = at.derivatives()
        log_rss, covariance = -gradient[0] / (structure.n - p), at.weighting.k[0, :p, :p]
        curvature, directions = np.linalg.eigh(-hessian[0] + np.outer(gradient[0], log_rss))
        curved = curvature > _FLAT
        slopes = at.covariance_gradient()[0] + log_rss[:, None, None] * covariance
        terms = np.tensordot(directions[:, curved] / np.sqrt(curvature[curved]), slopes, (0, 0))
        return _symmetric(back @ np.concatenate([covariance[None], terms]) @ back.T)

    def design_df(self, weights: np.ndarray) -> np.ndarray:
        """The degrees of freedom that the design gives each row of the (k, p) `weights`."""
        terms, residual_df = self.design_df_terms, self.structure.n - self.structure.p
        return satterthwaite_df(weights, terms[:1], terms[None, 1:], residual_df)[0]

    def _fit_block(self, clr: LogTable) -> _Block:
        structure, parameters, back = self.structure, self.parameters, self.to_coefficients
        effects, moments, constant = summarise(structure, self.basis, clr)
        moments.rest_yy[constant] = 1  # a harmless stand-in; the fit is discarded
        roots, converged = self.search.minimise(moments)
        optimum = Evaluation(structure, parameters.phi(roots), moments)
        p = structure.p
        covariance = optimum.weighting.k[:, :p, :p]

        # lmerTest's g'Ag runs over the covariance parameters and sigma. Eliminating sigma leaves
        # 1 / (n - p), plus the same form in the profiled criterion and the profiled variance. At
        # an optimum it is the same for any parameters, so ours stand in for lme4's.
        gradient, hessian, log_rss = optimum.derivatives()
        hessian = parameters.in_root(roots, gradient, hessian)[1]
        curvature, directions = eigh(hessian)
        curved = curvature * (1 + np.square(roots).sum(axis=1, keepdims=True)) > _FLAT
        directions *= (curved / np.sqrt(np.where(curved, curvature, 1)))[:, None]
        slopes = optimum.covariance_gradient() + log_rss[:, :, None, None] * covariance[:, None]
        df_terms = np.einsum(
            "fjk,fjab->fkab", product(parameters.jacobian(roots), directions), slopes
        )

        return _Block(
            estimates=(effects + optimum.solution[:, :p]) @ back.T,
            scale=optimum.rss / (structure.n - p),
            covariance=_symmetric(product(back, covariance, back.T)),
            df_terms=_symmetric(product(back, df_terms, back.T)),
            roots=roots,
            # The criterion depends on the units of X, and lme4 reports it in those.
            criterion=optimum.value - 2 * np.log(np.diag(back)).sum(),
            constant=constant,
            converged=converged,
            singular=parameters.is_singular(roots) | has_levelled_off(roots, hessian),
        )

    def _components(self, fits: _Block) -> Iterator[tuple[str, np.ndarray]]:
        """The variances and covariances, named as columns of `LindaResult.features`."""
        for term, roots in zip(self.parameters.terms, self.parameters.matrices(fits.roots)):
            factor = term.to_original @ roots
            covariance = fits.scale[:, None, None] * (factor @ factor.swapaxes(1, 2))
            for a, name in enumerate(term.names):
                yield f"var({name} | {term.group})", covariance[:, a, a]
                for b, other in enumerate(term.names[:a]):
                    yield f"cov({other}, {name} | {term.group})", covariance[:, a, b]
        yield "var(residual)", fits.scale
