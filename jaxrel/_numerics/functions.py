"""A user's function as a pytree, so that batches and gradients reach whatever it holds."""

import dataclasses
import re
import types
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import eval_jaxpr
from jax.extend.core import Literal, subjaxprs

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
        jaxpr, leaves = self._jaxpr(), jax.tree.leaves(inputs)
        variables, split = [*jaxpr.constvars, *jaxpr.invars], len(jaxpr.constvars)
        values = [
            cast(a, v.aval.dtype) for a, v in zip([*self.arrays, *leaves], variables, strict=True)
        ]
        result = eval_jaxpr(jaxpr, values[:split], *values[split:])[0]
        return jnp.asarray(result).astype(leaves[0].dtype)

    def _jaxpr(self) -> Any:
        return self.program.jaxpr


class Reusable(Traced):
    """A traced function that shares compiled code with those that differ from it only in numbers.

    That includes Python floats that it reads, and a closure that is made afresh in each turn of a
    loop. Its inputs must have one precision.
    """

    literals: Array

    def __init__(self, name: str, f: Any, args: Any, example: tuple[Any, ...]) -> None:
        super().__init__(name, f, args, example)
        dtype, jaxpr = jax.tree.leaves(example)[0].dtype, self.program.jaxpr
        values: list[Any] = []

        def take(literal: Any) -> Any:
            values.append(literal.val)
            return np.zeros((), dtype)

        text = str(_replace_literals(jaxpr, dtype, take))
        structure, leaves, _ = self.program.identity
        # The text of a program shows neither its custom rules nor its inner constants.
        if not re.search(r"custom_|callback|\.\.\.", text) and not _has_inner_constants(jaxpr):
            leaves = tuple(x.__code__ if isinstance(x, types.FunctionType) else x for x in leaves)
        self.literals = jnp.asarray(np.array(values, dtype))
        self.program = _Program((structure, leaves, text), jaxpr)

    def _jaxpr(self) -> Any:
        jaxpr = self.program.jaxpr
        dtype = jaxpr.invars[-1].aval.dtype
        values = iter(jax.lax.stop_gradient(self.literals).astype(dtype))
        return _replace_literals(jaxpr, dtype, lambda _: next(values))


def _replace_literals(jaxpr: Any, dtype: Any, replace: Callable[[Any], Any]) -> Any:
    """Give a program's outermost numbers of one precision new values. Powers keep theirs."""

    def operand(x: Any) -> Any:
        aval = x.aval
        number = isinstance(x, Literal) and aval.dtype == dtype and not aval.shape
        return Literal(replace(x), aval) if number else x

    def equation(e: Any) -> Any:
        return e if e.primitive.name == "pow" else e.replace(invars=list(map(operand, e.invars)))

    return jaxpr.replace(eqns=list(map(equation, jaxpr.eqns)))


def _has_inner_constants(jaxpr: Any) -> bool:
    return any(inner.constvars or _has_inner_constants(inner) for inner in subjaxprs(jaxpr))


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
