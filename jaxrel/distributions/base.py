"""What every distribution offers, built from a few primitives on the inside of its support."""

import abc
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxrel._contract.arrays import (
    broadcast_shape,
    epsilon,
    promote,
    random_key,
    real,
    whole_number,
)
from jaxrel._contract.checks import Checks, gate, raise_if_concrete
from jaxrel._contract.estimator import estimator
from jaxrel._contract.failed_gradients import derived, exp
from jaxrel._contract.printing import describe
from jaxrel._contract.results import Printable
from jaxrel._numerics import normal
from jaxrel._numerics.roots import find_root

_COARSEST = 0.012  # The spacing of floats over a law's width. It moves a tail at 5 sd by up to 6%.


class FourMoments(NamedTuple):
    """A law's moments, in the order that `Hermite.from_moments` takes them.

    Attributes:
        mean: The mean.
        std: The standard deviation.
        skewness: The third standardised moment.
        kurtosis: The fourth, which is 3 for a Gaussian.
    """

    mean: Array
    std: Array
    skewness: Array
    kurtosis: Array

    __repr__ = describe


class Distribution(Printable):
    """A continuous law. Parameters broadcast against each other and against arguments.

    Every method keeps its relative accuracy in both tails, and is differentiable in its argument
    and in the parameters. A NaN argument gives NaN. Invalid parameters raise `ValueError` in a
    plain call of the constructor; under `jit` or `vmap` they make every method return NaN.

    Name this class in annotations and `isinstance`. To write your own, see `CustomDistribution`.
    """

    def __check_init__(self) -> None:
        raise_if_concrete(type(self)._check, self)

    def pdf(self, x: ArrayLike) -> Array:
        """Return the density."""
        return exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density."""
        return _logpdf(self, real("x", x))

    def cdf(self, x: ArrayLike) -> Array:
        """Return P(X <= x)."""
        return exp(self.logcdf(x))

    def logcdf(self, x: ArrayLike) -> Array:
        """Return log P(X <= x)."""
        return _log_tails(self, real("x", x))[0]

    def sf(self, x: ArrayLike) -> Array:
        """Return P(X > x)."""
        return exp(self.logsf(x))

    def logsf(self, x: ArrayLike) -> Array:
        """Return log P(X > x)."""
        return _log_tails(self, real("x", x))[1]

    def ppf(self, p: ArrayLike) -> Array:
        """Return the x with P(X <= x) = p."""
        return self.from_normal(_normal_level(*promote((self, real("p", p)))))

    def isf(self, p: ArrayLike) -> Array:
        """Return the x with P(X > x) = p."""
        return self.from_normal(-_normal_level(*promote((self, real("p", p)))))

    def to_normal(self, x: ArrayLike) -> Array:
        """Return the standard normal value that has the same tails as x."""
        return _to_normal(self, real("x", x))

    def from_normal(self, z: ArrayLike) -> Array:
        """Return the x that has the same tails as the standard normal value z."""
        return _from_normal(self, real("z", z))

    def sample(self, key: Array, shape: int | Sequence[int] = ()) -> Array:
        """Draw independent values of shape `shape`, followed by the parameters' shape."""
        sizes = shape if isinstance(shape, Sequence) else (shape,)
        shape = tuple(whole_number("shape", size, 0) for size in sizes)
        like = jax.eval_shape(Distribution._valid_zero, self)
        return self.from_normal(jax.random.normal(random_key(key), shape + like.shape, like.dtype))

    def support(self) -> tuple[Array, Array]:
        """Return the lowest and the highest value."""
        return self.from_normal(-jnp.inf), self.from_normal(jnp.inf)

    def median(self) -> Array:
        """Return the median."""
        return self.from_normal(0.0)

    def mean(self) -> Array:
        """Return the mean."""
        return self.moments().mean

    def std(self) -> Array:
        """Return the standard deviation."""
        return self.moments().std

    def var(self) -> Array:
        """Return the variance."""
        return derived(jnp.square)(self.std())

    def skewness(self) -> Array:
        """Return the skewness."""
        return self.moments().skewness

    def kurtosis(self) -> Array:
        """Return the kurtosis, which is 3 for a Gaussian."""
        return self.moments().kurtosis

    def moments(self) -> FourMoments:
        """Return the mean, standard deviation, skewness and kurtosis, as a named tuple."""
        return _moments(self)

    @abc.abstractmethod
    def _check(self, checks: Checks) -> Array:
        """Check the parameters, which may be NumPy arrays, and return where they are valid."""

    @abc.abstractmethod
    def _typical(self) -> Array:
        """Return a point well inside the support, to stand in for those outside."""

    @abc.abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    @abc.abstractmethod
    def _from_normal(self, g: Array) -> Array: ...

    @abc.abstractmethod
    def _moments(self) -> tuple[Any, Any, Any, Any]:
        """Return the mean, standard deviation, skewness and kurtosis."""

    # A subclass overrides at least one of the next two.
    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        return normal.log_tails(self._to_normal(x))

    def _to_normal(self, x: Array) -> Array:
        return normal.from_log_tails(*self._log_tails(x))

    def _support(self) -> tuple[Any, Any]:
        return -jnp.inf, jnp.inf

    def _offset_and_width(self) -> tuple[Any, Any]:
        """Return about how far from zero the law lies, and how wide it is."""
        return 0.0, 1.0

    def _resolved(self, checks: Checks, x: Array) -> Any:
        """Require that a level is far outside the law, or that its rounding is small beside it."""
        offset, width = self._offset_and_width()
        spacing = epsilon(x) * jnp.abs(offset)
        near = jnp.abs(x - offset) < 100 * (width + spacing)
        return checks.require(
            ~(near & (spacing > _COARSEST * width)),
            f"the distribution must be wide enough for {x.dtype} to resolve, but it spans about "
            "{:g} at {:g}; measure it from its mean, or turn on jax_enable_x64",
            width,
            offset,
        )

    def _known_range(self) -> tuple[Any, Any]:
        """Return the range outside which the law declines to answer."""
        return -jnp.inf, jnp.inf

    def _logpdf_at_edges(self) -> tuple[Any, Any]:
        return -jnp.inf, -jnp.inf

    def _gaussian_image(self, x: Array) -> Array:
        """Return `to_normal` of a whole record inside the support, faster if less exactly."""
        return self._to_normal(x)

    def _ruler(self, g: Array) -> Array:
        """Map the line onto the support roughly as `from_normal` does, but with no search."""
        return self._held(g)

    def _within(self, x: Array) -> Array:
        """Keep fitted samples in range: XLA may round two copies of one sample differently."""
        for lower, upper in (self._support(), self._known_range()):
            x = jnp.where(x < lower, lower, jnp.where(x > upper, upper, x))
        return x

    def _held(self, g: Array) -> Array:
        """Return `from_normal`, held at the ends of the range that the law knows."""
        x = self.from_normal(g)
        ends = self._known_range()
        if isinstance(ends[0], float):
            return x
        return jnp.where(jnp.isnan(x) & ~jnp.isnan(g), jnp.where(g < 0, *ends), x)

    def _width_at(self, x: Array) -> Array:
        """Return about how far x moves for one unit of its Gaussian image."""
        g = jnp.clip(self.to_normal(x), -8, 8)
        low, high = self._held(jnp.stack([g - 0.1, g + 0.1]))
        return 5 * (high - low)

    def _valid_zero(self) -> Array:
        """Return zeros of the parameters' shape and precision, or NaN where they are invalid."""
        law = promote(self)
        valid = law._check(Checks())
        return gate(valid, jnp.zeros(valid.shape, law._typical().dtype))

    def _gated(self, x: Array, name: str = "x") -> tuple[Self, Array]:
        """Broadcast x against the parameters, and make both NaN where those are invalid."""
        law, x = promote((self, x))
        valid = law._check(Checks())
        broadcast_shape(**{name: x.shape, "the parameters": jnp.shape(valid)})
        return gate(valid, (law, x))


