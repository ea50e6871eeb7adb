"""The calling contract: compile once per shape, raise in a plain call, isolate bad members."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree

from jaxrel._numerics.arrays import concrete, is_float
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.compilation import can_compile_quickly, compiled, quickly_compiled
from jaxrel._numerics.failed_gradients import derived
from jaxrel._numerics.precision import full_precision

P = ParamSpec("P")
T = TypeVar("T")


def checked(core: Callable[Concatenate[Checks, P], T], *, quick: bool = False) -> Callable[P, T]:
    """Compile `core(checks, ...)`, and raise in a plain call if a check fails.

    Positional arguments are pytrees of arrays; keyword-only arguments are static. The core gates
    its own inputs and outputs, element by element if it broadcasts. For `quick`, see
    `quickly_compiled`.
    """

    @functools.wraps(core)
    def with_verdicts(*args: Any, **kwargs: Any) -> tuple[T, Any]:
        checks = Checks()
        return derived(functools.partial(core, checks))(*args, **kwargs), checks.verdicts

    run = (quickly_compiled if quick else compiled)(with_verdicts)

    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        checks = Checks()
        result, checks.verdicts = run(*args, **kwargs)
        checks.raise_first()
        return result

    return call


def estimator(core: Callable[Concatenate[Checks, P], T], *, quick: bool = False) -> Callable[P, T]:
    """Like `checked`, for a core that solves one problem, which succeeds or fails as a whole.

    If any check fails, every floating output is NaN, as is the gradient of what uses it. The core
    must take all its arrays as arguments, closing over none.
    """

    @functools.wraps(core)
    def isolated(checks: Checks, *args: P.args, **kwargs: P.kwargs) -> T:
        leaves, structure = jax.tree.flatten(args)

        def run(leaves: list[Array]) -> tuple[T, Array, Any]:
            inner = Checks()
            with full_precision():  # A gradient comes back here after the call has returned.
                result = core(inner, *jax.tree.unflatten(structure, leaves), **kwargs)
            return inner.gate(result), inner.ok, inner.verdicts

        def rule(primals: Any, tangents: Any) -> Any:
            moving = moving_tangents(tangents[0])
            result, linear = jax.linearize(
                lambda moved: run([moved.get(i, leaf) for i, leaf in enumerate(primals[0])]),
                {i: primals[0][i] for i in moving},
            )
            return result, linear({i: jnp.where(result[1], t, 0) for i, t in moving.items()})

        guarded = jax.custom_jvp(run)
        guarded.defjvp(rule, symbolic_zeros=True)
        result, _, checks.verdicts = guarded(leaves)
        return result

    return checked(isolated, quick=quick)


def quick_checked(core: Callable[Concatenate[Checks, P], T]) -> Callable[P, T]:
    """Like `checked`, but `quickly_compiled`."""
    return checked(core, quick=True)


def quick_estimator(core: Callable[Concatenate[Checks, P], T]) -> Callable[P, T]:
    """Like `estimator`, but `quickly_compiled`."""
    return estimator(core, quick=True)


def estimator_after(prepare: Callable[..., Any]) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Make an `estimator` of many small steps, `prepare(checks, ...)`, followed by a long loop.

    The decorated `finish(checks, prepared, ...)` takes the same further arguments. A plain call
    has the first part `quickly_compiled`, and the loop, which that would slow, compiled as usual.
    """

    def decorate(finish: Callable[..., T]) -> Callable[..., T]:
        @functools.wraps(prepare)
        def both(checks: Checks, *args: Any, **static: Any) -> T:
            return finish(checks, prepare(checks, *args, **static), *args, **static)

        both.__name__ = finish.__name__
        whole, first, second = estimator(both), quick_checked(prepare), estimator(finish)

        def call(*args: Any, **static: Any) -> T:
            if can_compile_quickly():
                return second(first(*args, **static), *args, **static)
            return whole(*args, **static)

        return call

    return decorate


def when_needed(needed: Array, rescue: Callable[..., T], otherwise: T, *args: Any) -> T:
    """Return `rescue(*args)` if it is needed. Only those members of a batch pay for it.

    A plain call that does not need it does not compile it. Pass no gradients.
    """
    known = concrete(needed)
    if known is not None:
        return rescue(*args) if known else otherwise

    @jax.custom_batching.sequential_vmap
    def choose(needed: Array, otherwise: T, args: Any) -> T:
        return jax.lax.cond(needed, lambda: rescue(*args), lambda: otherwise)

    return choose(needed, otherwise, args)


def by_forward_mode(f: Callable[[Any], T], inputs: Any) -> T:
    """Evaluate `f(inputs)`, which holds a `while_loop`, so that reverse mode works too.

    The whole Jacobian is found in forward mode, so the inputs should hold few numbers.
    """
    leaves, structure = jax.tree.flatten(inputs)

    def run(leaves: list[Array]) -> T:
        return f(jax.tree.unflatten(structure, leaves))

    def rule(primals: Any, tangents: Any) -> Any:
        moving = moving_tangents(tangents[0])
        point, unravel = ravel_pytree({i: primals[0][i] for i in moving})

        def twice(point: Array) -> tuple[T, T]:
            result = run([unravel(point).get(i, leaf) for i, leaf in enumerate(primals[0])])
            return result, result

        jacobian, result = jax.jacfwd(twice, has_aux=True)(point)
        direction = ravel_pytree(moving)[0]
        return result, jax.tree.map(lambda j: jnp.sum(j * direction, axis=-1), jacobian)

    wrapped = jax.custom_jvp(run)
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped(leaves)


def differentiated_as(
    plain: Callable[[list[Array]], T], tuned: Callable[[list[Array]], T]
) -> Callable[[list[Array]], T]:
    """Return `tuned`, which has no derivative of its own, with that of the equal `plain`."""

    def rule(primals: Any, tangents: Any) -> Any:
        moving = moving_tangents(tangents[0])
        return jax.jvp(
            lambda moved: plain([moved.get(i, leaf) for i, leaf in enumerate(primals[0])]),
            ({i: primals[0][i] for i in moving},),
            (moving,),
        )

    wrapped = jax.custom_jvp(tuned)
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped


def moving_tangents(tangents: list[Any]) -> dict[int, Array]:
    """Return, by position, the floating tangents that are not known to be zero."""
    return {i: t for i, t in enumerate(tangents) if not isinstance(t, SymbolicZero) and is_float(t)}


def refuse_gradient(tree: T, message: str) -> T:
    """Pass values through, and raise `TypeError` if anything differentiates them."""

    @jax.custom_jvp
    def identity(leaf: Array) -> Array:
        return leaf

    @identity.defjvp
    def refuse(primals: Any, tangents: Any) -> Any:
        raise TypeError(message)

    return jax.tree.map(identity, tree)
