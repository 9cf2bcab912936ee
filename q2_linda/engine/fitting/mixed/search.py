"""Minimise the REML criterion for many responses at once.

The criterion can have several minima. All responses share a grid of parameters, on which it costs
almost nothing to evaluate, and Newton's method starts from each hollow of that grid.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from q2_linda.engine.fitting.mixed.criterion import Evaluation, Weighting
from q2_linda.engine.fitting.mixed.parameters import SINGULAR_SD, Parameters
from q2_linda.engine.fitting.mixed.structure import Moments, Structure

#: Past this ratio of standard deviations, the residual variance is lost in rounding error.
LARGEST_ROOT = 1e4
_MAX_STEPS = 200
_MAX_STARTS = 4
# In more dimensions the grid is coarse, so the search starts again from variations of its answer.
_MOST_PARAMETERS_ON_GRID = 3
# Newton's estimate of the fall in the criterion that remains: to stop at, and to accept when
# rounding error leaves no step that goes down.
_STOP_DECREMENT = 1e-10
_CONVERGED_DECREMENT = 1e-5
# On the way to an infinite root, rounding error in the derivatives grows towards this.
_LEVEL = 1e-2


class Search:
    def __init__(self, structure: Structure, parameters: Parameters) -> None:
        self.structure, self.parameters = structure, parameters
        d = parameters.size
        count = min(24 * d * d, 400, max(12, 2**24 // (structure.w**2 + structure.entries)))
        self.roots, coordinates = parameters.grid(count)
        self._grid = Weighting(structure, parameters.phi(self.roots))
        squares = np.square(coordinates).sum(axis=1)
        distances = squares[:, None] + squares - 2 * coordinates @ coordinates.T
        self._neighbours = np.argsort(distances, axis=1, kind="stable")[:, 1 : 3 + 2 * d]

    def minimise(self, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        """The best (responses, d) roots, and whether each converged."""
        owners, starts = self._starts(moments)
        best = _best(owners, *self.descend(self.roots[starts], moments, owners))
        if self.parameters.size > _MOST_PARAMETERS_ON_GRID:
            responses = np.arange(len(best[0]))
            for start in self._alternatives(best[0]):
                both = map(np.concatenate, zip(best, self.descend(start, moments, responses)))
                best = _best(np.tile(responses, 2), *both)
        roots, values, converged = best
        return self._snap(roots, values, moments), converged

    def _alternatives(self, roots: np.ndarray) -> Iterator[np.ndarray]:
        """Other accounts of the data: far less residual noise, or one term taking over."""
        parameters = self.parameters
        yield parameters.map_eigenvalues(roots, lambda sd: 10 * sd + 1)
        if len(parameters.places) > 1:
            size = np.linalg.norm(roots, axis=1, keepdims=True) + 0.5
            larger = parameters.map_eigenvalues(roots / size, lambda sd: sd + 0.5) * size
            for place in parameters.places:
                start = roots / 10
                start[:, place] = larger[:, place]
                yield start

    def _starts(self, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        """The response and the grid point of each descent."""
        values = np.ascontiguousarray(self._grid.screen(moments).T)
        hollow = np.ones(values.shape, dtype=bool)
        for neighbour in self._neighbours.T:
            hollow &= values <= values[neighbour]
        points, owners = np.nonzero(hollow)
        order = np.lexsort([values[points, owners], owners])
        points, owners = points[order], owners[order]
        chosen = np.arange(len(owners)) - np.searchsorted(owners, owners) < _MAX_STARTS
        return owners[chosen], points[chosen]

    def descend(
        self, starts: np.ndarray, moments: Moments, owners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Damped Newton steps from each start, for the response that `owners` names."""
        parameters = self.parameters
        roots, steps = starts.copy(), np.zeros_like(starts)
        values, decrements = np.full((2, len(starts)), np.inf)
        wanted, level = np.zeros(len(starts)), np.zeros(len(starts), dtype=bool)
        active = np.arange(len(starts))
        for _ in range(_MAX_STEPS):
            trial = parameters.map_eigenvalues(roots[active] + steps[active], _reflect)
            point = Evaluation(self.structure, parameters.phi(trial), moments.take(owners[active]))
            gradient, hessian = parameters.in_root(trial, *point.derivatives()[:2])
            # Asking for part of the promised fall rejects a step that is reflected to its start.
            better = point.value <= values[active] - wanted[active] + _rounding(point.value)
            moved, failed = active[better], active[~better]
            roots[moved], values[moved] = trial[better], point.value[better]
            steps[moved], decrements[moved] = _newton(
                trial[better], gradient[better], hessian[better]
            )
            level[moved] = has_levelled_off(trial[better], hessian[better])
            steps[level & (decrements < _CONVERGED_DECREMENT)] = 0
            wanted[moved] = 0.01 * decrements[moved]
            steps[failed] /= 4
            wanted[failed] /= 16

            size = np.abs(roots[active]).max(axis=1)
            stalled = np.abs(steps[active]).max(axis=1) < 1e-10 * size
            at_limit = size > LARGEST_ROOT / 2
            active = active[(decrements[active] > _STOP_DECREMENT) & ~stalled & ~at_limit]
            if not len(active):
                break
        # A last, tiny step doubles the correct digits.
        tiny = np.abs(steps).max(axis=1) < 1e-3 * (1 + np.abs(roots).max(axis=1))
        polish = tiny & (decrements <= _STOP_DECREMENT)
        roots[polish] += steps[polish]
        return roots, values, decrements <= np.where(level, _LEVEL, _CONVERGED_DECREMENT)

    def _snap(self, roots: np.ndarray, values: np.ndarray, moments: Moments) -> np.ndarray:
        """Set tiny standard deviations to zero where the criterion gets no worse."""
        parameters = self.parameters
        near = np.flatnonzero(parameters.is_singular(roots / 10))
        if len(near):
            snapped = parameters.map_eigenvalues(
                roots[near], lambda sd: np.where(np.abs(sd) < 10 * SINGULAR_SD, 0.0, sd)
            )
            value = Evaluation(self.structure, parameters.phi(snapped), moments.take(near)).value
            no_worse = value <= values[near] + _rounding(value)
            roots[near[no_worse]] = snapped[no_worse]
        return roots