def as_distribution(name: str, law: Any) -> Distribution:
    """Check an argument that must be a distribution."""
    if not isinstance(law, Distribution):
        raise ValueError(f"{name} must be a distribution such as rel.Normal(0, 1), got {law!r}")
    return law


def invert_to_normal(law: Distribution, g: Array) -> Array:
    """Find `from_normal` by a search along the law's ruler."""
    start = jax.lax.stop_gradient(g + 0 * law._typical())
    return law._ruler(find_root(lambda u: law._to_normal(law._ruler(u)) - g, start))


def moments_by_quadrature(law: Distribution) -> tuple[Array, Array, Array, Array]:
    """Find the four moments by the trapezoidal rule on the normal scale."""
    zero = law._valid_zero()
    g = jnp.linspace(-12, 12, 769, dtype=zero.dtype).reshape(-1, *[1] * zero.ndim)
    return weighted_moments(law._from_normal(g + zero), jnp.exp(-g * g / 2))


def weighted_moments(x: Array, mass: Array) -> tuple[Array, Array, Array, Array]:
    """Return the four moments of points along the first axis, whose mass need not sum to one."""
    mass = mass / jnp.sum(mass, axis=0)
    mean = jnp.sum(mass * x, axis=0)
    unit = jnp.sum(mass * jnp.abs(x - mean), axis=0)
    m2, m3, m4 = (jnp.sum(mass * ((x - mean) / unit) ** k, axis=0) for k in (2, 3, 4))
    return mean, unit * jnp.sqrt(m2), m3 / m2**1.5, m4 / m2**2


