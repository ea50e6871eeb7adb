"""What every model of a stationary process's crossings offers."""

import abc
import inspect
import math
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import broadcast_shape, promote, real
from jaxrel._contract.checks import Checks, gate, raise_if_concrete
from jaxrel._contract.estimator import estimator
from jaxrel._contract.failed_gradients import exp
from jaxrel._contract.precision import full_precision
from jaxrel._contract.results import Printable, Status
from jaxrel._numerics.elementary import log_sum_exp
from jaxrel._numerics.roots import find_root
from jaxrel.distributions.base import Distribution
from jaxrel.extremes.model import Side, side_sign
from jaxrel.records.barriers import Barriers, as_barriers, check_barriers, common_shape, stack_sides
from jaxrel.records.samples import Samples


class CrossingModel(Printable):
    """The mean rate at which a stationary process crosses any level.

    Attributes:
        marginal: The distribution of the process at one instant.
        status: A `Status` code. Rates and levels are NaN unless it is `OK`.
    """

    marginal: eqx.AbstractVar[Distribution]
    status: eqx.AbstractVar[Array]

    def rate(self, *, upper: ArrayLike | None = None, lower: ArrayLike | None = None) -> Array:
        """Return the mean number of exits from the safe set per second.

        Args:
            upper: Levels whose upcrossings count.
            lower: Levels whose downcrossings count. They broadcast against `upper`.

        Returns:
            Exits per second, with the shape of the levels.
        """
        return within_reach(self.log_rate(upper=upper, lower=lower), self._least_log_rate())

    def log_rate(self, *, upper: ArrayLike | None = None, lower: ArrayLike | None = None) -> Array:
        """Return the logarithm of `rate`, which stays accurate where the rate underflows.

        Returns:
            The natural log of the exits per second.
        """
        return _log_rate(self._lean(), as_barriers(upper, lower))

    def level(self, rate: ArrayLike, *, side: Side = "upper") -> Array:
        """Return the barrier that is crossed at this rate per second: a return level.

        Args:
            rate: One over the return period. It cannot exceed the rate at the median.
            side: Whether the barrier lies above the median or below it.

        Returns:
            The level, in the record's unit. `return_level` adds an interval.
        """
        sign, model, rate = side_sign(side), self._lean(), real("rate", rate)
        return _level(model, rate, model._near_median(rate), sign=sign)

    @abc.abstractmethod
    def _log_rate(self, level: Array) -> Array:
        """Return the log rate of upcrossings, or of downcrossings. The caller makes the checks."""

    def _lean(self) -> Self:
        """Return an equal model, without what a plain call can see that it need not compile."""
        return self

    def _least_log_rate(self) -> Array | float:
        """Return the log of the lowest rate that the model stands by without an interval."""
        return -np.inf

    def _near_median(self, rate: Array) -> Array | None:
        """Return a point that gives the same levels as the median, if that spares a search."""
        return None

    def _level(self, log_rate: Array, sign: int, median: Array) -> Array:
        """Invert `_log_rate` on one side of the median."""
        # Searching on about the normal scale suits any tail, and cannot leave the support.
        ruler = self.marginal._ruler
        offset = median - ruler(jnp.zeros_like(median))

        def miss(g: Array) -> Array:
            level = ruler(sign * jnp.maximum(g, 0)) + offset
            return log_rate - self._log_rate(level) + jnp.minimum(g, 0)

        start = jnp.sqrt(2 * jnp.abs(self._log_rate(median) - log_rate))
        level = ruler(sign * find_root(miss, jnp.maximum(start, 1))) + offset
        return gate(self.marginal._resolved(Checks(), level), level)

    def _log_beyond(self, side: str, level: Array) -> Array:
        return self.marginal.logsf(level) if side == "upper" else self.marginal.logcdf(level)

    def _outside(self, barriers: Barriers) -> Array:
        """Return the chance of lying outside the safe set at one instant."""
        return _outside(self._lean(), barriers)

    def _at(self, checks: Checks, barriers: Barriers) -> tuple[Array, Self, Barriers]:
        """Check the barriers. Return where they can be used, and safe stand-ins elsewhere."""
        common_shape(barriers, **{"the model's parameters": self.status.shape})
        model, barriers = promote((self, barriers))
        model = gate(model.status == Status.OK, model)
        ok = check_barriers(checks, barriers)
        lowest, highest = model.marginal._known_range()
        for side, level in barriers.items():
            ok &= model.marginal._resolved(checks, level)
            ok &= checks.require(
                ~((level < lowest) | (level > highest)),
                f"{side}={{:g}} lies outside the record, which runs from {{:g}} to {{:g}}; "
                "an empirical marginal cannot extrapolate, so fit a family",
                level,
                lowest,
                highest,
            )
        ok &= model.status == Status.OK
        typical = model.marginal._typical()
        return ok, model, {side: jnp.where(ok, level, typical) for side, level in barriers.items()}


