"""A user's function as a pytree, so that batches and gradients reach whatever it holds."""

import contextlib
import dataclasses
import re
import threading
from collections.abc import Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.core import eval_jaxpr

from jaxrel._contract.arrays import cast
from jaxrel._contract.fingerprint import fingerprint
from jaxrel._contract.precision import full_precision
from jaxrel._contract.programs import equations

_CHECK = "jax_check_static_indices"
_lock = threading.RLock()


@dataclasses.dataclass(frozen=True)
class _Program:
    """Two that compute the same thing are equal, and share compiled code."""

    fingerprint: tuple[Any, ...] = dataclasses.field(repr=False)
    jaxpr: Any = dataclasses.field(compare=False, repr=False)
    result: Any = dataclasses.field(repr=False)

    def __hash__(self) -> int:
        return hash(self.fingerprint[0])  # The text. A callback after it may be unhashable.


class Traced(eqx.Module):
    """The function `f(*inputs, *args)`, which returns an array or a module.

    It is traced at once, so it keeps the values that `f` reads now, where `jax.jit` would keep
    those of its first call. Every array is a leaf: those in `args`, those that `f` holds as a
    module or a `Partial`, and those that it closes over. So is a Python float in `args`.

    Args:
        name: That of the argument, for messages.
        f: The function.
        args: Its further arguments, as a tuple or one alone.
        example: Inputs of the right shapes and types.
        takes: What the inputs are, for the message if `f` cannot take them.
        shape: That of the result, if it is fixed.
    """

    arrays: list[Array]
    program: _Program = eqx.field(static=True)

    def __init__(
        self,
        name: str,
        f: Any,
        args: Any,
        example: tuple[Any, ...],
        *,
        takes: str | None = None,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        if not callable(f):
            raise ValueError(f"{name} must be a function, got {f!r}")
        whole = f, args if isinstance(args, tuple) else (args,)
        numbers, rest = eqx.partition(whole, lambda a: eqx.is_array(a) or isinstance(a, float))

        def evaluate(numbers: Any, inputs: tuple[Any, ...]) -> Any:
            f, args = eqx.combine(numbers, rest)
            result = f(*inputs, *args)
            if result is None or isinstance(result, dict):
                raise ValueError(f"{name} must return numbers, got {type(result).__name__}")
            return result if isinstance(result, eqx.Module) else jnp.asarray(result)

        with full_precision():  # JAX keeps the rules that the fingerprint traces.
            with _explained(name, takes, args), _indices_checked():
                traced, result = jax.make_jaxpr(evaluate, return_shape=True)(numbers, example)
            mark = fingerprint(traced.jaxpr, jax.tree.leaves(rest))
        self.arrays = [jnp.asarray(a) for a in (*traced.consts, *jax.tree.leaves(numbers))]
        self.program = _Program(mark, traced.jaxpr, jax.tree.structure(result))
        if shape is not None and self.output.shape != shape:
            raise ValueError(f"{name} must return shape {shape}, got {self.output.shape}")

    @property
    def output(self) -> Any:
        """The shape and type of the result."""
        return self.program.result.unflatten([v.aval for v in self.program.jaxpr.outvars])

    def __call__(self, *inputs: Any) -> Any:
        """Evaluate the function, and give the result the precision of its first input."""
        jaxpr, leaves = self.program.jaxpr, jax.tree.leaves(inputs)
        values, split = self.operands(*inputs), len(jaxpr.constvars)
        result = self.program.result.unflatten(eval_jaxpr(jaxpr, values[:split], *values[split:]))
        if isinstance(result, eqx.Module):
            return cast(result, leaves[0].dtype)
        return jnp.asarray(result).astype(leaves[0].dtype)

    def operands(self, *inputs: Any) -> list[Array]:
        """Return the values of the program's constants, and then of its inputs."""
        jaxpr, values = self.program.jaxpr, [*self.arrays, *jax.tree.leaves(inputs)]
        variables = [*jaxpr.constvars, *jaxpr.invars]
        return [cast(a, v.aval.dtype) for a, v in zip(values, variables, strict=True)]

    def uses(self, pattern: str) -> bool:
        """Tell whether the function holds an operation or a call whose name matches a pattern."""
        found = equations(self.program.jaxpr)
        names = {str(name) for e in found for name in (e.primitive.name, e.params.get("name"))}
        return any(re.fullmatch(pattern, name) for name in names)

    def callbacks(self) -> list[Any]:
        """Return the Python functions that it calls on the host."""
        found = (e.params.get("callback") for e in equations(self.program.jaxpr))
        return [callback.callback_func for callback in found if hasattr(callback, "callback_func")]

    def unread(self) -> list[bool]:
        """Tell, for each leaf of the inputs, whether the function never reads it."""
        jaxpr = self.program.jaxpr
        read = {id(v) for v in (*jaxpr.outvars, *(v for e in jaxpr.eqns for v in e.invars))}
        return [id(v) not in read for v in jaxpr.invars[len(self.arrays) - len(jaxpr.constvars) :]]


@contextlib.contextmanager
def _indices_checked() -> Iterator[None]:
    """Refuse a fixed index past the end of an array, where JAX would read the last element."""
    with _lock:  # The setting is the process's, so threads take turns.
        if jax.config.values[_CHECK]:
            yield
            return
        jax.config.update(_CHECK, True)
        try:
            yield
        finally:
            jax.config.update(_CHECK, False)


@contextlib.contextmanager
def _explained(name: str, takes: str | None, args: Any) -> Iterator[None]:
    """Name the function in its errors."""
    try:
        yield
    except IndexError as error:
        raise ValueError(
            f"{name} must keep its indices in range, counting from 0, but it raised: {error}"
        ) from error
    except TypeError as error:
        if isinstance(args, list):
            raise ValueError(
                f"args must be a tuple to give {name} several arguments; it got the list as one, "
                f"and raised: {error}"
            ) from error
        if takes is None:
            raise
        otherwise = ", or else be wrapped in rel.BlackBox" * (name == "g")
        raise TypeError(
            f"{name} must take {takes} and then args, be written with jax.numpy, and return "
            f"numbers{otherwise}, but it raised: {error}"
        ) from error
