"""The fit of a record whose mean and standard deviation drift."""

import functools
import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import cast, scalar
from jaxrel._contract.checks import Checks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.results import Status
from jaxrel.crossings.automatic import fit_crossings
from jaxrel.crossings.model import CrossingModel, check_fit, fit_record
from jaxrel.crossings.nonstationary import NonstationaryModel
from jaxrel.crossings.rice import Standardized
from jaxrel.records import trend
from jaxrel.records.bursts import find_burst
from jaxrel.records.phase_plane import angle_per_step
from jaxrel.records.samples import Samples, as_exact_samples

GUST_CURE = "mask it and assess it apart, or give its known mean and std to NonstationaryModel"


def fit_nonstationary(
    x: ArrayLike,
    *,
    dt: ArrayLike,
    terms: ArrayLike | None = None,
    window: ArrayLike | None = None,
    fit: Callable[..., CrossingModel] = fit_crossings,
    mask: ArrayLike | None = None,
    _scan: bool = True,
) -> NonstationaryModel:
    """Fit X = mean(t) + std(t) Z, with a stationary model for Z.

    The mean and the log variance are cubic splines, fitted by Gaussian quasi-likelihood. The rates
    are differentiable in `x`, `dt`, `terms` and `window`. The quasi-likelihood is that of
    Wedderburn (1974), Biometrika 61, 439-447.

    Without `terms` or `window`, a record is refused if it shows a gust, or an excursion of the
    mean, that is too short for the splines.

    Args:
        x: The record, of shape `(n,)`, with ten or more samples per cycle.
        dt: The time between samples, in seconds.
        terms: The number of terms in each spline, from 4 to 48. Too few miss a gust, and too many
            raise the rate. By default the record's length and its variance choose.
        window: In place of the splines, the length in seconds of Field and Grigoriu's moving
            window. It thins the tails of Z, and its own noise raises the rate.
        fit: A function `fit(z, *, dt, mask)` that returns the model of Z.
        mask: True where a sample is valid. The curves run on across gaps, so fit unrelated records
            apart and pass them to `mission_probability`.

    Returns:
        The model, with the fitted `mean` and `std` at each sample.
    """
    if terms is not None and window is not None:
        raise ValueError("give terms for the smooth fit or window for the moving one, not both")
    check_fit(fit)
    samples, dt = as_exact_samples(x, mask), scalar("dt", dt)
    terms = None if terms is None else scalar("terms", terms)
    window = None if window is None else scalar("window", window)
    z, mean, std, status = _separate(samples, dt, terms, window, np.bool_(_scan))
    stationary, smooth = fit_record(fit, samples.like(z), dt), window is None
    if not isinstance(stationary, CrossingModel):
        raise ValueError(f"fit must return a stationary model, got {type(stationary).__name__}")
    model = NonstationaryModel(
        stationary, mean=mean, std=std, dt=dt, mask=samples.mask, _smooth=smooth
    )
    status = jnp.where(status == Status.OK, model.status, status)
    return eqx.tree_at(lambda m: m.status, model, status)


def for_simulated_records(fit: Callable[..., Any]) -> Callable[..., Any]:
    """Turn off the scan for gusts, since what it finds in a smooth model's records is chance."""
    drifts = getattr(fit, "func", fit) is fit_nonstationary
    return functools.partial(fit, _scan=False) if drifts else fit


@estimator
def _separate(
    checks: Checks,
    samples: Samples,
    dt: Array,
    terms: Array | None,
    window: Array | None,
    scan: Any,
) -> tuple[Array, Array, Array, Array]:
    record = Standardized.checked(checks, samples, dt)
    terms, window = cast((terms, window), record.dt.dtype)
    cycle, chosen = 2 * math.pi / record.omega, terms is not None
    if window is not None:
        message = "window must be finite and hold at least 3 samples, got {:g} s with dt={:g}"
        checks.require((window >= 3 * record.dt) & (window < jnp.inf), message, window, record.dt)
        mean, std = trend.moving_trend(record.samples, window / record.dt)
    else:
        cycles = record.samples.steps().count * record.dt / cycle
        terms = trend.default_terms(cycles) if terms is None else terms
        checks.require(
            (terms >= trend.FEWEST_TERMS) & (terms <= trend.MOST_TERMS),
            f"terms must lie between {trend.FEWEST_TERMS} and {trend.MOST_TERMS}, got {{:g}}",
            terms,
        )
        count = record.samples.count
        message = "x must hold 10 valid samples for each of {:g} terms, got {:.0f}"
        checks.require(count >= 10 * terms, message, terms, count)
        mean, std, converged = trend.smooth_trend(record.samples, terms, adapt=not chosen)
        checks.converged(converged, "no smooth mean and variance fit x; try other terms")
    z = (record.samples.values - mean) / std
    if window is None and not chosen:
        _check_no_burst(checks, record.samples.like(z), std, record.dt, scan)
    return z, record.mean + record.std * mean, record.std * std, checks.status


def _check_no_burst(checks: Checks, z: Samples, std: Array, dt: Array, scan: Array) -> None:
    """Refuse what lies within one span of the finest spline, which would smooth it over."""
    steps, (first, last) = z.steps(), z.ends()
    cycle = 2 * math.pi / angle_per_step(jnp.minimum(steps.mean(steps.values**2), 3.9))
    span = (last - first).astype(dt.dtype) / (trend.MOST_TERMS - 3)
    burst = find_burst(z, std, cycle, span)
    checks.require(
        ~(scan & (burst.excess > 0)),
        "x has a gust or an excursion of about {:.3g} s, {:.6g} s after its start, which governs "
        "the rate but is too short to fit; " + GUST_CURE,
        burst.length * dt,
        burst.middle * dt,
    )
