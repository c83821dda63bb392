"""One damped Newton step inside a box, for small problems with exact second derivatives."""

import numpy as np

from volspill.kernels.jit import Array, kernel
from volspill.kernels.linalg import cholesky, solve_lower, solve_transposed


@kernel
def raised_damping(damping: float) -> float:
    """The damping after a step that failed."""
    return max(4 * damping, 0.02)


@kernel
def lowered_damping(damping: float) -> float:
    """The damping after a step that succeeded. It reaches zero, so that convergence ends quadratic."""
    return damping / 8 if damping > 1e-4 else 0.0


@kernel
def bounded_step(point: Array, gradient: Array, hessian: Array, box: Array, damping: float) -> tuple[Array, float]:
    """The next point, and the decrement g' H^-1 g, which is twice the fall that the step promises.

    `box` (2, n) holds the lowest and highest values. A parameter that presses on its bound stays there. The
    diagonal of `hessian` (n, n) grows by the factor `damping`, or by as much as makes it positive definite
    (Marquardt 1963). The decrement is NaN if nothing does.
    """
    n = point.shape[0]
    step, lower, free = np.zeros(n), np.empty((n, n)), np.empty(n, np.bool_)
    for i in range(n):
        free[i] = not ((point[i] <= box[0, i] and gradient[i] > 0) or (point[i] >= box[1, i] and gradient[i] < 0))
    extra = damping
    while True:
        for i in range(n):
            for j in range(i):
                lower[i, j] = hessian[i, j] if free[i] and free[j] else 0.0
            lower[i, i] = hessian[i, i] + extra * abs(hessian[i, i]) if free[i] else 1.0
        if cholesky(lower, lower):
            break
        extra = max(4 * extra, 1e-4)
        if extra > 1e8:
            return point, np.nan
    for i in range(n):
        step[i] = gradient[i] if free[i] else 0.0
    solve_lower(lower, step)
    solve_transposed(lower, step)
    decrement = 0.0
    for i in range(n):
        decrement += gradient[i] * step[i]
        step[i] = min(max(point[i] - step[i], box[0, i]), box[1, i])
    return step, decrement * (1 + damping)  # so that heavy damping does not pass for convergence
