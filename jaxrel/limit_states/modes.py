"""The failure modes that a limit state joins by a minimum, as a vector of margins.

Where another mode's margin is the smaller, the minimum shows no sign of a small region of failure,
so no search of its values can be sure to find one. The traced function still holds each margin.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.core import eval_jaxpr
from jax.extend.core import Literal

from jaxrel._contract.arrays import is_float
from jaxrel._contract.functions import Traced
from jaxrel._contract.programs import equations, is_core
from jaxrel.limit_states.problem import LimitState
from jaxrel.limit_states.sampled import MOST_MODES

_SIGNS = {"min": 1, "reduce_min": 1, "max": -1, "reduce_max": -1}
_COPIES = {"concatenate", "stack", "broadcast_in_dim", "reshape", "squeeze", "convert_element_type"}
_RISING = {"exp": jnp.exp, "log": jnp.log, "sqrt": jnp.sqrt}


class _Value(NamedTuple):
    """An array, and terms whose least (sign 1) or greatest (-1) is that of its elements."""

    array: Array
    terms: Array | None = None
    sign: int = 0

    def split(self, sign: int) -> Array:
        return jnp.ravel(self.array if self.terms is None or sign != self.sign else self.terms)


def with_modes_apart(problem: LimitState) -> LimitState:
    """Return a limit state that fails at the same points, with a margin for each mode in sight."""
    whole = problem.function
    if not _has_extremes(whole.program.jaxpr):
        return problem
    example = [jax.ShapeDtypeStruct(s, problem.dtype) for s in problem.nataf._layout.shapes]
    apart = Traced(problem._name, _margins, (whole, whole.program), (example,))
    if apart.output.size <= problem.size:
        return problem
    return eqx.tree_at(lambda p: p.function, problem, apart)


def _has_extremes(jaxpr: Any) -> bool:
    return any(e.primitive.name in _SIGNS for e in equations(jaxpr, skip=is_core))


def _margins(x: list[Array], whole: Traced, program: Any) -> Array:
    """As an argument, `program` tells apart functions that differ only in a custom derivative."""
    return _follow(program.jaxpr, [_Value(a) for a in whole.operands(x)])[0].split(1)


def _follow(jaxpr: Any, operands: list[_Value]) -> list[_Value]:
    """Evaluate a program, and carry the terms of each extreme as far as they keep their order."""
    made = [v for e in jaxpr.eqns for v in e.outvars]
    arrays, split = [value.array for value in operands], len(jaxpr.constvars)
    every = jaxpr.replace(outvars=made, debug_info=jaxpr.debug_info._replace(result_paths=None))
    results = eval_jaxpr(every, arrays[:split], *arrays[split:])
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], operands, strict=True))
    known |= zip(made, map(_Value, results), strict=True)

    def read(v: Any) -> _Value:
        return (
            _Value(jnp.asarray(v.val, cast(Any, v.aval).dtype))
            if isinstance(v, Literal)
            else known[v]
        )

    for e in jaxpr.eqns:
        name, inner = e.primitive.name, e.params.get("jaxpr")
        if name == "jit" and not is_core(e) and _has_extremes(inner):
            given = [*map(_Value, inner.consts), *map(read, e.invars)]
            known |= zip(e.outvars, _follow(getattr(inner, "jaxpr", inner), given), strict=True)
        elif len(e.outvars) == 1 and all(is_float(v.aval) for v in (*e.invars, *e.outvars)):
            array, given = known[e.outvars[0]].array, list(map(read, e.invars))
            if name in _SIGNS or any(value.sign for value in given):
                terms, sign = _terms(name, array, *given)
                if terms is not None and array.size and terms.size <= MOST_MODES:
                    known[e.outvars[0]] = _Value(array, terms.astype(array.dtype), sign)
    return [read(v) for v in jaxpr.outvars]


def _terms(name: str, result: Array, *given: _Value) -> tuple[Array | None, int]:
    """Return the terms of an operation's result and their sign, or None if it mixes them."""
    first = max(given, key=lambda value: 0 if value.terms is None else value.terms.size)
    sign, leads = _SIGNS.get(name, first.sign), first is given[0]
    if name in _SIGNS or name in _COPIES:
        return jnp.concatenate([value.split(sign) for value in given]), sign
    terms = first.split(sign)
    if name == "neg":
        return -terms, -sign

    def mapped(f: Callable[[Array], Array], ordered: Any, after: int) -> tuple[Array, int]:
        # A term with no value or no slope here would spoil the gradient of the others.
        still = lax.stop_gradient(terms)
        value, slope = lax.stop_gradient(jax.jvp(f, (still,), (jnp.ones_like(still),)))
        usable = ordered & jnp.isfinite(value) & jnp.isfinite(slope)
        found = f(jnp.where(usable, terms, _extreme(first.array, sign)))
        return jnp.where(usable, found, _extreme(result, after)), after

    if name in _RISING:
        return mapped(_RISING[name], True, sign)
    if name not in {"add", "sub", "mul", "div"} or given[int(leads)].array.size != 1:
        return None, 0
    other = given[int(leads)].array.reshape(())
    if name == "add" or (name == "sub" and leads):
        return terms + other if name == "add" else terms - other, sign
    if name == "sub":
        return other - terms, -sign
    if name == "mul" or leads:
        return mapped(lambda t: t * other if name == "mul" else t / other, other > 0, sign)
    return mapped(lambda t: other / t, (other > 0) & (terms > 0).all(), -sign)


def _extreme(array: Array, sign: int) -> Array:
    """Return what stands in for a term whose order is lost."""
    return array.min() if sign > 0 else array.max()
