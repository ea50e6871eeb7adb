"""A user's life model as a pytree, so that batches and gradients reach whatever it holds."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.core import eval_jaxpr

from jaxrel._numerics.arrays import cast
from jaxrel._numerics.functions import Program, shared_program
from jaxrel._numerics.precision import full_precision
from jaxrel.alt.coordinates import Parameters
from jaxrel.alt.likelihood import LifeModel
from jaxrel.distributions.base import Distribution


class UserModel(LifeModel):
    """The function `model(parameters, x, *args)`, traced as `Traced` does, but to a law.

    The law's arrays stay apart, so work on those that all units share is done once.
    """

    arrays: list[Array]
    program: Program = eqx.field(static=True)
    structure: Any = eqx.field(static=True)

    def __init__(self, model: Any, args: Any, parameters: Parameters, x: Any) -> None:
        if not callable(model):
            raise ValueError(f"model must be a function, got {model!r}")
        whole = model, args if isinstance(args, tuple) else (args,)
        numbers, rest = eqx.partition(whole, lambda a: eqx.is_array(a) or isinstance(a, float))

        def evaluate(numbers: Any, parameters: Parameters, x: Any) -> Distribution:
            model, args = eqx.combine(numbers, rest)
            law = model(parameters, x, *args)
            if not isinstance(law, Distribution):
                raise ValueError(f"model must return a jaxrel distribution, got {law!r}")
            if shape := jax.eval_shape(Distribution._valid_zero, law).shape:
                raise ValueError(f"model must return the law of one unit, got shape {shape}")
            return law

        try:
            with full_precision():
                traced, law = jax.make_jaxpr(evaluate, return_shape=True)(numbers, parameters, x)
        except TypeError as error:
            raise TypeError(
                "model must take a dict of parameters, one unit's covariates or None, and then "
                f"args, and be written with jax.numpy, but it raised: {error}"
            ) from error
        except KeyError as error:
            raise ValueError(
                f"model looks up {error}, but start and known hold only: {', '.join(parameters)}"
            ) from error
        self.arrays = [jnp.asarray(a) for a in (*traced.consts, *jax.tree.leaves(numbers))]
        self.program = shared_program(rest, traced.jaxpr)
        self.structure = jax.tree.structure(law)

    def law(self, parameters: Parameters, x: Any) -> Distribution:
        """Return the law, in the precision of the parameters."""
        jaxpr, inputs = self.program.jaxpr, jax.tree.leaves((parameters, x))
        variables, split = [*jaxpr.constvars, *jaxpr.invars], len(jaxpr.constvars)
        values = [
            cast(a, v.aval.dtype) for a, v in zip([*self.arrays, *inputs], variables, strict=True)
        ]
        leaves = eval_jaxpr(jaxpr, values[:split], *values[split:])
        return jax.tree.unflatten(self.structure, cast(leaves, inputs[0].dtype))

    def unused(self, names: tuple[str, ...]) -> list[str]:
        """Return those of all the parameters' sorted names that the model never reads."""
        jaxpr = self.program.jaxpr
        read = {id(v) for v in (*jaxpr.outvars, *(v for e in jaxpr.eqns for v in e.invars))}
        inputs = jaxpr.invars[len(self.arrays) - len(jaxpr.constvars) :]
        return [name for name, v in zip(names, inputs, strict=False) if id(v) not in read]
