"""A weighted mean of crossing models."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrel._contract.arrays import concrete
from jaxrel._contract.printing import on_host
from jaxrel._contract.rescues import when_needed
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.model_error import Unexplained
from jaxrel.distributions.base import Distribution
from jaxrel.distributions.mixture import Blend, log_mean

CERTAIN = 500.0  # The log odds at which a part has no say.
_ABSENT = -CERTAIN / 2
_FEWEST_CROSSINGS = 1e-20  # In the time of the record, beyond which a bare figure means nothing.
_BULK = np.linspace(-1.1, 1.1, 45)  # A median lies within one standard deviation of the mean.
T = TypeVar("T")
Parts = tuple[dict[str, CrossingModel], dict[str, Array]]


class BlendedModel(CrossingModel):
    """A model whose rate is a weighted mean of other models' rates. `fit_crossings` builds it.

    Far enough out the longest tail prevails, unless its weight is vanishingly small. `rate` and
    `level` refuse a level that would be crossed less than once in 1e20 such records.

    Attributes:
        models: The models, by name. One that the record rules out is not fitted, and its status
            says so. Later versions may blend others.
        log_weights: The logs of `weights`.
        status: A `Status` code.
    """

    models: dict[str, CrossingModel]
    log_weights: dict[str, Array]
    status: Array
    _power: Array
    _by_moments: Parts
    _share_by_moments: Array
    _duration: Array
    _unexplained: Unexplained

    @property
    def weights(self) -> dict[str, Array]:
        """Each model's share. They sum to one."""
        return {name: jnp.exp(weight) for name, weight in self.log_weights.items()}

    @property
    def marginal(self) -> Distribution:  # pyright: ignore[reportIncompatibleVariableOverride]
        """The mixture of the models' marginals."""
        names = sorted(self.models, key=lambda name: (name != "Hermite", name))
        parts = tuple(self.models[name].marginal for name in names)
        return Blend(parts, tuple(self.log_weights[name] for name in names))

    def _lean(self) -> Self:
        weight = concrete(self.log_weights.get("tone"))
        return self._without_tone() if weight is not None and (weight < _ABSENT).all() else self

    def _without_tone(self) -> Self:
        models, weights, *fallback = (
            {name: part for name, part in parts.items() if name != "tone"}
            for parts in (self.models, self.log_weights, *self._by_moments)
        )
        fields: Any = {"models": models, "log_weights": weights, "_by_moments": tuple(fallback)}
        return dataclasses.replace(self, **fields)

    def _least_log_rate(self) -> Array:
        return math.log(_FEWEST_CROSSINGS) - jnp.log(self._duration)

    def _log_rate(self, level: Array) -> Array:
        def part(name: str) -> Array:
            model, weight = self.models[name], self.log_weights[name]
            if name != "tone":
                return model._log_rate(level)
            # It costs as much as twenty of the others, and most records have none.
            absent = jnp.full(jnp.broadcast_shapes(level.shape, weight.shape), -1e4, weight.dtype)
            present = jnp.any(weight >= _ABSENT)
            return when_needed(present, lambda: model._log_rate(level), absent)

        rates = (self._power * part(name) for name in self.log_weights)
        log_rate = log_mean(list(self.log_weights.values()), rates) / self._power
        lowest, highest = self.marginal._support()
        return jnp.where((level < lowest) | (level > highest), -jnp.inf, log_rate)

    def _near_median(self, rate: Array) -> Array | None:
        """Return the mean, if a plain call asks only for rates below any in the bulk."""
        law: Any = self._unexplained.gaussian.marginal
        mean, std, asked = map(concrete, (law.loc, law.scale, rate))
        if mean is None or std is None or asked is None or mean.ndim or not np.isfinite(mean + std):
            return None
        logs = concrete(self.log_rate(upper=mean + std * _BULK.astype(std.dtype)))
        clear = logs is not None and np.all(asked.astype(float) < np.exp(float(logs.min()) - 1))
        return law.loc if clear else None

    def _level(self, log_rate: Array, sign: int, median: Array) -> Array:
        if "stops" not in self.models:
            return super()._level(log_rate, sign, median)
        stop = self.marginal._support()[sign > 0]
        reached = log_rate <= self._log_rate(stop + 1e-5 * (median - stop))
        safe = jnp.where(reached, self._log_rate((stop + median) / 2), log_rate)
        return jnp.where(reached, stop, super()._level(safe, sign, median))

    def _shown(self) -> dict[str, Any]:
        fields = super()._shown()
        logs = {name: on_host(weight) for name, weight in self.log_weights.items()}
        weights = {name: np.exp(log) for name, log in logs.items() if log is not None}
        if len(weights) < len(logs):
            return fields
        del fields["log_weights"]
        fields["models"] = {
            name: model for name, model in self.models.items() if np.any(weights[name] > 1e-3)
        }
        return {"weights": weights, **fields}


def _is_blend(node: Any) -> bool:
    return isinstance(node, BlendedModel)


def _replace(model: T, change: Callable[[BlendedModel], tuple[Parts, Array]]) -> T:
    def replace(node: Any) -> Any:
        if not _is_blend(node):
            return node
        (models, log_weights), power = change(node)
        return dataclasses.replace(node, models=models, log_weights=log_weights, _power=power)

    return jax.tree.map(replace, model, is_leaf=_is_blend)


def consensus(model: T) -> T:
    """Make any blend in a model nearly a geometric mean, which no minor part can dominate."""
    return _replace(model, lambda m: ((m.models, m.log_weights), m._power / 10))


def by_moments(model: T) -> T:
    """Make any blend in a model what it would be if the shape of the cycles had told nothing."""
    return _replace(model, lambda m: (m._by_moments, m._power))


def as_gaussian(model: T) -> T:
    """Put the Gaussian process with the same moments in place of any blend in a model."""
    return jax.tree.map(
        lambda node: node._unexplained.gaussian if _is_blend(node) else node,
        model,
        is_leaf=_is_blend,
    )


def find_blend(model: Any) -> BlendedModel | None:
    """Return the blend that a model is or holds, if any."""
    return next(filter(_is_blend, jax.tree.leaves(model, is_leaf=_is_blend)), None)
