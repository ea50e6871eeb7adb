"""A user's function as a pytree, so that batches and gradients reach whatever it holds."""

import dataclasses
import hashlib
import os
import re
import types
from collections.abc import Callable, Iterator
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.core import Tracer, eval_jaxpr
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from jaxrel._numerics.arrays import cast, is_float
from jaxrel._numerics.precision import full_precision

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class Traced(eqx.Module):
    """The function `f(*inputs, *args)` of pytrees, which returns one array.

    It is traced at once, so it keeps the values that `f` reads now. Every array is a leaf: those in
    `args`, those that `f` holds as a module or a `Partial`, and those that it closes over.
    """

    arrays: list[Array]
    program: "Program" = eqx.field(static=True)

    def __init__(self, name: str, f: Any, args: Any, example: tuple[Any, ...]) -> None:
        if not callable(f):
            raise ValueError(f"{name} must be a function, got {f!r}")
        whole = f, args if isinstance(args, tuple) else (args,)
        numbers, rest = eqx.partition(
            whole, lambda leaf: eqx.is_array(leaf) or isinstance(leaf, float)
        )

        def evaluate(numbers: Any, inputs: tuple[Any, ...]) -> Array:
            f, args = eqx.combine(numbers, rest)
            result = f(*inputs, *args)
            if result is None or isinstance(result, dict):
                raise ValueError(f"{name} must return numbers, got {type(result).__name__}")
            return jnp.asarray(result)

        try:
            with full_precision():
                traced = jax.make_jaxpr(evaluate)(numbers, example)
        except TypeError as error:
            if not isinstance(args, list):
                raise
            raise ValueError(
                f"args must be a tuple to give {name} several arguments; it got the list as one, "
                f"and raised: {error}"
            ) from error
        self.arrays = [jnp.asarray(a) for a in (*traced.consts, *jax.tree.leaves(numbers))]
        leaves, structure = jax.tree.flatten(rest)
        identity = self._identify(tuple(leaves), traced.jaxpr)
        self.program = Program((structure, *identity), traced.jaxpr)

    @staticmethod
    def _identify(sources: tuple[Any, ...], jaxpr: Any) -> tuple[Any, ...]:
        return sources, str(jaxpr), *_unprinted(jaxpr)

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
        dtype = jax.tree.leaves(example)[0].dtype
        values: list[Any] = []

        def take(literal: Any) -> Any:
            values.append(literal.val)
            return literal.val

        _replace_literals(self.program.jaxpr, dtype, take)
        self.literals = jnp.asarray(np.array(values, dtype))

    @staticmethod
    def _identify(sources: tuple[Any, ...], jaxpr: Any) -> tuple[Any, ...]:
        dtype = jaxpr.invars[-1].aval.dtype
        text = str(_replace_literals(jaxpr, dtype, lambda _: np.zeros((), dtype)))
        return _without_closures(sources, text), text, *_unprinted(jaxpr)

    def _jaxpr(self) -> Any:
        jaxpr = self.program.jaxpr
        dtype = jaxpr.invars[-1].aval.dtype
        values = iter(jax.lax.stop_gradient(self.literals).astype(dtype))
        return _replace_literals(jaxpr, dtype, lambda _: next(values))


def shared_program(sources: Any, jaxpr: Any) -> "Program":
    """Return a program that equals the one traced from a fresh closure with the same content."""
    (leaves, structure), text = jax.tree.flatten(sources), str(jaxpr)
    return Program((structure, _without_closures(leaves, text), text, *_unprinted(jaxpr)), jaxpr)


def _without_closures(sources: Any, text: str) -> tuple[Any, ...]:
    # Rules and callbacks run later, and may then read the closure that they came from.
    if re.search("custom_|callback", text):
        return tuple(sources)
    return tuple(x.__code__ if isinstance(x, types.FunctionType) else x for x in sources)


def _replace_literals(jaxpr: Any, dtype: Any, replace: Callable[[Any], Any]) -> Any:
    """Give a program's outermost numbers of one precision new values. Powers keep theirs."""

    def operand(x: Any) -> Any:
        aval = x.aval
        number = isinstance(x, Literal) and aval.dtype == dtype and not aval.shape
        return Literal(replace(x), aval) if number else x

    def equation(e: Any) -> Any:
        return e if e.primitive.name == "pow" else e.replace(invars=list(map(operand, e.invars)))

    return jaxpr.replace(eqns=list(map(equation, jaxpr.eqns)))


