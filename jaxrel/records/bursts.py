"""The scan of a record for a burst of variance, or an excursion of the mean, of a few cycles.

Long tails also give a stationary record a few large cycles, so the variance is judged by the speed
at which the record crosses its mean. A memoryless map of a Gaussian process leaves that speed
Rayleigh distributed, as does a nonlinear spring, but a gust scales it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxrel.records.samples import Samples

# Lengths are in cells, each of half a cycle.
_SHORTEST_CELL = 4  # In samples.
_GUARD, _FLANK = 6, 32  # The least gap to the stretch on each side of a window, and its length.
_LEAST_GAIN = 1.5  # Of the standard deviation, for a burst to matter.
_LEAST_SHIFT = 1.0  # Of the mean, in standard deviations.
_MARGINS = 0.15, 1.3  # Of each score over the largest that chance is expected to give.


class Burst(NamedTuple):
    """The stretch that stands out most.

    Attributes:
        excess: Its standard score, less the threshold. Above 0 it is beyond chance.
        middle: Where it lies, in samples.
        length: How long it lasts, in samples.
    """

    excess: Array
    middle: Array
    length: Array


class _Sums(NamedTuple):
    """Totals over the window that starts at each cell."""

    crossings: Array
    energy: Array  # Of their speeds.
    samples: Array
    shift: Array
    clipped: Array  # The shift, with no weight for long tails.


def _later(series: Array, cells: Array | int) -> Array:
    return jnp.roll(series, -cells)  # The cells end in enough zeros for none to come round.


def _doubled(sums: _Sums, cells: Array | int) -> _Sums:
    return jax.tree.map(lambda series: series + _later(series, cells), sums)


def _fresh_speeds(z: Samples, std: Array) -> tuple[Array, Array]:
    """Return where the record crosses its mean, and the speed there, less what the last foretells.

    A lightly damped system swells and fades slowly by itself, so a quick rise says much more.
    """
    steps, values = z.steps(), z.values
    crosses = jnp.pad(steps.valid & ((values[1:] > 0) != (values[:-1] > 0)), (0, 1))
    speed = jnp.where(crosses, jnp.pad(jnp.abs(steps.values), (0, 1)), 0)
    index = lax.optimization_barrier(jnp.arange(values.size, dtype=jnp.int32))
    previous = jnp.pad(lax.cummax(jnp.where(crosses, index, -1))[:-1], (1, 0), constant_values=-1)
    paired = crosses & (previous >= (0 if z.mask is None else index - z.runs()[0].astype("int32")))
    now, before = (s - jnp.mean(s, where=paired) for s in (speed, speed[previous]))
    memory = jnp.clip(jnp.mean(now * before, where=paired) / jnp.mean(now**2, where=paired), 0, 0.9)
    speed *= std
    return paired, jnp.where(paired, speed - memory * speed[previous], 0)


def find_burst(z: Samples, std: Array, cycle: Array, longest: Array) -> Burst:
    """Scan windows of 1, 2, 4... cycles.

    Args:
        z: The record, less its fitted mean and over its fitted standard deviation.
        std: That standard deviation.
        cycle: The samples in a cycle.
        longest: The samples in the longest window, unless that is under eight cycles.
    """
    z, std, cycle, longest = lax.stop_gradient((z, std, cycle, longest))
    n, values = z.values.size, z.zeroed(z.values)
    cell = jnp.maximum(cycle / 2, _SHORTEST_CELL)
    longest = jnp.minimum(jnp.maximum(longest / cell, 16), z.count / cell / 8)
    crosses, speed = _fresh_speeds(z, std)
    series = crosses, speed**2, z.valid, values, jnp.tanh(values)
    index = jnp.maximum(lax.optimization_barrier(jnp.arange(n)) - z.ends()[0], 0)
    cells = (index.astype(cell.dtype) / cell).astype(jnp.int32)
    size = n // _SHORTEST_CELL * 5 // 4 + 4 * _FLANK
    table = jnp.stack([s.astype(cell.dtype) for s in series], axis=1)
    flank = window = _doubled(_Sums(*jax.ops.segment_sum(table, cells, size).T), 1)
    for width in 2, 4, 8, 16:
        flank = _doubled(flank, width)
    chance = jnp.sqrt(2 * jnp.log(jnp.maximum(z.count / cell, 500)))
    # A skewed record's large cycles lift its fitted mean to where it moves faster.
    margin = _MARGINS[0] + 0.4 * jnp.minimum(jnp.abs(z.mean(values**3)), 2)

    def scan(state: tuple[_Sums, _Sums], width: Array) -> tuple[tuple[_Sums, _Sums], Array]:
        window, flank = state
        guard, reach = jnp.maximum(width, _GUARD), jnp.maximum(2 * width, _FLANK)
        length = width.astype(cell.dtype)
        full = window.samples >= 0.6 * length * cell
        sides = [
            (_later(flank.crossings, by), _later(flank.energy, by))
            for by in (-guard - reach, guard + width)
        ]
        scores = _gain(window, sides, full) - margin, _shift(window, full) - _MARGINS[1]
        excess = jnp.where(length <= longest, jnp.maximum(*scores) - chance, -jnp.inf)
        start = jnp.argmax(excess).astype(cell.dtype)
        start = jnp.where(start > size - 2 * _FLANK, start - size, start)
        flank = jax.tree.map(
            lambda new, old: jnp.where(2 * width < reach, old, new), _doubled(flank, reach), flank
        )
        found = jnp.stack([excess.max(), (start + length / 2) * cell, length * cell])
        return (_doubled(window, width), flank), found

    widths = 2 ** jnp.arange(1, max(5, (size // 45).bit_length()))
    found = lax.scan(scan, (window, flank), widths)[1]
    excess, middle, length = found[jnp.argmax(found[:, 0])]
    return Burst(excess, middle + z.ends()[0].astype(cell.dtype), length)


def _spread(series: Array, known: Array) -> Array:
    """Return a normal law's standard deviation, in a way that one burst barely changes."""
    return 1.25 * jnp.mean(jnp.abs(series - jnp.mean(series, where=known)), where=known)


