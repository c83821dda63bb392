"""Small dense linear algebra, in place. At these sizes plain loops beat LAPACK and compile sooner."""

import numpy as np

from volspill.kernels.jit import Array, kernel

# A variable counts as collinear once those before it explain all but this part of its second moment.
COLLINEAR = 1e-12


@kernel
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for t in range(len(first)):
        total += first[t] * second[t]
    return total


@kernel
def cholesky(matrix: Array, lower: Array) -> bool:
    """Factor the lower triangle of `matrix` (n, n) into that of `lower`, which may be the same array.

    Returns False if the matrix is not clearly positive definite. The upper triangle is left alone.
    """
    for j in range(matrix.shape[0]):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= lower[j, k] * lower[j, k]
        if not pivot > COLLINEAR * matrix[j, j]:
            return False
        root = np.sqrt(pivot)
        lower[j, j] = root
        for i in range(j + 1, matrix.shape[0]):
            value = matrix[i, j]
            for k in range(j):
                value -= lower[i, k] * lower[j, k]
            lower[i, j] = value / root
    return True


@kernel
def solve_lower(lower: Array, vector: Array) -> None:
    """Overwrite `vector` (n) with the solution of L x = vector."""
    for i in range(vector.shape[0]):
        value = vector[i]
        for k in range(i):
            value -= lower[i, k] * vector[k]
        vector[i] = value / lower[i, i]


@kernel
def solve_transposed(lower: Array, vector: Array) -> None:
    """Overwrite `vector` (n) with the solution of L' x = vector."""
    for i in range(vector.shape[0] - 1, -1, -1):
        value = vector[i] / lower[i, i]
        vector[i] = value
        for k in range(i):
            vector[k] -= lower[i, k] * value


@kernel
def positive_definite(matrices: Array) -> Array:
    """Whether each of `matrices` (window, n, n) has a Cholesky factor."""
    lower = np.empty(matrices.shape[1:])
    result = np.empty(matrices.shape[0], np.bool_)
    for w in range(matrices.shape[0]):
        result[w] = cholesky(matrices[w], lower)
    return result
