"""Limit states in two standard normals. One function holds them all, so each method compiles once.

Those named RP are from the RPRepo collection, as the otbenchmark package states them.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import integrate, special, stats

import jaxrel as rel

PLANE = rel.Normal(np.zeros(2), 1.0)
ROOT2 = 2**0.5
sf = stats.norm.sf


def branches(a, b, c):
    s, d = (a + b) / ROOT2, a - b
    return jnp.minimum(3 + 0.1 * d**2 - jnp.abs(s), 7 / ROOT2 - jnp.abs(d))


def rp110(a, b, c):
    first = jnp.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a)
    return jnp.minimum(first, jnp.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b))


MARGINS = {
    "plane": lambda a, b, c: c - 0.6 * a - 0.8 * b,
    "parabola": lambda a, b, c: 3 - a + c * b**2 / 2,
    "failed parabola": lambda a, b, c: -1 - a + c * b**2 / 2,
    "quartic": lambda a, b, c: 3 - a - b**4,
    "series": lambda a, b, c: jnp.minimum((5 - a) / 10, 3 - b),
    "circle": lambda a, b, c: c**2 - a**2 - b**2,
    "bowl": lambda a, b, c: (a - 1) ** 2 + b**2 + c,
    "band": lambda a, b, c: (a - 2) * (a - 3),
    "pole": lambda a, b, c: 1 / (3 - a),
    "constant": lambda a, b, c: c,
    "step": lambda a, b, c: jnp.where(a > c, -jnp.ones_like(a), 1),
    "stairs": lambda a, b, c: jnp.ceil(c - a),
    "hole": lambda a, b, c: 3 - a + 0 * jnp.sqrt(c - b),
    "ratio": lambda a, b, c: c * jnp.exp(0.3 * a) - jnp.exp(0.4 * b),
    "close pair": lambda a, b, c: c * jnp.exp(0.6 * a) - jnp.exp(0.8 * a + 0.15 * b),
    "unlike series": lambda a, b, c: jnp.minimum(6 - a, 10 * (4.5 - b)),
    "RP22": lambda a, b, c: 2.5 - (a + b) / ROOT2 + 0.1 * (a - b) ** 2,
    "RP25": lambda a, b, c: jnp.maximum(a**2 - 8 * b + 16, -16 * a + b + 32),
    "RP75": lambda a, b, c: 3 - a * b,
    "RP110": rp110,
    "RP111": lambda a, b, c: 12.5 - jnp.abs(a * b),
    "branches": branches,
}
PUBLISHED = {
    "RP22": 4.20730551e-3,
    "RP25": 4.14856629e-5,
    "RP75": 9.81929872e-3,
    "RP110": sf(4) + sf(5),
    "RP111": 2 / np.pi * integrate.quad(special.k0, 12.5, 60, epsabs=0)[0],
    "branches": 2.22279507e-3,
}


def margin(x, index, c):
    return lax.switch(index, list(MARGINS.values()), x[0], x[1], c)


def solve(method, name, c=0.0, variables=PLANE, **options):
    index = np.array(list(MARGINS).index(name))
    return method(margin, variables, args=(index, np.float64(c)), **options)
