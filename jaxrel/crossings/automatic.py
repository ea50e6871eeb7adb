"""The model for a record whose marginal distribution is unknown."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import concrete, largest, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.programs import is_plain
from jaxrel._contract.results import Status
from jaxrel.crossings.acer import fit_profile
from jaxrel.crossings.blend import CERTAIN, BlendedModel, Parts
from jaxrel.crossings.evidence import Evidence, gaussian_misfit, log_evidence, unexplained_cubics
from jaxrel.crossings.model import CrossingModel
from jaxrel.crossings.model_error import Unexplained
from jaxrel.crossings.rice import Standardized
from jaxrel.crossings.rival_models import gaussian
from jaxrel.crossings.score_matching import match_score
from jaxrel.crossings.stops import fit_bouncing, fit_saturating
from jaxrel.crossings.survey import Survey, as_bounds, describe, survey
from jaxrel.crossings.tone import fit_tone
from jaxrel.crossings.translation import TranslationModel
from jaxrel.crossings.waveform import coefficients, match_hermite, match_lognormal, softening
from jaxrel.distributions.hermite import SofteningHermite
from jaxrel.records.phase_plane import angle_per_step
from jaxrel.records.samples import Samples, as_samples

_SHARPNESS = 5  # One over the lead at which a choice is certain.
_TOUCHING = 0.25  # Standard deviations from a stop, within which a record may have met it.


def fit_crossings(
    x: ArrayLike, *, dt: ArrayLike, bounds: ArrayLike | None = None, mask: ArrayLike | None = None
) -> BlendedModel:
    """Fit a crossing model to a record, assuming nothing about its marginal distribution.

    The result blends a Hermite translation, a lognormal translation and a Rice model, each by how
    well it explains the shape of the record's cycles. Where none does, it follows the skewness and
    kurtosis instead. A steady tone gets a model of a periodic load plus noise. A model that the
    record's counted crossings contradict gives way to a fit to those counts (ACER).

    The parts follow Winterstein (1988), J. Eng. Mech. 114, 1772-1790; Rice (1945), Bell Syst. Tech.
    J. 24, 46-156; and Naess and Gaidai (2009), Struct. Saf. 31, 325-334.

    The rates are differentiable in `x` and `dt`, and do not depend on their units. Later versions
    may blend other models; call a named fit to fix the method.

    Args:
        x: A stationary record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        bounds: Stops `(lowest, highest)` that the response cannot pass. Either may be infinite.
        mask: True where a sample is valid.

    Returns:
        The model, for `rate` and `level`, with the `weights` of its parts.
    """
    stops = as_bounds(bounds)
    return fit_blend(as_samples(x, mask), scalar("dt", dt), stops)


def fit_blend(
    samples: Samples, dt: Array, bounds: Array | None, found: Survey | None = None
) -> BlendedModel:
    """Fit a record, whose survey may be at hand. A tone is compiled only if there may be one."""
    given = samples, dt, bounds
    found = found or survey(*(given if is_plain() else lax.stop_gradient(given)))
    evidence = concrete(found.phase.evidence)
    tonal = evidence is None or bool(_SHARPNESS * evidence > -1)
    # A gradient is a quarter slower if it passes from one program to the next.
    return _fit(found, tonal=tonal) if is_plain() else _survey_and_fit(*given, tonal=tonal)


@estimator
def _fit(checks: Checks, found: Survey, *, tonal: bool) -> BlendedModel:
    return _blend(checks, found, tonal)


@estimator
def _survey_and_fit(checks: Checks, *given: Any, tonal: bool) -> BlendedModel:
    return _blend(checks, describe(checks, *given), tonal)


def _blend(checks: Checks, found: Survey, tonal: bool) -> BlendedModel:
    record, phase, counts = found.record, found.phase, found.counts
    model = _by_shape(checks, found)
    tone, shorter = fit_tone(record, phase, tonal and _log_odds(phase.evidence) > -CERTAIN)
    model = _admit(model, "tone", tone, phase.evidence)
    no_tone = jax.nn.sigmoid(-_log_odds(phase.evidence))

    rest = model._unexplained
    saturating = shorter + no_tone * (rest.saturating - shorter)
    rest = Unexplained(rest.gaussian, saturating, no_tone * rest.yielding, no_tone, counts.cluster)
    model = dataclasses.replace(model, _unexplained=rest)
    misfit = counts.misfit((model if tonal else model._without_tone())._log_rate(counts.levels))
    if found.bounds is not None:
        model, misfit = _between_stops(model, misfit, found, found.bounds)
    acer = fit_profile(record, found.profile, _log_odds(misfit - 1) > -CERTAIN, least_fall=0.5)[0]
    own = jnp.nan_to_num(counts.misfit(acer._log_rate(counts.levels)), nan=1e3)
    model = _admit(model, "ACER", acer, misfit - jnp.maximum(own, 1))
    return eqx.tree_at(lambda m: m.status, model, checks.status)


def _between_stops(
    model: BlendedModel, misfit: Array, found: Survey, bounds: Array
) -> tuple[BlendedModel, Array]:
    """Add the parts that know of the stops. Return the blend with its misfit to the counts."""
    record, counts, noise = found.record, found.counts, found.scatter
    saturating, image = fit_saturating(record, bounds)
    explained = 1 / 3 - gaussian_misfit(image, noise) / gaussian_misfit(found.orbit, noise)
    # A stop that the record has not reached cannot have turned it back.
    gaps = jnp.stack(record.samples.extremes()) - (bounds - record.mean) / record.std
    for name, part, suits in [
        ("stops", fit_bouncing(record, bounds), 1 - jnp.min(jnp.abs(gaps)) / _TOUCHING),
        ("beta", saturating, jnp.minimum(3 * explained, model._share_by_moments - 0.5)),
    ]:
        own = counts.misfit(part._log_rate(counts.levels))
        lead = jnp.minimum(jnp.maximum(misfit, 0.7) - own, suits)
        model = _admit(model, name, part, lead)
        misfit += jax.nn.sigmoid(_log_odds(lead)) * (own - misfit)
    return model, misfit


def _log_odds(lead: Array) -> Array:
    """Make a choice sharp, so that a long tail with no say cannot prevail, yet continuous."""
    return CERTAIN * jnp.clip(_SHARPNESS * lead, -1, 1)


def _admit(model: BlendedModel, name: str, part: CrossingModel, lead: Array) -> BlendedModel:
    """Add a part, which displaces the others if its lead is positive."""
    fitted = jnp.where(_log_odds(lead) > -CERTAIN, Status.OK, Status.NOT_CONVERGED)
    part = eqx.tree_at(lambda m: m.status, part, fitted.astype(jnp.int32))
    new, old = (jax.nn.log_sigmoid(sign * _log_odds(lead)) for sign in (1, -1))

    def extend(models: dict[str, CrossingModel], weights: dict[str, Array]) -> Parts:
        return models | {name: part}, {k: w + old for k, w in weights.items()} | {name: new}

    models, weights = extend(model.models, model.log_weights)
    fallback = extend(*model._by_moments)
    return dataclasses.replace(model, models=models, log_weights=weights, _by_moments=fallback)


def _by_shape(checks: Checks, found: Survey) -> BlendedModel:
    """Blend the models that the shape of the cycles decides between."""
    record, shape, noise = found.record, found.orbit, found.scatter
    samples = record.samples
    by_moments = SofteningHermite._fit(checks, samples, {})[0]
    cubics, images = match_hermite(samples, coefficients(by_moments))
    lognormal, log_image = match_lognormal(samples, shape.tilt / 2)
    last_image = jax.tree.map(lambda a: a[1], images)
    evidence = log_evidence(shape, last_image, log_image, noise)

    def blend(evidence: Evidence) -> Parts:
        # A family's two fits are averaged in their coefficients, which keeps the model small.
        trust = jax.nn.sigmoid(evidence.hermite - evidence.long_by_moments)
        cubic, step = (first + trust * (last - first) for first, last in (cubics, images.step))
        by_speed = jax.nn.sigmoid(evidence.rice - evidence.short_by_moments)
        models: dict[str, CrossingModel] = {
            "Hermite": _translation(record, softening(cubic), step),
            "lognormal": _translation(record, lognormal, log_image.step / log_image.std),
            "Rice": record.rice(match_score(samples, by_speed)),
        }
        scores = [
            jnp.logaddexp(evidence.hermite, evidence.long_by_moments),
            evidence.lognormal,
            jnp.logaddexp(evidence.rice, evidence.short_by_moments),
        ]
        return models, dict(zip(models, jax.nn.log_softmax(jnp.stack(scores)), strict=True))

    # An interval needs the fit by moments alone too. One batch of two compiles faster than two.
    scores = jnp.stack(evidence)
    both = jnp.stack([scores, scores.at[:3].set(largest(scores[3:]) - 1e3)])
    blends = jax.vmap(lambda scores: blend(Evidence(*scores)))(both)
    numbers = jnp.stack(jax.tree.leaves(eqx.filter(blends, eqx.is_inexact_array)))
    checks.converged(
        jnp.isfinite(numbers).all(), "no model fits x; if its tails are extreme, fit its logarithm"
    )
    parts, fallback = (jax.tree.map(lambda a, i=i: a[i], blends) for i in (0, 1))
    share = jnp.sum(jax.nn.softmax(scores)[3:])
    duration = samples.steps().count * record.dt
    one = jnp.ones_like(share)
    rest = Unexplained(gaussian(found), *unexplained_cubics(shape, noise), one, one)
    fields: Any = *parts, checks.status, one, fallback, share, duration, rest
    return BlendedModel(*fields)


def _translation(record: Standardized, law: Any, step: Array) -> TranslationModel:
    """Return the model in the record's units, from a standardised law and its image's step."""
    placed = record.mean + record.std * law.loc, record.std * law.scale
    law = eqx.tree_at(lambda law: (law.loc, law.scale), law, placed)
    return TranslationModel(law, omega=angle_per_step(jnp.minimum(step**2, 3.9)) / record.dt)
