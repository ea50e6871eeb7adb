"""How far the models that suit a record disagree, and where none of them can be trusted."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._numerics.arrays import largest, promote, scalar
from jaxrel._numerics.checks import Checks, gate
from jaxrel._numerics.elementary import log_sum_exp
from jaxrel._numerics.results import Status
from jaxrel.crossings.acer import fit_acer
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.blend import BlendedModel
from jaxrel.crossings.evidence import shapes_allowed
from jaxrel.crossings.max_entropy import fit_max_entropy
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.nonstationary import NonstationaryModel, log_observed, timeline
from jaxrel.crossings.rice import Standardized
from jaxrel.crossings.translation import fit_translation
from jaxrel.distributions.mixture import log_mean
from jaxrel.distributions.normal import Normal
from jaxrel.records.barriers import Barriers, as_barriers, stack_sides
from jaxrel.records.phase_plane import orbit, scatter
from jaxrel.records.profile import profile
from jaxrel.records.samples import Samples, as_samples

# Compiled, a rival that does not fit gives a status and does not raise.
RIVALS: dict[str, Callable[..., CrossingModel]] = {
    "Gaussian": jax.jit(functools.partial(fit_translation, family=Normal)),
    "maximum entropy": jax.jit(fit_max_entropy),
    "ACER": jax.jit(fit_acer),
}
FEWEST_CROSSINGS = 1e-4
_WIDEST_SPREAD = 6 * math.log(10)


class _Record(NamedTuple):
    """What a model must agree with: a record's shape, and the root of its count at some levels."""

    shapes: dict[str, Array]
    levels: Array
    seen: Array
    allowed: Array


class ModelSpread(eqx.Module):
    """What the models say of some levels, in crossings per second.

    Attributes:
        value: The rate by `fit_crossings`, or by the non-stationary model.
        lower: The lowest rate among that and the plausible models.
        upper: The highest.
        rates: Every model's rate, by name. It is NaN for one that does not fit.
        plausible: By name, whether the model fits and agrees with the record's shape and with its
            counted crossings.
        extrapolated: True where a level lies too far beyond the data for this spread or the
            sampling interval to hold: it would be crossed less than once in 10,000 such records,
            or the plausible models differ a millionfold.
        status: A `Status` code.
    """

    value: Array
    lower: Array
    upper: Array
    rates: dict[str, Array]
    plausible: dict[str, Array]
    extrapolated: Array
    status: Array


class CrossingComparison(eqx.Module):
    """Several models of one record.

    Attributes:
        best: The model of `fit_crossings`.
        models: Its parts and their rivals, by name. Later versions may add more.
        drift: As given.
        duration: The observed time in seconds.
        status: A `Status` code.
    """

    best: BlendedModel
    models: dict[str, CrossingModel]
    drift: NonstationaryModel | None
    duration: Array
    status: Array
    _record: _Record

    def spread(
        self, *, upper: ArrayLike | None = None, lower: ArrayLike | None = None
    ) -> ModelSpread:
        """Compare the models' rates of leaving the safe set.

        Args:
            upper: Levels whose upcrossings count.
            lower: Levels whose downcrossings count. They broadcast against `upper`.
        """
        value = (self.drift or self.best).log_rate(upper=upper, lower=lower)
        return _spread(self, as_barriers(upper, lower), value)


def compare_crossings(
    x: ArrayLike,
    *,
    dt: ArrayLike,
    drift: NonstationaryModel | None = None,
    mask: ArrayLike | None = None,
) -> CrossingComparison:
    """Fit every model that needs no prior knowledge, to show how much the choice matters.

    A sampling interval takes its model to be right. The `spread` of the result is the other half
    of the uncertainty. Its rates are differentiable in `x` and `dt`.

    Args:
        x: The record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        drift: What `fit_nonstationary` gave for `x`, if it is not stationary. The models are then
            those of its Z, and their spread is that of the rate averaged over the record.
        mask: True where a sample is valid. By default, that of `drift`.
    """
    samples, dt = as_samples(x, mask), scalar("dt", dt)
    if drift is not None:
        if not isinstance(drift, NonstationaryModel) or drift.mean.shape != samples.values.shape:
            raise ValueError(f"drift must be what fit_nonstationary gave for x, got {drift!r:.80}")
        samples = drift._standardize(
            Samples(samples.values, drift.mask) if mask is None else samples
        )
    best = fit_crossings(samples.values, dt=dt, mask=samples.mask)
    rivals = {name: fit(samples.values, dt=dt, mask=samples.mask) for name, fit in RIVALS.items()}
    record, duration = _describe(samples, dt, best)
    return CrossingComparison(best, best.models | rivals, drift, duration, best.status, record)