def _unprinted(jaxpr: Any, rules: tuple[Any, ...] = ()) -> Iterator[Any]:
    """Yield what a program's text leaves out: inner constants, callbacks and derivative rules.

    What cannot be read yields a new object, so that the program equals no other.
    """
    operands = [*jaxpr.outvars, *(x for e in jaxpr.eqns for x in e.invars)]
    yield from (_digest(x.val) for x in operands if isinstance(x, Literal) and np.ndim(x.val))
    for e in jaxpr.eqns:
        yield from _within(tuple(e.params.values()), rules)
        if "callback" in e.params:
            yield _callback(e.params["callback"])
        if e.primitive.name in ("custom_jvp_call", "custom_vjp_call"):
            yield from _rule(e, rules)


def _within(part: Any, rules: tuple[Any, ...]) -> Iterator[Any]:
    """Do the same for an operation's parameter. In later JAX, the two kinds of program are one."""
    if isinstance(part, ClosedJaxpr):
        yield from map(_digest, part.consts)
        yield from _unprinted(part.jaxpr, rules)
    elif isinstance(part, Jaxpr):
        yield from _unprinted(part, rules)
    elif isinstance(part, tuple | list):
        for item in part:
            yield from _within(item, rules)
    elif eqx.is_array(part):
        yield _digest(part)


def _digest(array: Any) -> Any:
    if isinstance(array, Tracer):
        return object()
    if isinstance(array, Array) and jnp.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    values = np.asarray(array)
    return object() if values.dtype == object else hashlib.blake2b(values.tobytes()).digest()


def _callback(callback: Any) -> Any:
    try:
        hash(callback)
    except TypeError:
        return object()
    return callback


def _rule(e: Any, rules: tuple[Any, ...]) -> Iterator[Any]:
    """Trace a custom derivative as it is now, unless it is one of the `rules` that led here."""
    forward = e.primitive.name == "custom_jvp_call"
    rule = e.params["jvp_jaxpr_fun" if forward else "bwd"]
    source = e.params["call_jaxpr"].jaxpr.debug_info.func_src_info, rule.debug_info.func_src_info
    # This package's rules read nothing but their arguments, and some take seconds to trace.
    if source in rules or f" at {_PACKAGE}" in str(source[1]):
        return
    try:
        with full_precision():  # JAX keeps this trace, and uses it for the derivatives.
            if forward:
                zeros = [False] * (len(e.invars) - e.params["num_consts"])
                jaxpr, constants, _ = rule.call_wrapped(*zeros)
            else:
                traced = _trace_pullback(e)
                jaxpr, constants = traced.jaxpr, traced.consts
    except Exception:  # A rule may refuse, which matters only if it is used.
        yield object()
        return
    yield str(jaxpr)
    yield from map(_digest, constants)
    yield from _unprinted(jaxpr, (*rules, source))


def _trace_pullback(e: Any) -> Any:
    def pull(*inputs: Array) -> Any:
        moving = {i: x for i, x in enumerate(inputs) if i >= e.params["num_consts"] and is_float(x)}

        def call(moved: dict[int, Array]) -> list[Array]:
            values = [moved.get(i, x) for i, x in enumerate(inputs)]
            outputs = e.primitive.bind(*values, **e.primitive.get_bind_params(e.params))
            return list(filter(is_float, outputs))

        outputs, pullback = jax.vjp(call, moving)
        return pullback(outputs)

    return jax.make_jaxpr(pull)(*(x.aval for x in e.invars))


class Function(Traced):
    """A traced function that returns an array like its first input."""

    def __init__(self, name: str, f: Any, args: Any, example: tuple[Array, ...]) -> None:
        try:
            super().__init__(name, f, args, example)
        except TypeError as error:
            raise TypeError(
                f"{name} must take {len(example)} array(s) and then args, and be written with "
                f"jax.numpy, but it raised: {error}"
            ) from error
        if self.output.shape != example[0].shape:
            raise ValueError(
                f"{name} must return shape {example[0].shape}, got {self.output.shape}"
            )


@dataclasses.dataclass(frozen=True)
class Program:
    """A traced function. Two with one source and content are equal, and share compiled code."""

    identity: tuple[Any, ...] = dataclasses.field(repr=False)
    jaxpr: Any = dataclasses.field(compare=False, repr=False)
