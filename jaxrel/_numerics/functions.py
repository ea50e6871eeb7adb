"""A user's function as a pytree, so that batches and gradients reach whatever it holds."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.core import eval_jaxpr

from jaxrel._numerics.arrays import cast


class Traced(eqx.Module):
    """The function `f(*inputs, *args)` of pytrees, which returns one array.

    It is traced at once, so it keeps the values that `f` reads now. Every array is a leaf: those in
    `args`, those that `f` holds as a module or a `Partial`, and those that it closes over.
    """

    arrays: list[Array]
    program: "_Program" = eqx.field(static=True)

    def __init__(self, name: str, f: Any, args: Any, example: tuple[Any, ...]) -> None:
        if not callable(f):
            raise ValueError(f"{name} must be a function, got {f!r}")
        whole = f, args if isinstance(args, tuple) else (args,)
        numbers, rest = eqx.partition(
            whole, lambda leaf: eqx.is_array(leaf) or isinstance(leaf, float)
        )

        def evaluate(numbers: Any, inputs: tuple[Any, ...]) -> Array:
            f, args = eqx.combine(numbers, rest)
            return jnp.asarray(f(*inputs, *args))

        traced = jax.make_jaxpr(evaluate)(numbers, example)
        self.arrays = [jnp.asarray(a) for a in (*traced.consts, *jax.tree.leaves(numbers))]
        leaves, structure = jax.tree.flatten(rest)
        self.program = _Program((structure, tuple(leaves), str(traced.jaxpr)), traced.jaxpr)

    @property
    def output(self) -> Any:
        """The shape and type of the result."""
        return self.program.jaxpr.outvars[0].aval

    def __call__(self, *inputs: Any) -> Array:
        """Evaluate the function, and give the result the precision of its first input."""
        jaxpr, leaves = self.program.jaxpr, jax.tree.leaves(inputs)
        variables, split = [*jaxpr.constvars, *jaxpr.invars], len(jaxpr.constvars)
        values = [
            cast(a, v.aval.dtype) for a, v in zip([*self.arrays, *leaves], variables, strict=True)
        ]
        result = eval_jaxpr(jaxpr, values[:split], *values[split:])[0]
        return jnp.asarray(result).astype(leaves[0].dtype)


class Function(Traced):
    """A traced function that returns an array like its first input."""

    def __init__(self, name: str, f: Any, args: Any, example: tuple[Array, ...]) -> None:
        super().__init__(name, f, args, example)
        if self.output.shape != example[0].shape:
            raise ValueError(
                f"{name} must return shape {example[0].shape}, got {self.output.shape}"
            )


@dataclasses.dataclass(frozen=True)
class _Program:
    """A traced function. Two from one source with one text are equal, and share compiled code."""

    identity: tuple[Any, ...] = dataclasses.field(repr=False)
    jaxpr: Any = dataclasses.field(compare=False, repr=False)