def _gain(window: _Sums, sides: list[tuple[Array, Array]], full: Array) -> Array:
    """Score each window's energy against that of its rougher side, so that a step is no burst."""
    # The cube root of a gamma law is near normal.
    own, before, after = (
        jnp.cbrt(energy / jnp.maximum(count, 1)) for count, energy in [window[:2], *sides]
    )
    rougher, around = jnp.maximum(before, after), sides[0][0] + sides[1][0]
    known = full & (window.crossings > 0) & (around >= _FLANK / 2)
    # A burst lies on one side at most, so the scatter about the calmer side is free of it.
    whole = (sides[0][0] >= _FLANK / 4) & (sides[1][0] >= _FLANK / 4)
    calmer = jnp.where(whole, jnp.minimum(before, after), rougher)
    change = 2 * (own - calmer) / (own + calmer)
    spread = _spread(change, known)
    # A window with fewer crossings than most scatters more, and so do the sides.
    typical, ratio = jnp.mean(window.crossings, where=known), own / rougher
    doubt = jnp.where(whole, 1, 3) * ratio**2 * typical / around / 2
    variance = jnp.maximum(typical / window.crossings, 1) + doubt
    score = (ratio - 1) / (spread * jnp.sqrt(variance))
    return jnp.where(known & (ratio**1.5 > _LEAST_GAIN) & (spread > 0), score, 0)


def _shift(window: _Sums, full: Array) -> Array:
    """Score each window's mean."""
    clipped = window.clipped / window.samples
    clipped -= jnp.mean(clipped, where=full)
    large = full & (jnp.abs(window.shift) > _LEAST_SHIFT * window.samples)
    return jnp.where(large, jnp.abs(clipped) / _spread(clipped, full), 0)
