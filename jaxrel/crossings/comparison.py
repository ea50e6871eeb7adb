"""How far the models that suit a record disagree, and where none of them can be trusted."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import largest, promote, scalar
from jaxrel._contract.checks import Checks, gate
from jaxrel._contract.estimator import estimator
from jaxrel._contract.failed_gradients import exp
from jaxrel._contract.results import Printable, Status
from jaxrel._numerics.elementary import log_sum_exp
from jaxrel.crossings.agreement import Counts
from jaxrel.crossings.automatic import fit_blend
from jaxrel.crossings.blend import BlendedModel
from jaxrel.crossings.evidence import shapes_allowed
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.nonstationary import NonstationaryModel, log_observed, timeline
from jaxrel.crossings.rival_models import fit_rivals
from jaxrel.crossings.survey import as_bounds, survey
from jaxrel.crossings.tail_rivals import Tails, fit_tails, tail_log_rate
from jaxrel.records.barriers import Barriers, as_barriers, stack_sides
from jaxrel.records.phase_plane import Orbit, Scatter
from jaxrel.records.samples import Samples, as_exact_samples, padded_if_plain

_FEWEST_CROSSINGS = 1e-4
_WIDEST_SPREAD = 6 * math.log(10)


class ModelSpread(Printable):
    """What the models say of some levels, in crossings per second.

    Attributes:
        value: The rate by `fit_crossings`, or by the non-stationary model.
        lower: The lowest rate among that and the plausible models.
        upper: The highest.
        rates: Every model's rate, by name. It is NaN for one that does not fit, and for an
            extreme-value model short of its threshold or beyond 100 times the record's length.
        plausible: By name, whether the model fits and agrees with the record's shape and with its
            counted crossings.
        extrapolated: True where a level lies so far beyond the data that only `rate_interval` says
            much: it would be crossed less than once in 10,000 such records, or the plausible
            crossing models differ a millionfold.
        status: A `Status` code.
    """

    value: Array
    lower: Array
    upper: Array
    rates: dict[str, Array]
    plausible: dict[str, Array]
    extrapolated: Array
    status: Array


class CrossingComparison(Printable):
    """Several models of one record.

    Attributes:
        best: The model of `fit_crossings`.
        models: Its three general parts and their rivals, by name. Later versions may add more.
        extremes: For a long record, its peaks over threshold and its block maxima, by name and
            then by side. They are `ExtremeValueModel`s.
        drift: As given.
        status: A `Status` code.
    """

    best: BlendedModel
    models: dict[str, CrossingModel]
    extremes: Tails
    drift: NonstationaryModel | None
    status: Array
    _record: tuple[Orbit, Scatter, Counts]

    @property
    def duration(self) -> Array:
        """The observed time in seconds."""
        return gate(self.status == Status.OK, lax.stop_gradient(self._record[2].duration))

    def spread(
        self, *, upper: ArrayLike | None = None, lower: ArrayLike | None = None
    ) -> ModelSpread:
        """Compare the models' rates of leaving the safe set.

        Args:
            upper: Levels whose upcrossings count.
            lower: Levels whose downcrossings count. They broadcast against `upper`.

        Returns:
            Each model's rate per second, and the range of the plausible ones.
        """
        value = (self.drift or self.best).log_rate(upper=upper, lower=lower)
        lean = dataclasses.replace(self, best=self.best._lean())
        return _spread(lean, as_barriers(upper, lower), value)

    def _shown(self) -> dict[str, Any]:
        return super()._shown() | {"models": list(self.models)}


def compare_crossings(
    x: ArrayLike,
    *,
    dt: ArrayLike,
    drift: NonstationaryModel | None = None,
    bounds: ArrayLike | None = None,
    mask: ArrayLike | None = None,
) -> CrossingComparison:
    """Fit every model that needs no prior knowledge, to show how much the choice matters.

    The rivals are a Gaussian process (Rice 1945), maximum entropy (Jaynes 1957), ACER (Naess and
    Gaidai 2009) and, for a long record, peaks over threshold and block maxima (Coles 2001).
    The rates of its `spread` are differentiable in `x` and `dt`.

    Args:
        x: The record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        drift: What `fit_nonstationary` gave for `x`, if it is not stationary. The models are then
            those of its Z, and their spread is that of the rate averaged over the record.
        bounds: As for `fit_crossings`. They cannot go with `drift`.
        mask: True where a sample is valid. By default, that of `drift`.

    Returns:
        The models. Their `spread` compares them at any levels.
    """
    samples, dt = as_exact_samples(x, mask), scalar("dt", dt)
    if drift is not None:
        if bounds is not None:
            raise ValueError("bounds are for a stationary record, so drift must be None")
        if not isinstance(drift, NonstationaryModel) or drift.mean.shape != samples.values.shape:
            raise ValueError(f"drift must be what fit_nonstationary gave for x, got {drift!r:.80}")
        samples = drift._standardize(
            Samples(samples.values, drift.mask) if mask is None else samples
        )
    given = padded_if_plain(samples), dt, as_bounds(bounds)
    found = survey(*given)
    best, rivals = fit_blend(*given, found), fit_rivals(found)
    record = found.orbit, found.scatter, found.counts
    parts = {name: best.models[name] for name in ("Hermite", "lognormal", "Rice")}
    tails = fit_tails(samples, dt) if drift is None and bounds is None else {}
    return CrossingComparison(best, parts | rivals, tails, drift, best.status, record)


@estimator(elementwise=True)
def _spread(
    checks: Checks, comparison: CrossingComparison, barriers: Barriers, value: Array
) -> ModelSpread:
    comparison, barriers, value = promote((comparison, barriers, value))
    ok, drift = ~jnp.isnan(value), comparison.drift
    orbit, scatter, counts = lax.stop_gradient(comparison._record)
    tails = {
        name: tail_log_rate(sides, barriers, value) for name, sides in comparison.extremes.items()
    }
    barriers = {side: level[..., None] for side, level in barriers.items()}
    shares = None
    if drift is not None:
        barriers, _, observed = timeline(drift, barriers, sparse=drift._smooth)
        shares = (jnp.pad(observed, (0, 1)) + jnp.pad(observed, (1, 0))).astype(value.dtype)
    asked = gate(ok[..., None], stack_sides(lambda level: level, barriers))

    # Each model is evaluated once, at the levels asked for and at those that judge it.
    levels, names = jnp.concatenate([asked.ravel(), counts.levels]), sorted(comparison.models)
    models = [gate(m.status == Status.OK, m) for m in map(comparison.models.__getitem__, names)]
    blend = comparison.best
    found = jnp.stack([model._log_rate(levels) for model in models])
    plausible = jax.vmap(counts.misfit)(found[:, asked.size :]) <= 1
    shapes = shapes_allowed(orbit, scatter, blend.weights, blend._share_by_moments > 0.5)
    plausible &= jnp.stack([shapes[name] for name in names])

    logs = log_sum_exp(jnp.moveaxis(found[:, : asked.size].reshape(len(found), *asked.shape), 0, 1))
    reached = value > -jnp.inf
    if shares is None:
        logs = logs[..., 0]
    else:
        logs = jnp.concatenate([logs, log_sum_exp(blend._log_rate(asked))[None]])
        logs = log_sum_exp(jnp.moveaxis(log_observed(logs, shares), -1, 0))
        # What a moving level adds to the rate is taken to be the same factor for every model.
        logs = logs[:-1] + jnp.where(reached, value, 0) - jnp.where(reached, logs[-1], 0)
    logs = gate(ok, jnp.where(reached, logs, -jnp.inf))  # Nothing passes a stop.
    kept = jnp.where(plausible.reshape(-1, *[1] * value.ndim), logs, value)
    low, high = jnp.minimum(value, -largest(-kept)), jnp.maximum(value, largest(kept))
    far = reached & (value + jnp.log(comparison.duration) < math.log(_FEWEST_CROSSINGS))
    extrapolated = far | (high - low > _WIDEST_SPREAD)
    rates, agree = dict(zip(names, logs, strict=True)), dict(zip(names, plausible, strict=True))
    for name, log in tails.items():
        sides = comparison.extremes[name]
        agree[name] = jnp.stack([sides[side].status == Status.OK for side in barriers]).all()
        rates[name], log = log, jnp.where(jnp.isnan(log), value, log)
        low, high = jnp.minimum(low, log), jnp.maximum(high, log)
    rates = {name: exp(log) for name, log in rates.items()}
    value, low, high = map(jnp.exp, (value, low, high))
    return ModelSpread(value, low, high, rates, agree, extrapolated, comparison.status)