@jax.jit
def _describe(samples: Samples, dt: Array, best: BlendedModel) -> tuple[_Record, Array]:
    record = Standardized.checked(Checks(), *jax.lax.stop_gradient((samples, dt)))
    shape, noise, counted = orbit(record.samples), scatter(record.samples), profile(record.samples)
    shapes = shapes_allowed(shape, noise, best.weights, best._share_by_moments > 0.5)
    steps = record.samples.steps().count
    cycles = steps * record.dt * record.omega / (2 * math.pi)
    cluster = jnp.maximum(1, noise.size * cycles / 5)
    # The root of a Poisson count has a standard deviation of 1/2. This allows three, and a fifth of
    # the count besides, since no model survives a long record otherwise.
    seen = jnp.sqrt(counted.counts.ravel())
    allowed = 1.5 * jnp.sqrt(cluster) + seen / 10
    levels = record.mean + record.std * counted.levels.ravel()
    duration = steps * gate(best.status == Status.OK, dt.astype(steps.dtype))
    return _Record(shapes, levels, seen, allowed), duration


@jax.jit
def _spread(comparison: CrossingComparison, barriers: Barriers, value: Array) -> ModelSpread:
    comparison, barriers, value = promote((comparison, barriers, value))
    ok, drift, record = ~jnp.isnan(value), comparison.drift, comparison._record
    barriers, shares = {side: level[..., None] for side, level in barriers.items()}, jnp.ones(1)
    if drift is not None:
        barriers, _, observed = timeline(drift, barriers, sparse=drift._smooth)
        shares = jnp.pad(observed, (0, 1)) + jnp.pad(observed, (1, 0))
    asked = gate(ok[..., None], stack_sides(lambda level: level, barriers))

    # Each model is evaluated once, at the levels asked for and at those that judge it.
    levels, names = jnp.concatenate([asked.ravel(), record.levels]), sorted(comparison.models)
    models = [gate(m.status == Status.OK, m) for m in map(comparison.models.__getitem__, names)]
    found = jnp.stack([model._log_rate(levels) for model in models])
    expected = jnp.sqrt(jnp.exp(found[:, asked.size :]) * comparison.duration)
    plausible = jnp.all(jnp.abs(expected - record.seen) <= record.allowed, axis=1)
    plausible &= jnp.stack([record.shapes[name] for name in names])

    terms = jnp.moveaxis(found[:, : asked.size].reshape(-1, *asked.shape), 0, 1)
    terms = log_observed(log_sum_exp(terms), shares.astype(value.dtype))
    logs = log_sum_exp(jnp.moveaxis(terms, -1, 0))
    # What a moving level adds to the rate is taken to be the same factor for every model.
    weights = comparison.best.log_weights
    best = log_mean(list(weights.values()), (logs[names.index(name)] for name in weights))
    reached = value > -jnp.inf
    logs = gate(ok, logs + jnp.where(reached, value, 0) - jnp.where(reached, best, 0))
    kept = jnp.where(plausible.reshape(-1, *[1] * value.ndim), logs, value)
    low, high = jnp.minimum(value, -largest(-kept)), jnp.maximum(value, largest(kept))
    far = value + jnp.log(comparison.duration) < math.log(FEWEST_CROSSINGS)
    return ModelSpread(
        *(jnp.exp(log) for log in (value, low, high)),
        rates=dict(zip(names, jnp.exp(logs), strict=True)),
        plausible=dict(zip(names, plausible, strict=True)),
        extrapolated=far | (high - low > _WIDEST_SPREAD),
        status=comparison.status,
    )