def check_fit(fit: Any) -> None:
    """Check that the argument `fit` can be called as `fit(x, *, dt, mask)`."""
    try:
        inspect.signature(fit).bind(None, dt=None, mask=None)
    except TypeError as error:
        raise ValueError(
            "fit must be a function fit(x, *, dt, mask), such as fit_crossings or "
            f"functools.partial(fit_translation, family=Normal), got {fit!r:.80}: {error}"
        ) from None


def fit_record(fit: Any, samples: Samples, dt: Array, **options: Any) -> Any:
    """Call the argument `fit` on a record."""
    mask = np.ones(samples.values.shape, bool) if samples.mask is None else samples.mask
    with full_precision():
        return fit(samples.values, dt=dt, mask=mask, **options)


def checked_status(marginal: Distribution, name: str, speed: Array) -> Array:
    """Check the arguments of a model's constructor, and return its status."""
    if not isinstance(marginal, Distribution):
        raise ValueError(f"marginal must be a distribution such as Normal(0, 1), got {marginal!r}")
    raise_if_concrete(lambda value, checks: checks.positive(name, value), speed)
    return _status(marginal, speed, name=name)


@estimator(elementwise=True)
def _status(checks: Checks, marginal: Distribution, speed: Array, *, name: str) -> Array:
    valid = marginal._check(Checks())
    broadcast_shape(**{name: speed.shape, "the marginal's parameters": jnp.shape(valid)})
    ok = valid & Checks().positive(name, speed)
    return jnp.where(ok, jnp.int32(Status.OK), jnp.int32(Status.BAD_INPUT))


def _check_reach(checks: Checks, log_rate: Array, least: Any) -> Array:
    return checks.require(
        ~((log_rate < least) & (log_rate > -jnp.inf)),
        "the level is too far beyond the data: its rate must be at least {:.1e}, but is about "
        "1e{:.0f}; rate_interval bounds it, and a figure takes a named family or a physical model",
        jnp.exp(least),
        log_rate / math.log(10),
    )


@estimator(elementwise=True)
def within_reach(checks: Checks, log_rate: Array, least: Any) -> Array:
    """Return a rate from its log, unless it is below the least that its model stands by."""
    return exp(gate(_check_reach(checks, log_rate, least), log_rate))


@estimator(elementwise=True)
def _log_rate(checks: Checks, model: CrossingModel, barriers: Barriers) -> Array:
    ok, model, barriers = model._at(checks, barriers)
    return gate(ok, log_sum_exp(stack_sides(model._log_rate, barriers)))


@estimator(elementwise=True)
def _outside(checks: Checks, model: CrossingModel, barriers: Barriers) -> Array:
    ok, model, barriers = model._at(checks, barriers)
    shares = (jnp.exp(model._log_beyond(side, level)) for side, level in barriers.items())
    return gate(ok, sum(shares, start=jnp.zeros(ok.shape, model.marginal._typical().dtype)))


@estimator(elementwise=True)
def _level(
    checks: Checks, model: CrossingModel, rate: Array, center: Array | None, *, sign: int
) -> Array:
    broadcast_shape(rate=rate.shape, **{"the model's parameters": model.status.shape})
    model, rate, center = promote((model, rate, center))
    usable = model.status == Status.OK
    model = gate(usable, model)
    median = model.marginal.median() if center is None else lax.stop_gradient(center)
    top = model._log_rate(median)
    ok = checks.positive("rate", rate) & usable
    ok &= checks.require(
        ~(jnp.log(rate) > top + 16 * jnp.finfo(top.dtype).eps * (1 + jnp.abs(top))),
        "rate must be at most {:g}, the rate at the median, got {:g}",
        jnp.exp(top),
        rate,
    )
    ok &= _check_reach(checks, jnp.log(jnp.where(ok, rate, 1)), model._least_log_rate())
    level = model._level(jnp.where(ok, jnp.log(jnp.where(ok, rate, 1)), top - 1), sign, median)
    message = "no level has rate={:g}: it lies beyond its record, or the rate jumps at a bound"
    checks.require(~(ok & jnp.isnan(level)), message, rate)
    return gate(ok, level)
