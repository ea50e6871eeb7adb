"""A long record at a longer step, where its cycles have samples to spare."""

import math
from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array, lax

from jaxrel._numerics.arrays import concrete, promote
from jaxrel._numerics.checks import Checks
from jaxrel._numerics.compilation import quickly_compiled
from jaxrel.records.phase_plane import angle_per_step
from jaxrel.records.samples import Samples, check_samples

T = TypeVar("T")

_STRIDES = 4, 16
_SHORTEST = 2**16  # Thinning a record to fewer samples saves less time than it takes to compile.
_FEWEST_PER_CYCLE = 12
_FREQUENCY_LOST, _STEPS_LOST = 0.03, 0.01


def on_thinned(f: Callable[[Samples, Array], T], samples: Samples, dt: Array) -> T:
    """Return `f(samples, dt)` at the longest stride that keeps the record's cycles.

    That is one that leaves 12 samples to a cycle and the mean frequency within 3%, so it cuts off
    no ripple or noise that matters, and that loses at most 1% of the time to the ends of gaps.
    """
    strides = tuple(k for k in _STRIDES if samples.values.size >= k * _SHORTEST)
    if not strides:
        return f(samples, dt)
    calls = [lambda: f(samples, dt)]
    calls += [lambda k=k: f(_thin(samples, stride=k), k * dt) for k in strides]
    choice = _choose(lax.stop_gradient(samples), strides=strides)
    known = concrete(choice)
    return lax.switch(choice, calls) if known is None else calls[int(known)]()


@quickly_compiled
def _thin(samples: Samples, *, stride: int) -> Samples:
    """Keep every so many samples. One is valid if all are up to the next, so no gap is bridged."""
    values, mask = samples.values[::stride], samples.mask
    if mask is not None:
        mask = jnp.pad(mask, (0, -mask.size % stride), mode="edge").reshape(-1, stride).all(axis=1)
    return Samples(values, mask)


@quickly_compiled
def _choose(samples: Samples, *, strides: tuple[int, ...]) -> Array:
    """Return how many of the rising strides keep the cycles."""
    samples = check_samples(Checks(), promote(samples))
    samples = samples.like(samples.standardized()[0])

    def measure(stride: int) -> tuple[Array, Array]:
        """Return the mean frequency in radians a sample, and the number of steps covered."""
        steps = _thin(samples, stride=stride).steps()
        return angle_per_step(steps.mean(steps.values**2)) / stride, steps.count * stride

    angle, count = measure(1)

    def keeps(stride: int) -> Array:
        found, covered = measure(stride)
        resolved = stride * angle <= 2 * math.pi / _FEWEST_PER_CYCLE
        return (
            resolved
            & (found >= (1 - _FREQUENCY_LOST) * angle)
            & (covered >= (1 - _STEPS_LOST) * count)
        )

    return jnp.sum(jnp.cumprod(jnp.stack(list(map(keeps, strides))).astype(jnp.int32)))
