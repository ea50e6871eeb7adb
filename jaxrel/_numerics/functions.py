"""A user's function as a pytree, so that batches and gradients reach whatever it holds."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.core import Tracer, eval_jaxpr


class Function(eqx.Module):
    """The function `f(*inputs, *args)`, which returns an array like its first input.

    Every array is a leaf: those in `args`, those that `f` holds as a module or a `Partial`, and
    traced ones that it closes over.
    """

    arrays: list[Array]
    evaluate: Callable[..., Any] = eqx.field(static=True)

    def __init__(self, name: str, f: Any, args: Any, example: tuple[Array, ...]) -> None:
        if not callable(f):
            raise ValueError(f"{name} must be a function, got {f!r}")
        leaves, structure = jax.tree.flatten((f, args if isinstance(args, tuple) else (args,)))
        numeric = [eqx.is_array(leaf) or isinstance(leaf, float) for leaf in leaves]
        self.arrays = [jnp.asarray(leaf) for leaf, n in zip(leaves, numeric, strict=True) if n]
        rest = tuple(None if n else leaf for leaf, n in zip(leaves, numeric, strict=True))
        self.evaluate = _Rebuilt(rest, structure)
        traced = jax.make_jaxpr(self.evaluate)(self.arrays, example)
        shape = getattr(traced.out_avals[0], "shape", None)
        if shape != example[0].shape:
            raise ValueError(f"{name} must return shape {example[0].shape}, got {shape}")
        if any(isinstance(constant, Tracer) for constant in traced.consts):
            self.arrays = [*traced.consts, *self.arrays]
            self.evaluate = _Replayed(traced.jaxpr)

    def __call__(self, *inputs: Array) -> Array:
        """Evaluate the function in the precision of its first input."""
        return self.evaluate(self.arrays, inputs).astype(inputs[0].dtype)


class _Rebuilt(eqx.Module):
    """Puts arrays back among a function's other leaves. It compares by value, for `jit`'s cache."""

    rest: tuple[Any, ...] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    def __call__(self, arrays: list[Array], inputs: tuple[Array, ...]) -> Array:
        remaining = iter(arrays)
        leaves = [next(remaining) if leaf is None else leaf for leaf in self.rest]
        f, args = jax.tree.unflatten(self.structure, leaves)
        return jnp.asarray(f(*inputs, *args))


class _Replayed:
    """Runs a traced function, whose closed-over values have become arguments."""

    def __init__(self, jaxpr: Any) -> None:
        self.jaxpr = jaxpr

    def __call__(self, arrays: list[Array], inputs: tuple[Array, ...]) -> Array:
        variables = [*self.jaxpr.constvars, *self.jaxpr.invars]
        values = [
            a.astype(v.aval.dtype) for a, v in zip([*arrays, *inputs], variables, strict=True)
        ]
        split = len(self.jaxpr.constvars)
        return eval_jaxpr(self.jaxpr, values[:split], *values[split:])[0]
