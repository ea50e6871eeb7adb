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


def value_slope_hessian(f: Callable[[Array], Array], point: Array) -> tuple[Array, Array, Array]:
    """Return a function's value, gradient and Hessian."""

    def gradient(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(f)(point)
        return slope, (value, slope)

    hessian, (value, slope) = jax.jacfwd(gradient, has_aux=True)(point)
    return value, slope, hessian


def forward_hessian(f: Callable[[Array], Array], point: Array) -> tuple[Array, Array, Array]:
    """Like `value_slope_hessian`, in forward mode alone.

    A long formula compiles in half the time, since XLA repeats much of a reverse pass in each
    kernel. It is slower beyond about five parameters, and overflows where their squares do.
    """
    size = len(point)
    rows, columns = np.triu_indices(size)
    unit, place = np.eye(size, dtype=point.dtype), np.zeros((size, size), np.int32)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))

    def along(first: Any, second: Any) -> Any:
        return jax.jvp(lambda point: jax.jvp(f, (point,), (first,)), (point,), (second,))

    (values, slopes), (_, bends) = jax.vmap(along)(unit[rows], unit[columns])
    return values[0], slopes[np.diag(place)], bends[place]


def forward_slope(f: Callable[[Array], Array], point: Array) -> tuple[Array, Array]:
    """Return a function's value and gradient, in forward mode."""
    slope, value = jax.jacfwd(lambda point: (f(point),) * 2, has_aux=True)(point)
    return value, slope
