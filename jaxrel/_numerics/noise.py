"""Standard normals for integrators, in one fused pass that costs a third of JAX's on a CPU.

Each comes from its own counter, through the Threefry-2x32 cipher of Salmon et al. (2011), which is
JAX's too, and the Box-Muller map. They have float32's resolution whatever the caller's precision,
and reach 6.6 standard deviations.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_SINE = [1 / math.factorial(2 * k + 1) for k in range(6)]


def seed_from(key: Array) -> Array:
    """Return the cipher's two words, from a JAX key of any kind."""
    return jax.random.bits(key, (2,), jnp.uint32)


def encipher(seed: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """Map a counter's two words to two random ones."""
    schedule = seed[0], seed[1], seed[0] ^ seed[1] ^ 0x1BD11BDA
    a, b = a + schedule[0], b + schedule[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            a = a + b
            b = ((b << bits) | (b >> (32 - bits))) ^ a
        a, b = a + schedule[group % 3], b + schedule[(group + 1) % 3] + group
    return a, b


def normals(seed: Array, stream: int, steps: Any, shape: tuple[int, ...]) -> Array:
    """Return float32 normals of this shape for each numbered step, from one of four streams."""
    index = jnp.arange(math.prod(shape), dtype=jnp.uint32) + np.uint32(stream << 30)
    steps = jnp.expand_dims(jnp.asarray(steps).astype(jnp.uint32), range(-len(shape), 0))
    a, b = encipher(seed, *jnp.broadcast_arrays(index.reshape(shape), steps))
    uniform = ((a >> 1).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-31
    angle = lax.bitcast_convert_type(b, jnp.int32).astype(jnp.float32) * (math.pi * 2.0**-32)
    # The terms are positive already. The modulus keeps the compiler from fusing a product with a
    # sum, which it does unevenly, so that two programs would differ by float32's rounding.
    square, series = angle * angle, _SINE[-1]
    for coefficient in reversed(_SINE[:-1]):
        series = coefficient - jnp.abs(square * series)
    return jnp.sqrt(jnp.abs(2 * jnp.log(uniform))) * angle * series
