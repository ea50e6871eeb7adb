"""The standard normal law cut to an interval, at the speed that an inner loop needs.

The tail and its inverse are rational least-squares fits. They are good to 2e-14 of the tail and to
2e-12 of a standard deviation, and are several times quicker than `erfc` and `ndtri`.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxrel._numerics import normal
from jaxrel._numerics.arrays import epsilon
from jaxrel._numerics.elementary import LOG_SQRT_2PI, polynomial

# It stands for an infinite limit, whose gradient would be NaN. Its square fits in float32.
UNBOUNDED = 1e15

# fmt: off
_TAIL_ABOVE = (
    0.5000000000000054, 0.7428479668801635, 0.5422225435846554, 0.24858374457510551,
    0.07761369794186085, 0.016867136527222645, 0.002500379626617131, 0.0002334241991278827,
    1.0732271875484919e-05,
)
_TAIL_BELOW = (
    1.0, 2.2835804945650913, 2.406478707083518, 1.5414309689213068, 0.6642165513200856,
    0.2007624061885338, 0.04286474906434071, 0.006294424085226968, 0.0005851076975179947,
    2.690181613411711e-05,
)
_LEVEL_ABOVE = (
    0.0, 2.086904928253706, 5.991464925905042, 6.572330402493998, 3.579493293984525,
    1.0592234125471103, 0.17159689801683306, 0.013959515603335486, 0.000470936210482632,
    4.4965693599611696e-06,
)
_LEVEL_BELOW = (
    1.0, 3.1029746546158226, 3.6812290871234197, 2.1512736378570705, 0.6732795537806652,
    0.11418722470711212, 0.009606645621046257, 0.0003303626315421121, 3.179541164788515e-06,
)
# fmt: on


def _scaled_tail(size: Array) -> Array:
    """Return P(G > size) exp(size**2 / 2), for a size from 0 to 1e4."""
    return polynomial(_TAIL_ABOVE, size) / polynomial(_TAIL_BELOW, size)


@jax.custom_jvp
def _tails(x: Array) -> tuple[Array, Array]:
    size = jnp.minimum(jnp.abs(x), 40)
    small = jnp.exp(-0.5 * size * size) * _scaled_tail(size)
    return jnp.where(x > 0, 1 - small, small), jnp.where(x > 0, small, 1 - small)


@_tails.defjvp
def _tails_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, ...], ...]:
    change = jnp.exp(normal.logpdf(primals[0])) * tangents[0]
    return _tails(primals[0]), (change, -change)


@jax.custom_jvp
def _level(tail: Array) -> Array:
    """Return the g with P(G > g) = tail, for a tail up to a half."""
    v = jnp.sqrt(-jnp.log(tail)) - math.sqrt(math.log(2))
    return polynomial(_LEVEL_ABOVE, v) / polynomial(_LEVEL_BELOW, v)


@_level.defjvp
def _level_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    level = _level(primals[0])
    return level, -jnp.exp(-normal.logpdf(level)) * tangents[0]


def draw(low: Array, high: Array, tilt: Array, share: Array, rest: Array) -> tuple[Array, Array]:
    """Draw from a normal law of mean `tilt`, cut to an interval.

    Args:
        low: The interval's lower end.
        high: Its upper end. If that is not above `low` by more than rounding, the weight is zero.
        tilt: The mean before the cut.
        share: A uniform number.
        rest: One minus `share`.

    Returns:
        The point, and the log of a weight whose mean is the standard normal mass of the interval.
    """
    empty = high - low <= 8 * epsilon(low) * jnp.minimum(jnp.abs(low), jnp.abs(high))
    low, high = jnp.where(empty, -1, low), jnp.where(empty, 1, high)
    # Far from its mean the law's mass would underflow. A narrower and nearer law, whose density
    # falls as fast at the interval's edge, takes its place.
    edge = jnp.clip(tilt, low, high)
    sharpness = jnp.maximum(1, jnp.abs(tilt - edge) / (24 if low.dtype == jnp.float64 else 6))
    spread = 1 / sharpness
    middle = (tilt - edge) * spread
    low, high = (low - edge) * sharpness - middle, (high - edge) * sharpness - middle
    (below, above_low), (below_high, above) = _tails(low), _tails(high)
    mass = jnp.where(low + high > 0, above_low - above, below_high - below)
    empty |= mass <= 0
    mass = jnp.where(empty, 0.25, mass)
    left, right = below + share * mass, above + rest * mass
    level = _level(jnp.where(left < right, left, right))
    step = jnp.where(left < right, -level, level)
    point = edge + spread * (middle + step)
    log_weight = jnp.log(mass * spread) + (step - point) * (step + point) / 2
    return point, jnp.where(empty, -jnp.inf, log_weight)


def interval_moments(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Return an interval's log mass, its mean, and one minus its variance.

    They only guide the sampler, so a very narrow interval is widened and there is no gradient.
    """
    flip = low + high < 0
    near, far = jnp.where(flip, -high, low), jnp.where(flip, -low, high)
    size = jnp.abs(near)
    width = jnp.maximum(far - near, epsilon(low) ** 0.25 / (1 + size))
    far = jnp.maximum(far, near + width)
    ends = jnp.stack([size, jnp.abs(far)])
    tails = _scaled_tail(jnp.minimum(ends, 1e4)) / jnp.maximum(1, ends / 1e4)
    # Beyond zero, the mass and the densities are in units of exp(-near**2 / 2).
    density = jnp.where(near > 0, 1, jnp.exp(-0.5 * near**2))
    fall = jnp.exp(-0.5 * width * jnp.abs(near + far))
    mass = jnp.where(near > 0, tails[0], 1 - density * tails[0]) - density * fall * tails[1]
    hazard = density * math.exp(-LOG_SQRT_2PI) / mass
    mean = hazard * (1 - fall)
    narrowing = jnp.where(near > 30, 1, mean**2 - hazard * (near - far * fall))
    log_mass = jnp.log(mass) - 0.5 * jnp.maximum(near, 0) ** 2
    return log_mass, jnp.where(flip, -mean, mean), jnp.clip(narrowing, 0, 1)
