"""Algebra on stacks of small matrices, of shape (r, r, patterns, fits).

With the small axes first, each step is one long vector operation, which for a small r is many
times faster than calling LAPACK once for each matrix. Threads also wait for each other
in such small calls, since OpenBLAS takes a lock for every one.
"""

from __future__ import annotations

from functools import partial, reduce

import numpy as np

#: Larger matrices go to LAPACK, which is then the faster.
LARGEST_BY_HAND = 7
_PRODUCT = "ij...,jk...->ik..."


def _last(stack: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(stack.transpose(2, 3, 0, 1))


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if len(left) == 1:
        return left * right
    if len(left) > LARGEST_BY_HAND:
        return (_last(left) @ _last(right)).transpose(2, 3, 0, 1)
    return np.einsum(_PRODUCT, left, right)


def invert(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses and log determinants of positive definite matrices. Overwrites `stack`."""
    if len(stack) > LARGEST_BY_HAND:
        matrices = _last(stack)
        return np.linalg.inv(matrices).transpose(2, 3, 0, 1), np.linalg.slogdet(matrices)[1]
    return stack, np.log(eliminate(stack).prod(axis=0))


def eliminate(stack: np.ndarray) -> np.ndarray:
    """Invert in place, by Gauss-Jordan elimination, and give the pivots.

    A symmetric matrix is positive definite if, and only if, its pivots are positive.
    """
    pivots = np.empty(stack.shape[1:])
    for k in range(len(stack)):
        pivots[k] = stack[k, k]
        stack[k, k] = 1
        stack[k] /= pivots[k]
        for i in range(len(stack)):
            if i != k:
                factor = stack[i, k].copy()
                stack[i, k] = 0
                stack[i] -= factor * stack[k]
    return pivots


def eigh(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.linalg.eigh` of (fits, k, k) matrices, in closed form for the smallest."""
    if matrices.shape[1] == 1:
        return matrices[:, 0].copy(), np.ones_like(matrices)
    if matrices.shape[1] > 2:
        values, vectors = np.linalg.eigh(matrices)
        return values, vectors
    a, b, c = matrices[:, 0, 0], matrices[:, 1, 0], matrices[:, 1, 1]
    middle, radius = (a + c) / 2, np.hypot((a - c) / 2, b)
    angle = np.arctan2(2 * b, a - c) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    vectors = np.array([[-sin, cos], [cos, sin]]).transpose(2, 0, 1)
    return np.column_stack([middle - radius, middle + radius]), vectors


def product(*factors: np.ndarray) -> np.ndarray:
    """`a @ b @ ...` for arrays with the matrix axes last, as numpy has them."""
    if max(size for factor in factors for size in factor.shape[-2:]) > LARGEST_BY_HAND:
        return reduce(np.matmul, factors)
    stacks = (np.ascontiguousarray(np.moveaxis(f, (-2, -1), (0, 1))) for f in factors)
    return np.moveaxis(reduce(partial(np.einsum, _PRODUCT), stacks), (0, 1), (-2, -1))
