"""Peaks over threshold and block maxima, as rivals of a long record's crossing models."""

import dataclasses
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxrel._contract.arrays import concrete, promote, to_device
from jaxrel._contract.checks import Checks, gate
from jaxrel._contract.estimator import estimator
from jaxrel._contract.rescues import when_needed
from jaxrel._contract.results import Interval
from jaxrel._numerics.elementary import log_sum_exp
from jaxrel.extremes.block_maxima import fit_block_maxima
from jaxrel.extremes.declustering import SHORTEST_LONG, is_long, vibrates
from jaxrel.extremes.model import REACH, ExtremeValueModel, Side, side_sign
from jaxrel.extremes.posterior import highest_log_rate
from jaxrel.extremes.threshold import fit_peaks_over_threshold
from jaxrel.records.barriers import Barriers
from jaxrel.records.samples import Samples, check_samples, padded_if_plain

Tails = dict[str, dict[str, ExtremeValueModel]]
SIDES: tuple[Side, ...] = "upper", "lower"
_PEAKS = "peaks over threshold"
_FITS = {_PEAKS: fit_peaks_over_threshold, "block maxima": fit_block_maxima}


def fit_tails(samples: Samples, dt: Array) -> Tails:
    """Fit both sides by each method. A short record gets none, or failed ones if it is traced."""
    if samples.values.size < SHORTEST_LONG:
        return {}
    samples = padded_if_plain(samples)
    long = long_on(samples, "upper")
    if concrete(long) is None:
        return {name: _fit_both(samples, gate(long, dt), name) for name in _FITS}
    return {name: {s: fit_tail(samples, dt, s, name) for s in SIDES} for name in _FITS if long}


def fit_tail(samples: Samples, dt: Array, side: Side, name: str = _PEAKS) -> ExtremeValueModel:
    """Fit one side, by a program that serves both. A failure gives a status and does not raise."""
    return dataclasses.replace(_fit(samples, dt, _sign(samples, side), name=name), side=side)


def _fit_both(samples: Samples, dt: Array, name: str) -> dict[str, ExtremeValueModel]:
    """Fit the sides as a batch, since each call in a traced program is compiled apart."""
    signs = jnp.stack([_sign(samples, side) for side in SIDES])
    both = jax.vmap(lambda sign: _fit(samples, dt, sign, name=name))(signs)
    upper, lower = (jax.tree.map(lambda a, i=i: a[i], both) for i in (0, 1))
    return {"upper": upper, "lower": dataclasses.replace(lower, side="lower")}


def _sign(samples: Samples, side: Side) -> Array:
    return to_device(np.asarray(side_sign(side), samples.values.dtype))


@estimator(elementwise=True)
def _fit(
    checks: Checks, samples: Samples, dt: Array, sign: Array, *, name: str
) -> ExtremeValueModel:
    model = _FITS[name](sign * samples.values, dt=dt, mask=samples.mask)
    return dataclasses.replace(model, peaks=sign.astype(model.peaks.dtype) * model.peaks)


def long_on(samples: Samples, side: Side) -> Array:
    """Tell whether a record has enough peaks on one side to be long."""
    return _is_long(samples, _sign(samples, side), _vibrates(samples))


@estimator(elementwise=True)
def _vibrates(checks: Checks, samples: Samples) -> Array:
    return vibrates(check_samples(Checks(), lax.stop_gradient(samples)))


@estimator(elementwise=True)
def _is_long(checks: Checks, samples: Samples, sign: Array, vibrating: Array) -> Array:
    samples = check_samples(Checks(), lax.stop_gradient(samples))
    return is_long(samples.like(sign * samples.values), vibrating)


def tail_log_rate(sides: dict[str, ExtremeValueModel], barriers: Barriers, value: Array) -> Array:
    """Return one method's log rate of exits, given the best model's.

    It is NaN short of the threshold, and at a level too rare for the record's peaks to tell.
    """
    logs, usable = [], jnp.ones(value.shape, bool)
    for side, level in barriers.items():
        model = sides[side]
        usable &= side_sign(side) * (level - model.threshold) >= 0
        logs.append(jnp.broadcast_to(model._log_rate(level), value.shape))
        usable &= jnp.maximum(value, logs[-1]) + jnp.log(model.duration) > -math.log(REACH)
    return gate(usable, log_sum_exp(jnp.where(usable, jnp.stack(logs), 0)))


def calls_for_peaks(samples: Samples, log_weights: dict[str, Array], side: Side) -> Array:
    """Tell whether a record is long, and no random vibration that its blend accounts for."""
    unexplained = _unexplained(_vibrates(samples), log_weights["ACER"], log_weights["tone"])
    return when_needed(unexplained, lambda: long_on(samples, side), unexplained)


@estimator(elementwise=True)
def _unexplained(checks: Checks, vibrating: Array, acer: Array, tone: Array) -> Array:
    return ~vibrating | (jnp.logaddexp(acer, tone) > math.log(0.5))


@estimator(elementwise=True)
def held_to_peaks(
    checks: Checks,
    found: Interval,
    tails: dict[str, ExtremeValueModel],
    barriers: Barriers,
    confidence: Array,
) -> Interval:
    """Raise a rate's upper limit to that of POT, and the rate too if POT's lies above its interval.

    A model of the bulk, such as a tide, can miss the storms that make the tail.
    """
    found, tails, barriers, confidence = promote((found, tails, barriers, confidence))
    rate = highest = jnp.zeros_like(found.value)
    for side, level in barriers.items():
        tail = tails[side]
        beyond = (side_sign(side) * (level - tail.threshold) > 0) & jnp.isfinite(level)
        safe = jnp.where(beyond, level, tail.threshold)
        rate += jnp.where(beyond, jnp.exp(tail._log_rate(safe)), 0)
        highest += jnp.where(beyond, jnp.exp(highest_log_rate(tail, safe, confidence)), 0)
    value = jnp.where(rate > found.upper, rate, found.value)
    upper = jnp.maximum(jnp.where(highest > found.upper, highest, found.upper), value)
    return Interval(value, found.lower, upper, found.status)
