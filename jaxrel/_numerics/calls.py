"""The calling contract: compile once per shape, raise in a plain call, isolate bad members."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxrel._numerics.checks import Checks

P = ParamSpec("P")
T = TypeVar("T")


def checked(core: Callable[Concatenate[Checks, P], T]) -> Callable[P, T]:
    """Compile `core(checks, ...)`, and raise in a plain call if a check fails.

    Positional arguments are pytrees of arrays; keyword-only arguments are static. The core gates
    its own inputs and outputs, element by element if it broadcasts.
    """
    parameters = inspect.signature(core).parameters.values()
    static = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]

    def with_verdicts(*args: Any, **kwargs: Any) -> tuple[T, Any]:
        checks = Checks()
        return core(checks, *args, **kwargs), checks.verdicts

    with_verdicts.__name__ = core.__name__.lstrip("_")
    compiled = jax.jit(with_verdicts, static_argnames=static)

    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        checks = Checks()
        result, checks.verdicts = compiled(*args, **kwargs)
        checks.raise_first()
        return result

    return call


def estimator(core: Callable[Concatenate[Checks, P], T]) -> Callable[P, T]:
    """Like `checked`, for a core that solves one problem, which succeeds or fails as a whole.

    If any check fails, every floating output is NaN and no gradient reaches the inputs. The core
    must take all its arrays as arguments, closing over none.
    """

    @functools.wraps(core)
    def isolated(checks: Checks, *args: P.args, **kwargs: P.kwargs) -> T:
        leaves, structure = jax.tree.flatten(args)

        def run(leaves: list[Array]) -> tuple[T, Array, Any]:
            inner = Checks()
            result = core(inner, *jax.tree.unflatten(structure, leaves), **kwargs)
            return inner.gate(result), inner.ok, inner.verdicts

        def rule(primals: Any, tangents: Any) -> Any:
            moving = {i: t for i, t in enumerate(tangents[0]) if not isinstance(t, SymbolicZero)}
            result, linear = jax.linearize(
                lambda moved: run([moved.get(i, leaf) for i, leaf in enumerate(primals[0])]),
                {i: primals[0][i] for i in moving},
            )
            return result, linear({i: jnp.where(result[1], t, 0) for i, t in moving.items()})

        guarded = jax.custom_jvp(run)
        guarded.defjvp(rule, symbolic_zeros=True)
        result, _, checks.verdicts = guarded(leaves)
        return result

    return checked(isolated)


def refuse_gradient(tree: T, message: str) -> T:
    """Pass values through, and raise `TypeError` if anything differentiates them."""

    @jax.custom_jvp
    def identity(leaf: Array) -> Array:
        return leaf

    @identity.defjvp
    def refuse(primals: Any, tangents: Any) -> Any:
        raise TypeError(message)

    return jax.tree.map(identity, tree)


class Function(eqx.Module):
    """A user's callable as a pytree: the numbers bound to it are leaves, and the rest is static."""

    arrays: list[Any]
    rest: tuple[Any, ...] = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise ValueError(f"{name} must be a function, got {function!r}")
        if isinstance(function, functools.partial):
            parts = (function.func, function.args, function.keywords)
        else:
            parts = (function, (), {})
        leaves, self.structure = jax.tree.flatten(parts)
        dynamic = [eqx.is_array(leaf) or isinstance(leaf, float) for leaf in leaves]
        self.arrays = [leaf if d else None for leaf, d in zip(leaves, dynamic, strict=True)]
        self.rest = tuple(None if d else leaf for leaf, d in zip(leaves, dynamic, strict=True))

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Call the function."""
        leaves = [r if a is None else a for a, r in zip(self.arrays, self.rest, strict=True)]
        function, bound, keywords = jax.tree.unflatten(self.structure, leaves)
        return function(*bound, *args, **{**keywords, **kwargs})
