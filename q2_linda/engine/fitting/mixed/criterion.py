"""The REML criterion, with the residual variance profiled out, and its exact derivatives in phi.

With A the blocked part of V, and P the REML projection

    P = A⁻¹ - A⁻¹ D K D' A⁻¹,    K = (M + the crossed effects' precision)⁻¹,    M = D' A⁻¹ D,

the criterion is log|A| + log|K⁻¹| + ν log(y'Py) and a constant, where ν = n - p. Then

    gradient[j]   =  tr(P Gj) - ν y'P Gj P y / y'Py
    hessian[i, j] = -tr(P Gi P Gj) + 2ν y'P Gi P Gj P y / y'Py
                    - ν (y'P Gi P y)(y'P Gj P y) / (y'Py)²
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from q2_linda.engine.fitting.mixed import stacks
from q2_linda.engine.fitting.mixed.structure import Moments, Structure

# Rounding can take a residual sum of squares that is truly zero below it.
_SMALLEST_RSS = 1e-100


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ab,...b->...a", matrices, vectors)


def _inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(i, fits, ...) and (j, fits, ...) give the (fits, i, j) sums of products."""
    axes = "ab"[: left.ndim - 2]
    return np.einsum(f"if{axes},jf{axes}->fij", left, right)


def _weighted(structure: Structure, weights: np.ndarray) -> np.ndarray:
    """D' N D, as (..., fits, w, w), for the (..., K, fits) blocks of N."""
    w = structure.w
    if w > stacks.LARGEST_BY_HAND:
        product = weights.swapaxes(-1, -2) @ structure.dd
    else:  # in memory, the fits come last, as in a stack
        product = (structure.dd.T @ weights).swapaxes(-1, -2)
    return product.reshape(*product.shape[:-1], w, w)


class Weighting:
    """What depends on the (fits, d) parameters alone, and not on a response."""

    def __init__(self, structure: Structure, phi: np.ndarray) -> None:
        self.structure = structure
        w, p, fits = structure.w, structure.p, len(phi)
        blocked, crossed = phi[:, : structure.n_blocked], phi[:, structure.n_blocked :]
        self.log_determinant = np.zeros(fits)
        #: (K, fits), the blocks of A⁻¹
        self.inverse = structure.g.T @ blocked.T
        self.inverse += structure.identity[:, None]
        for patterns in structure.patterns:
            self.log_determinant += patterns.counts @ patterns.invert(patterns.view(self.inverse))
        self.m = _weighted(structure, self.inverse)
        self.m += structure.rest_dd
        if w == p:
            k, log_determinant = stacks.invert(self.m.transpose(1, 2, 0)[:, :, None].copy())
            self.k = k[:, :, 0].transpose(2, 0, 1)
            self.log_determinant += log_determinant[0]
        else:
            # Multiplying through by the crossed effects' covariance lets it be singular.
            is_fixed = np.arange(w) < p
            covariance = np.tensordot(crossed, structure.crossed_units, 1) + np.diag(is_fixed)
            system = covariance @ self.m + np.diag(~is_fixed)
            self.k = np.linalg.solve(system, covariance)
            self.log_determinant += np.linalg.slogdet(system)[1]

    def criterion(self, rss: np.ndarray) -> np.ndarray:
        """The criterion for residual sums of squares whose last axis runs over the fits."""
        nu = self.structure.n - self.structure.p
        return self.log_determinant + nu * (1 + np.log(2 * np.pi * rss / nu))

    def screen(self, moments: Moments) -> np.ndarray:
        """The (responses, fits) criterion of every response under every fit's parameters."""
        dy = np.tensordot(self.inverse, moments.dy, (0, 0)) + moments.rest_dy
        rss = self.inverse.T @ moments.yy + moments.rest_yy
        rss -= np.einsum("gaf,gaf->gf", dy, np.ascontiguousarray(self.k) @ dy)
        return self.criterion(np.maximum(rss, _SMALLEST_RSS).T)


class Derivatives(NamedTuple):
    gradient: np.ndarray  # (fits, d)
    hessian: np.ndarray  # (fits, d, d)
    log_rss: np.ndarray  # (fits, d), the gradient of log(y'Py)


