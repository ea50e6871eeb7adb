"""What a traced program does on a GPU: its operations, and the turns of its loops."""

from collections.abc import Callable, Iterator
from typing import Any

import jax


def _inner(equation: Any) -> list[Any]:
    """Return an operation's programs. Of a choice by platform, that is the one for CUDA."""
    if platforms := equation.params.get("branches_platforms"):
        index = next(i for i, names in enumerate(platforms) if names is None or "cuda" in names)
        return [equation.params["branches"][index]]
    if equation.primitive.name == "custom_linear_solve":
        return [equation.params["jaxprs"].solve]
    return [part for part in jax.tree.leaves(equation.params) if hasattr(part, "eqns")]


def operations(program: Any) -> Iterator[Any]:
    """Yield every operation of the CUDA branch, the nested ones too."""
    for equation in program.eqns:
        yield equation
        for part in _inner(equation):
            yield from operations(part)


def _turns(program: Any) -> int:
    total = 0
    for equation in program.eqns:
        name, inner = equation.primitive.name, [_turns(part) for part in _inner(equation)]
        if name == "scan":
            length, unroll = equation.params["length"], equation.params["unroll"]
            total += -(-length // (unroll or length or 1)) + length * sum(inner)
        elif name == "cond":
            total += max(inner)
        else:
            total += sum(inner) + (name == "while")
    return total


def turns(f: Callable[..., Any], *args: Any) -> int:
    """Count loop turns, each a launch on a GPU: a scan's length over its unroll, a while once."""
    return _turns(jax.make_jaxpr(f)(*args))
