"""Minimise the REML criterion for many responses at once.

The criterion can have several minima. All responses share a grid of parameters, on which it costs
almost nothing to evaluate, and Newton's method starts from each hollow of that grid.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from q2_linda.engine.blocks import even_blocks
from q2_linda.engine.fitting.mixed import stacks
from q2_linda.engine.fitting.mixed.criterion import Evaluation, Weighting
from q2_linda.engine.fitting.mixed.parameters import SINGULAR_SD, Parameters
from q2_linda.engine.fitting.mixed.structure import Moments, Structure

#: Past this ratio of standard deviations, the residual variance is lost in rounding error.
LARGEST_ROOT = 1e4
_MAX_STEPS = 200
_MAX_STARTS = 4
# A step that leaves less than this share of the way to another descent has joined it.
_MERGING = 0.3
# In more dimensions the grid is coarse, so the search starts again from variations of its answer.
_MOST_PARAMETERS_ON_GRID = 3
# The decrement is Newton's estimate of how far the criterion can still fall. A descent stops here.
_STOP_DECREMENT = 1e-10
# If rounding error leaves no step that goes down, a decrement below this still counts as converged.
_CONVERGED_DECREMENT = 1e-5
# An evaluation is fastest when each of its arrays has about this many numbers.
_CACHED_CELLS = 90_000
# As the residual variance goes to zero the root grows without bound, and the criterion levels off.
# Beyond the first number, a curvature or a decrement below the second is only rounding error.
_FAR_ROOT = 30
_LEVELLED_OFF = 1e-2
# A Newton step divides by the curvature, so a smaller one, on the scale of a step, counts as this.
_LEAST_CURVATURE = 1e-7


class Search:
    def __init__(self, structure: Structure, parameters: Parameters) -> None:
        self.structure, self.parameters = structure, parameters
        d = parameters.size
        # The grid grows with the parameters, up to 400 points and as far as memory allows.
        count = min(24 * d * d, 400, max(12, 2**24 // (structure.w**2 + structure.entries)))
        self.roots, coordinates = parameters.grid(count)
        self._grid = Weighting(structure, parameters.phi(self.roots))
        squares = np.square(coordinates).sum(axis=1)
        distances = squares[:, None] + squares - 2 * coordinates @ coordinates.T
        # A hollow is a point no higher than its 2 + 2d nearest neighbours.
        self._neighbours = np.argsort(distances, axis=1, kind="stable")[:, 1 : 3 + 2 * d]

    def minimise(self, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        """The best (responses, d) roots, and whether each converged."""
        owners, starts = self._starts(moments)
        best = _best(owners, *self.descend(starts, moments, owners, merge=True))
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
        """The response and the first root of each descent, in the order of the responses."""
        values = np.ascontiguousarray(self._grid.screen(moments).T)
        hollow = np.ones(values.shape, dtype=bool)
        for neighbour in self._neighbours.T:
            hollow &= values <= values[neighbour]
        points, owners = np.nonzero(hollow)
        order = np.lexsort([values[points, owners], owners])
        points, owners = points[order], owners[order]
        chosen = np.arange(len(owners)) - np.searchsorted(owners, owners) < _MAX_STARTS
        points, owners = points[chosen], owners[chosen]
        if self.parameters.size == 1:
            return owners, self._between_points(values, points, owners)
        return owners, self.roots[points]

    def _between_points(
        self, values: np.ndarray, points: np.ndarray, owners: np.ndarray
    ) -> np.ndarray:
        """With one variance, the lowest point of a parabola through each hollow of the grid."""
        term = self.parameters.terms[0]
        per_group = len(term.codes) / term.n_groups
        order = np.argsort(self.roots[:, 0])
        place = np.argsort(order)[points]
        three = order[np.clip(place, 1, len(order) - 2) + np.arange(-1, 2)[:, None]]
        x, y = np.log1p(per_group * self.roots[:, 0] ** 2)[three], values[three, owners]
        slopes = np.diff(y, axis=0) / np.diff(x, axis=0)
        curvature = (slopes[1] - slopes[0]) / (x[2] - x[0])
        convex = curvature > 0
        lowest = (x[0] + x[1] - slopes[0] / np.where(convex, curvature, 1)) / 2
        lowest = np.clip(lowest, np.where(place == 0, 0, x[0]), x[2])
        return np.where(convex, np.sqrt(np.expm1(lowest) / per_group), self.roots[points, 0])[
            :, None
        ]

    def descend(
        self, starts: np.ndarray, moments: Moments, owners: np.ndarray, merge: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Damped Newton steps from each start, for the response that `owners` names.

        With `merge`, a descent is given up once it heads for the same point as a lower one.
        """
        parameters, count = self.parameters, len(starts)
        roots, steps = starts.copy(), np.zeros_like(starts)
        targets = starts.copy()
        values, decrements = np.full((2, count), np.inf)
        wanted = np.zeros(count)  # the fall that the next step must achieve (Armijo's rule)
        levelled, undamped, finished = np.zeros((3, count), dtype=bool)
        active = np.arange(count)
        for _ in range(_MAX_STEPS):
            trial = targets[active]
            value, gradient, hessian = self._evaluate(trial, moments, owners[active])
            # Asking for part of the promised fall rejects a step that is reflected to its start.
            better = value <= values[active] - wanted[active] + _rounding(value)
            moved, failed = active[better], active[~better]
            trial, hessian = trial[better], hessian[better]
            roots[moved], values[moved] = trial, value[better]
            steps[moved], decrements[moved], undamped[moved] = _newton(
                trial, gradient[better], hessian
            )
            levelled[moved] = has_levelled_off(trial, hessian)
            steps[levelled & (decrements < _CONVERGED_DECREMENT)] = 0
            wanted[moved] = 0.01 * decrements[moved]
            steps[failed] /= 4
            wanted[failed] /= 16
            undamped[failed] = False

            size, length = _largest(roots[active]), _largest(steps[active])
            arrived = decrements[active] <= _STOP_DECREMENT
            finished[active] = arrived & (length < 1e-3 * (1 + size))
            stalled, at_limit = length < 1e-10 * size, size > LARGEST_ROOT / 2
            active = active[~(arrived | stalled | at_limit)]
            targets[active] = parameters.map_eigenvalues(roots[active] + steps[active], _reflect)
            if merge and len(active):
                active = active[~_follows(active, owners, roots, targets, values, undamped)]
            if not len(active):
                break
        # A last, tiny step doubles the correct digits.
        roots[finished] += steps[finished]
        return roots, values, decrements <= np.where(levelled, _LEVELLED_OFF, _CONVERGED_DECREMENT)

    def _evaluate(
        self, roots: np.ndarray, moments: Moments, owners: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The criterion, and its gradient and Hessian in the root."""
        structure, phi = self.structure, self.parameters.phi(roots)
        size = max(_CACHED_CELLS // (structure.entries + structure.w**2), 64)
        pieces = []
        for part in even_blocks(len(roots), size):
            point = Evaluation(structure, phi[part], moments.take(owners[part]))
            pieces.append((point.value, *point.derivatives()[:2]))
        value, gradient, hessian = map(np.concatenate, zip(*pieces))
        return value, *self.parameters.in_root(roots, gradient, hessian)

    def _snap(self, roots: np.ndarray, values: np.ndarray, moments: Moments) -> np.ndarray:
        """Set tiny standard deviations to zero where the criterion gets no worse."""
        parameters = self.parameters
        near = np.flatnonzero(parameters.is_singular(roots / 10) & roots.any(axis=1))
        if len(near):
            snapped = parameters.map_eigenvalues(
                roots[near], lambda sd: np.where(np.abs(sd) < 10 * SINGULAR_SD, 0.0, sd)
            )
            value = Evaluation(self.structure, parameters.phi(snapped), moments.take(near)).value
            no_worse = value <= values[near] + _rounding(value)
            # Where two variances can stand in for each other, the other takes up what was dropped.
            far = near[no_worse & (_largest(snapped - roots[near]) > SINGULAR_SD / 10)]
            roots[near[no_worse]] = snapped[no_worse]
            if len(far):
                roots[far] = self.descend(roots[far], moments, far)[0]
        return roots


def has_levelled_off(roots: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """Whether the residual variance is zero for all purposes, so that it no longer matters.

    Where the random effects can reproduce any data, that is a valid optimum at an infinite root.
    """
    curvature = np.einsum("fj,fjk,fk->f", roots, hessian, roots)
    return (_largest(roots) > _FAR_ROOT) & (np.abs(curvature) < _LEVELLED_OFF)


def _best(
    owners: np.ndarray, roots: np.ndarray, values: np.ndarray, converged: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each response's lowest descent. Among those equal to rounding error, one that converged."""
    order = np.lexsort([values - 1e-7 * converged, owners])
    best = order[np.flatnonzero(np.diff(owners[order], prepend=-1))]
    return roots[best], values[best], converged[best]


def _follows(
    active: np.ndarray,
    owners: np.ndarray,
    roots: np.ndarray,
    targets: np.ndarray,
    values: np.ndarray,
    undamped: np.ndarray,
) -> np.ndarray:
    """Whether each active descent is stepping to where the lowest one of its response is."""
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    lowest = np.flatnonzero(values == np.minimum.reduceat(values, firsts)[owners])
    leaders = firsts.copy()
    leaders[owners[lowest]] = lowest
    leader = leaders[owners[active]]
    apart = _largest(targets[active] - targets[leader])
    close = apart < _MERGING * _largest(roots[active] - targets[leader])
    return close & (leader != active) & undamped[active] & undamped[leader]


def _largest(rows: np.ndarray) -> np.ndarray:
    """The largest magnitude in each row. numpy is slow to reduce along a short last axis."""
    return np.abs(rows.T, order="C").max(axis=0)


def _rounding(values: np.ndarray) -> np.ndarray:
    return 1e-11 + 1e-14 * np.abs(values)


def _reflect(eigenvalues: np.ndarray) -> np.ndarray:
    return np.minimum(np.abs(eigenvalues), LARGEST_ROOT)


def _newton(
    root: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A step that goes down, the fall that it promises, and whether it is Newton's own."""
    reach = 0.2 + np.sqrt(np.einsum("fj,fj->f", root, root))
    inverse, slope = hessian.transpose(1, 2, 0).copy(), gradient.T.copy()
    with np.errstate(all="ignore"):
        convex = (stacks.eliminate(inverse) > 0).all(axis=0)
        step = -np.einsum("jkf,kf->jf", inverse, slope)
        promised = -np.einsum("jf,jf->f", step, slope)
        undamped = convex & (np.trace(inverse) * _LEAST_CURVATURE < reach**2)
        undamped &= np.einsum("jf,jf->f", step, step) < reach**2
    step = step.T
    if not undamped.all():
        rest = np.flatnonzero(~undamped)
        step[rest], promised[rest] = _guarded(reach[rest, None], gradient[rest], hessian[rest])
    return step, promised, undamped


def _guarded(
    reach: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A step within `reach` that goes down whatever the curvature, and the fall it promises."""
    curvature, directions = stacks.eigh(hessian)
    slope = np.einsum("fjk,fj->fk", directions, gradient)
    flat = _LEAST_CURVATURE / reach**2
    lengths = -slope / np.maximum(np.abs(curvature), flat)
    # At a variance of zero the slope is always zero; only curvature shows that it is no minimum.
    saddle = curvature < -100 * flat
    lengths = np.where(
        saddle, np.copysign(np.maximum(np.abs(lengths), 0.1 * reach), lengths), lengths
    )
    lengths = np.clip(lengths, -reach, reach)
    promised = np.abs(slope * lengths) + saddle * np.abs(curvature) * lengths**2 / 2
    return np.einsum("fjk,fk->fj", directions, lengths), promised.sum(axis=1)