class Evaluation:
    """Each response at parameters of its own."""

    def __init__(self, structure: Structure, phi: np.ndarray, moments: Moments) -> None:
        self.structure, self.moments = structure, moments
        self.weighting = weighting = Weighting(structure, phi)
        self._dy = (np.einsum("kf,kaf->af", weighting.inverse, moments.dy) + moments.rest_dy).T
        #: (fits, w), the fixed effects and then the crossed ones
        self.solution = _apply(weighting.k, self._dy)
        yy = np.einsum("kf,kf->f", weighting.inverse, moments.yy) + moments.rest_yy
        self.rss = np.maximum(yy - np.einsum("fa,fa->f", self._dy, self.solution), _SMALLEST_RSS)
        self.value = weighting.criterion(self.rss)

    @cached_property
    def _blocked(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """For each blocked parameter, N = A⁻¹ G A⁻¹ as (K, fits), W = D' N D, and by-products."""
        structure, inverse = self.structure, self.weighting.inverse
        sandwiches = np.empty((structure.n_blocked, *inverse.shape))
        kept = [s.sandwich(s.view(inverse), s.views(sandwiches)) for s in structure.patterns]
        return sandwiches, _weighted(structure, sandwiches), kept

    @cached_property
    def _remainder(self) -> np.ndarray:
        """F = I - K M, so that P D = A⁻¹ D F."""
        return np.eye(self.structure.w) - self.weighting.k @ self.weighting.m

    def derivatives(self) -> Derivatives:
        structure, moments, k, c = self.structure, self.moments, self.weighting.k, self.solution
        fits, b = len(c), structure.n_blocked
        d = b + len(structure.crossed_units)
        nu = structure.n - structure.p
        precision = nu / self.rss
        gradient, quadratic = np.zeros((2, d, fits)).swapaxes(1, 2)
        hessian = np.zeros((d, d, fits)).transpose(2, 0, 1)

        # Summed over each pattern's blocks: the residuals' e e', and D K D' + precision * e e'.
        sandwiches, weighted, kept = self._blocked
        inverse, outer = self.weighting.inverse, c.T[:, None] * c.T
        scatter = np.einsum("kaf,af->kf", moments.dy, np.ascontiguousarray(-2 * c.T))
        scatter += moments.yy
        scatter += structure.dd @ outer.reshape(-1, fits)
        quadratic[:, :b] = np.einsum("jkf,kf->jf", sandwiches, scatter).T
        pull = np.multiply(scatter, precision, out=scatter)
        pull += structure.dd @ k.reshape(fits, -1).T
        gradient[:, :b] = (structure.counted_g @ inverse).T - np.einsum("jfab,fab->fj", weighted, k)
        gradient[:, :b] -= precision[:, None] * quadratic[:, :b]

        for s, by_product in zip(structure.patterns, kept):
            hessian[:, :b, :b] += s.curvature(
                s.view(inverse), s.views(sandwiches), by_product, s.view(pull)
            ).T
        h = np.einsum("jkf,kaf->jaf", sandwiches, moments.dy).swapaxes(1, 2)
        h -= _apply(weighted, c)
        kw = stacks.product(k, weighted)
        twice = 2 * precision[:, None, None]
        hessian[:, :b, :b] -= _inner(kw, kw.swapaxes(2, 3)) + twice * _inner(h, _apply(k, h))

        if d > b:
            units, remainder = structure.crossed_units[:, None], self._remainder
            dpd = self.weighting.m @ remainder
            dpy = self._dy - _apply(self.weighting.m, c)
            spread, scaled = _apply(units, dpy), dpd @ units
            quadratic[:, b:] = np.einsum("jfa,fa->fj", spread, dpy)
            gradient[:, b:] = np.einsum("jfaa->fj", scaled) - precision[:, None] * quadratic[:, b:]
            hessian[:, b:, b:] = twice * _inner(spread, _apply(dpd, spread))
            hessian[:, b:, b:] -= _inner(scaled, scaled.swapaxes(2, 3))
            hessian[:, :b, b:] = twice * _inner(h, _apply(remainder, spread))
            hessian[:, :b, b:] -= _inner(weighted @ remainder, remainder @ units)
            hessian[:, b:, :b] = hessian[:, :b, b:].swapaxes(1, 2)

        log_rss = -quadratic / self.rss[:, None]
        hessian -= nu * log_rss[:, :, None] * log_rss[:, None]
        return Derivatives(gradient, hessian, log_rss)

    def covariance_gradient(self) -> np.ndarray:
        """The (fits, d, p, p) gradient of the fixed effects' corner of K."""
        p, units = self.structure.p, self.structure.crossed_units
        rows = self.weighting.k[:, :p]
        parts = [stacks.product(rows, self._blocked[1], rows.swapaxes(1, 2))]
        if len(units):
            rows = self._remainder[:, :p]
            parts.append(rows @ units[:, None] @ rows.swapaxes(1, 2))
        return np.concatenate(parts).swapaxes(0, 1)
