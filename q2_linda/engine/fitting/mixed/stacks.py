"""Algebra on stacks of small matrices, of shape (r, r, patterns, fits).

With the small axes first, each step is one long vector operation, which for a small r is many
times faster than calling LAPACK once for each matrix. Threads also wait for each other
in such small calls, since OpenBLAS takes a lock for every one.
"""

from __future__ import annotations

from functools import partial, reduce

import numpy as np

_LARGEST_BY_HAND = 7
_PRODUCT = "ij...,jk...->ik..."


def _last(stack: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(stack.transpose(2, 3, 0, 1))


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if len(left) == 1:
        return left * right
    if len(left) > _LARGEST_BY_HAND:
        return (_last(left) @ _last(right)).transpose(2, 3, 0, 1)
    return np.einsum(_PRODUCT, left, right)


def invert(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverses and log determinants of positive definite matrices. Overwrites `stack`."""
    if len(stack) > _LARGEST_BY_HAND:
        matrices = _last(stack)
        return np.linalg.inv(matrices).transpose(2, 3, 0, 1), np.linalg.slogdet(matrices)[1]
    determinant = np.ones(stack.shape[2:])
    for k in range(len(stack)):  # Gauss-Jordan elimination, in place
        pivot = stack[k, k].copy()
        determinant *= pivot
        stack[k, k] = 1
        stack[k] /= pivot
        for i in range(len(stack)):
            if i != k:
                factor = stack[i, k].copy()
                stack[i, k] = 0
                stack[i] -= factor * stack[k]
    return stack, np.log(determinant)


def product(*factors: np.ndarray) -> np.ndarray:
    """`a @ b @ ...` for arrays with the matrix axes last, as numpy has them."""
    if max(size for factor in factors for size in factor.shape[-2:]) > _LARGEST_BY_HAND:
        return reduce(np.matmul, factors)
    stacks = (np.ascontiguousarray(np.moveaxis(f, (-2, -1), (0, 1))) for f in factors)
    return np.moveaxis(reduce(partial(np.einsum, _PRODUCT), stacks), (0, 1), (-2, -1))