def extended(law: Distribution, x: Array, inner: Callable[..., Any], low: Any, high: Any) -> Any:
    """Extend a primitive by constants below and above the support, and by NaN at NaN."""
    lower, upper = law._support()
    inside = (x > lower) & (x < upper)
    values = inner(jnp.where(inside, x, law._typical()))

    def extend(value: Array, low: Any, high: Any) -> Array:
        outside = jnp.where(x <= lower, low, jnp.where(x >= upper, high, jnp.nan))
        return jnp.where(inside, value, outside)

    return jax.tree.map(extend, values, low, high)


def log_density(law: Distribution, x: Array) -> Array:
    """Return `logpdf` for a caller that has checked the law and x."""
    low, high = (
        jnp.where(x == edge, value, -jnp.inf)
        for edge, value in zip(law._support(), law._logpdf_at_edges(), strict=True)
    )
    return extended(law, x, law._logpdf, low, high)


@estimator(elementwise=True)
def _logpdf(checks: Checks, law: Distribution, x: Array) -> Array:
    law, x = law._gated(x)
    return log_density(law, gate(law._resolved(checks, x), x))


@estimator(elementwise=True)
def _log_tails(checks: Checks, law: Distribution, x: Array) -> tuple[Array, Array]:
    law, x = law._gated(x)
    x = gate(law._resolved(checks, x), x)
    return extended(law, x, law._log_tails, (-jnp.inf, 0.0), (0.0, -jnp.inf))


@estimator(elementwise=True)
def _to_normal(checks: Checks, law: Distribution, x: Array) -> Array:
    law, x = law._gated(x)
    x = gate(law._resolved(checks, x), x)
    return extended(law, x, law._to_normal, -jnp.inf, jnp.inf)


@estimator(elementwise=True)
def _from_normal(checks: Checks, law: Distribution, g: Array) -> Array:
    law, g = law._gated(g, "z")
    lower, upper = law._support()
    finite = jnp.isfinite(g)
    edge = jnp.where(g < 0, lower, jnp.where(g > 0, upper, jnp.nan))
    return jnp.where(finite, law._from_normal(jnp.where(finite, g, 0)), edge)


@estimator(elementwise=True)
def _normal_level(checks: Checks, law: Distribution, p: Array) -> Array:
    law._gated(p, "p")  # It checks the shape.
    checks.require(~((p < 0) | (p > 1)), "p must be a probability in [0, 1], got {:g}", p)
    return normal.ppf(gate((p >= 0) & (p <= 1), p))


@estimator(elementwise=True)
def _moments(checks: Checks, law: Distribution) -> FourMoments:
    law, zero = law._gated(law._valid_zero())
    return FourMoments(*(zero + moment for moment in law._moments()))
