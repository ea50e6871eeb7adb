"""A limit state with its variables, as one pytree that holds every traced value."""

from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel._contract.arrays import cast, is_float, widest
from jaxrel._contract.checks import Checks
from jaxrel._contract.functions import Traced
from jaxrel.limit_states.black_box import boxes_in
from jaxrel.limit_states.differences import differenced
from jaxrel.limit_states.layout import literal
from jaxrel.limit_states.nataf import Nataf

_QUOTED = 4  # The variables that a message gives the values of.


class LimitState(eqx.Module):
    """The function `g(x, *args)`, which is at most 0 on failure, in standard normal space.

    Build it outside a compiled core and pass it in. With `vector`, `g` returns several numbers or
    is a sequence of functions, and the result has shape `(size,)`. With None it may do either.
    """

    nataf: Nataf
    function: Traced
    dtype: Any = eqx.field(static=True)
    is_black_box: bool = eqx.field(static=True)
    reverse_only: bool = eqx.field(static=True)
    _name: ClassVar[str] = "g"

    def __init__(
        self,
        g: Any,
        variables: Any,
        correlation: Any = None,
        args: Any = (),
        *,
        vector: bool | None = False,
    ) -> None:
        if isinstance(variables, Nataf) and correlation is not None:
            raise ValueError(
                "correlation must be None when variables is a Nataf, which has its own"
            )
        nataf = variables if isinstance(variables, Nataf) else Nataf(variables, correlation)
        if vector is not False and isinstance(g, Sequence):
            if not g or not all(map(callable, g)):
                raise ValueError(f"g must be a function or a sequence of functions, got {g!r}")
            g = jax.tree_util.Partial(_stacked, tuple(g))

        def trace(dtype: Any, weak: bool) -> Traced:
            layout = nataf._layout
            example = [jax.ShapeDtypeStruct(s, dtype, weak_type=weak) for s in layout.shapes]
            inputs = layout.structure.unflatten(example)
            takes = "one value structured like the variables"
            return Traced(self._name, g, args, (inputs,), takes=takes)

        dtype = widest((nataf.variables, g, args))
        if dtype is None:  # Only what g closes over can set the precision.
            held = widest(trace(jnp.result_type(float), True).arrays)
            dtype = jnp.result_type(float) if held is None else held
        self.function, self.nataf, self.dtype = trace(dtype, False), cast(nataf, dtype), dtype
        self.is_black_box = bool(boxes_in(self.function))
        self.reverse_only = self.function.uses("custom_vjp.*")
        self._check_output(self.function.output, vector)

    def _check_output(self, output: Any, vector: bool | None) -> None:
        if not is_float(output):
            raise ValueError(
                f"g must return a real margin, at most 0 on failure, got type {output.dtype}"
            )
        vector = bool(output.shape) if vector is None else vector
        if vector and (len(output.shape) != 1 or not output.shape[0]):
            raise ValueError(f"g must return a vector of margins, got shape {output.shape}")
        if not vector and output.shape:
            raise ValueError(f"g must return one number, got shape {output.shape}")

    @property
    def dim(self) -> int:
        """The number of standard normals."""
        return self.nataf.dim

    @property
    def size(self) -> int:
        """The number of margins."""
        return self.function.output.size

    @property
    def tolerance(self) -> float | None:
        """The step at which a search ends, if differences limit its precision."""
        return 1e-3 if self.is_black_box or self.reverse_only else None

    @property
    def search_cost(self) -> int:
        """The evaluations that one turn of a search takes."""
        return 1 + (
            self.dim + self.dim**2 if self.is_black_box else 2 * self.dim * self.reverse_only
        )

    def __call__(self, u: Array) -> Array:
        """Evaluate `g` at a point of standard normal space."""
        return self.physical(self.nataf.from_normal(u))

    def physical(self, x: Any) -> Array:
        """Evaluate `g` at values structured like the variables."""
        values = cast(self.nataf._read("x", x), self.dtype)
        if not (self.is_black_box or self.reverse_only):
            return self.function(values)
        inputs, structure = jax.tree.flatten((values, self.function, lax.stop_gradient(self.nataf)))

        def evaluate(inputs: list[Array]) -> Array:
            values, function, _ = structure.unflatten(inputs)
            return function(values)

        def steps(inputs: list[Array]) -> list[Array]:
            values, function, nataf = structure.unflatten(inputs)
            widths = [law._width_at(x) for law, x in zip(nataf._laws, values, strict=True)]
            sizes = [
                jnp.where(a == 0, 1, abs(a)) / 1e3 if is_float(a) else a for a in function.arrays
            ]
            return [*(width / 100 for width in widths), *sizes]

        return differenced(evaluate, inputs, steps, has_gradient=not self.is_black_box)

    def _explain_nan(self, x: Array) -> tuple[str, Any]:
        """Return the end of a message that the function is NaN at `x`, and the values to quote."""
        names = [literal(name or "x") + "={:.4g}" for name in self.nataf.names[:_QUOTED]]
        return (
            f", as at {', '.join(names)}{', ...' * (self.dim > _QUOTED)}; give the variables "
            "distributions that keep to its domain, such as Lognormal, or give it a value there "
            "with jnp.where"
        ), x[:_QUOTED]

    def _check(self, checks: Checks) -> Array:
        """Record the checks on values, and return whether all so far have passed."""
        self.nataf._check(checks)
        for array in filter(is_float, self.function.arrays):
            message = f"args, and the values that {self._name} closes over, must not be NaN"
            checks.require(~jnp.isnan(array).any(), message)
        return checks.ok


def _stacked(functions: tuple[Any, ...], x: Any, *args: Any) -> Array:
    margins = [jnp.asarray(g(x, *args)) for g in functions]
    for k, margin in enumerate(margins):
        if margin.shape or not is_float(margin):
            raise ValueError(f"g[{k}] must return one real number, got {jax.typeof(margin)}")
    return jnp.stack(margins)
