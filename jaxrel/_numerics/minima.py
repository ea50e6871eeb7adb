"""What the minimisers share: an objective's derivatives.

Their loops differ. `newton` serves fits that run thousands of times in a study, on an objective of
order one that may supply its own derivatives, and it stops at rounding. `lbfgs` serves a user's
likelihood in any units, so it stops on a share of a standard error, and must tell a ridge from a
minimum. That costs several times as much to compile.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax import Array

Objective = Callable[[Array, Any], Array]
# Up to this many parameters, forward mode alone is as quick as reverse mode, and XLA compiles it in
# half the time: it repeats much of a reverse pass in the kernel of each result.
_FEW = 5


def value_and_slope(f: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """Return a function's value and gradient."""
    if len(point) > _FEW:
        return jax.value_and_grad(f)(point)
    slope, value = jax.jacfwd(lambda point: (f(point),) * 2, has_aux=True)(point)
    return value, slope


def value_slope_hessian(f: Callable[[Array], Array], point: Array) -> tuple[Array, Array, Array]:
    """Return a function's value, gradient and Hessian."""
    size = len(point)
    if size <= _FEW:
        rows, columns = np.triu_indices(size)
        unit, place = np.eye(size, dtype=point.dtype), np.zeros((size, size), int)
        place[rows, columns] = place[columns, rows] = np.arange(len(rows))

        def along(first: Array, second: Array) -> Any:
            return jax.jvp(lambda point: jax.jvp(f, (point,), (first,)), (point,), (second,))

        (values, slopes), (_, bends) = jax.vmap(along)(unit[rows], unit[columns])
        return values[0], slopes[np.diag(place)], bends[place]

    def gradient(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(f)(point)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(point)
    return value, slope, hessian