def has_levelled_off(roots: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Whether the residual variance is zero for all purposes, so that it no longer matters.

    Where the random effects can reproduce any data, that is a valid optimum at an infinite root.
    """
    curvature = np.einsum("fj,fjk,fk->f", roots, hessian, roots)
    return (np.abs(roots).max(axis=1) > 30) & (np.abs(curvature) < _LEVEL)


def _best(
    owners: np.ndarray, roots: np.ndarray, values: np.ndarray, converged: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each response's lowest descent. Among those equal to rounding error, one that converged."""
    order = np.lexsort([values - 1e-7 * converged, owners])
    best = order[np.flatnonzero(np.diff(owners[order], prepend=-1))]
    return roots[best], values[best], converged[best]


def _rounding(values: np.ndarray) -> np.ndarray:
    return 1e-11 + 1e-14 * np.abs(values)


def _reflect(eigenvalues: np.ndarray) -> np.ndarray:
    return np.minimum(np.abs(eigenvalues), LARGEST_ROOT)


def _newton(
    root: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A step that goes down whatever the curvature, and the fall that it promises."""
    curvature, directions = np.linalg.eigh(hessian)
    slope = np.einsum("fjk,fj->fk", directions, gradient)
    reach = 0.2 + np.linalg.norm(root, axis=1, keepdims=True)
    flat = 1e-7 / reach**2
    lengths = -slope / np.maximum(np.abs(curvature), flat)
    # At a variance of zero the slope is always zero; only curvature shows that it is no minimum.
    saddle = curvature < -100 * flat
    lengths = np.where(
        saddle, np.copysign(np.maximum(np.abs(lengths), 0.1 * reach), lengths), lengths
    )
    lengths = np.clip(lengths, -reach, reach)
    promised = np.abs(slope * lengths) + saddle * np.abs(curvature) * lengths**2 / 2
    return np.einsum("fjk,fk->fj", directions, lengths), promised.sum(axis=1)
