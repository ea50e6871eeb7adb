"""Awkward limit states for the samplers, and models whose expansions hold or fail."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxrel as rel
from truths.problem import Problem, exact, sampled

sf = stats.norm.sf
_BRANCHES, _GEV = 2.22279507e-3, stats.genextreme(-0.1, 10, 2)


def _ball(x: Any, center: float, radius: float) -> Any:
    return (x[0] - center) ** 2 + jnp.sum(x[1:] ** 2) - radius**2


# The limit state, the number of standard normals, and the probability.
LIMIT_STATES = {
    "unlike units": (
        lambda x: jnp.minimum(6 - x[0], 1000 * (4.5 - x[1:].sum() / 2)),
        5,
        sf(6) + sf(4.5),
    ),
    "a margin that misleads": (
        lambda x: jnp.minimum(0.5 - 0.1 * x[1], jnp.where(x[0] < 3.5, 0.9, 4 - x[0])),
        2,
        sf(4) + sf(5),
    ),
    "paraboloid": (
        lambda x: 6.95 - x[0] - 0.05 * jnp.sum(x[1:] ** 2),
        20,
        stats.chi2(19).expect(lambda q: sf(6.95 - 0.05 * q), ub=300, epsabs=0),
    ),
    "a small ball": (lambda x: _ball(x, 5, 1), 5, stats.ncx2.cdf(1, 5, 25)),
    "a ball in other units": (
        lambda x: jnp.minimum(5 + x[0], 100 * _ball(x, 4.5, 0.6)),
        2,
        sf(5) + stats.ncx2.cdf(0.36, 2, 4.5**2),
    ),
    "a small ball within a minimum": (
        lambda x: jnp.minimum(5.5 + x[0], 1e3 * _ball(x, 4, 1)),
        6,
        sf(5.5) + stats.ncx2.cdf(1, 6, 16),
    ),
    "a thin slab": (lambda x: jnp.abs(x[0] - 4) - 0.02, 3, sf(3.98) - sf(4.02)),
    "a step": (lambda x: jnp.where(x.sum() > 10, -1.0, 1.0), 4, sf(5)),
    "kinks on all sides": (lambda x: 4.5 - jnp.abs(x).max(), 10, 1 - (1 - 2 * sf(4.5)) ** 10),
    "a corner": (lambda x: 2.5 - x.min(), 3, sf(2.5) ** 3),
    "300 variables": (lambda x: 3.5 - x.sum() / 300**0.5, 300, sf(3.5)),
    "NaN far from failure": (lambda x: 3.5 - x[0] + 0 * jnp.sqrt(5 + x[1]), 2, sf(3.5)),
    "an even chance": (lambda x: x[0] * x[1], 2, 0.5),
}


def _limit_states(method: Callable[..., Any], _: int) -> Iterator[Problem]:
    def call(g: Any, size: int, key: Any) -> Any:
        return method(key, g, rel.Normal(jnp.zeros(size), 1.0))

    for name, (g, size, answer) in LIMIT_STATES.items():
        yield sampled(name, answer, functools.partial(call, g, size))
    for name in "unlike units", "a corner":
        g, size, answer = LIMIT_STATES[name]
        yield sampled(f"{name}, float32", answer, functools.partial(call, g, size), float32=True)


def _subset(runs: int) -> Iterator[Problem]:
    def call(key: Any) -> Any:
        def modes(x: Any) -> Any:
            return 5.5 + x[0], 1e3 * _ball(x, 4, 1)

        return rel.subset_simulation(key, modes, rel.Normal(jnp.zeros(6), 1.0))

    yield from _limit_states(rel.subset_simulation, runs)
    yield sampled("a small ball behind a plane", sf(5.5) + stats.ncx2.cdf(1, 6, 16), call)


def _default(runs: int) -> Iterator[Problem]:
    yield from _limit_states(rel.estimate_probability, runs)
    normals = rel.Normal(np.zeros(2), 1.0)
    cases = {
        "1e-12": (lambda x: 7.03 - x.sum() / 30**0.5, rel.Normal(np.zeros(30), 1.0), sf(7.03)),
        "5,000 variables": (
            lambda x: 2.5 - x.sum() / 5000**0.5,
            rel.Normal(np.zeros(5000), 1.0),
            sf(2.5),
        ),
        "a small ball behind a plane": (
            lambda x: (5.5 + x[0], 1e3 * _ball(x, 4, 1)),
            rel.Normal(np.zeros(6), 1.0),
            sf(5.5) + stats.ncx2.cdf(1, 6, 16),
        ),
        "a black box": (rel.BlackBox(_branches), normals, _BRANCHES),
        "SciPy's GEV": (lambda x: 70 - x, rel.from_scipy(_GEV), _GEV.sf(70)),
        "a truncated mixture": (
            lambda x: 12 - x,
            rel.Truncated(rel.Mixture([rel.Normal(), rel.Normal(0.0, 3.0)], [0.9, 0.1]), 0.0),
            0.2 * sf(4),
        ),
    }
    for name, (g, variables, answer) in cases.items():
        yield sampled(
            name, answer, functools.partial(rel.estimate_probability, g=g, variables=variables)
        )
    learn = functools.partial(rel.active_learning, g=rel.BlackBox(_branches), variables=normals)
    yield sampled("active learning", _BRANCHES, learn)
    yield exact(
        "FORM from a flat start",
        6**0.5,
        lambda: rel.form(lambda x: 3 - x.prod(), normals).beta,
        1e-6,
    )


def _branches(x: Any) -> float:
    s, d = (x[0] + x[1]) / 2**0.5, x[0] - x[1]
    return min(3 + 0.1 * d**2 - abs(s), 7 / 2**0.5 - abs(d))


def _gradients(_: int) -> Iterator[Problem]:
    """The slope of ln p as the variables' scale grows from 1. A run must be within 15% of it."""

    def run(g: Any, size: int, seed: int) -> tuple[float, float]:
        def log_p(scale: Any) -> Any:
            variables = rel.Normal(np.zeros(size), scale)
            return rel.estimate_probability(jax.random.key(seed), g, variables).log_value

        slope = float(jax.grad(log_p)(1.0))
        return slope / 1.15, slope / 0.85

    probabilities = {
        "unlike units": lambda s: sf(6 / s) + sf(4.5 / s),
        "a small ball": lambda s: stats.ncx2.cdf(1 / s**2, 5, 25 / s**2),
        "a small ball within a minimum": (
            lambda x: jnp.minimum(5.5 + x[0], 1e3 * _ball(x, 4, 1)),
            6,
            sf(5.5) + stats.ncx2.cdf(1, 6, 16),
        ),
        "a thin slab": lambda s: sf(3.98 / s) - sf(4.02 / s),
        "kinks on all sides": lambda s: 20 * sf(4.5 / s),
        "a corner": lambda s: sf(2.5 / s) ** 3,
        "300 variables": lambda s: sf(3.5 / s),
    }
    for name, p in probabilities.items():
        slope = np.log(p(1 + 1e-5) / p(1 - 1e-5)) / 2e-5
        yield Problem(name, slope, functools.partial(run, *LIMIT_STATES[name][:2]), 0.01)


def _designs(_: int) -> Iterator[Problem]:
    def run(seed: int) -> tuple[float, float]:
        best = cheapest(jax.random.key(seed))
        return float(best.cost) * 0.98, float(best.cost) * 1.02

    @jax.jit
    def cheapest(key: Any) -> Any:
        def margin(d: Any) -> Any:
            found = rel.subset_simulation(
                key, lambda x: d - x, rel.Normal(np.zeros(2), 1.0), samples=3000
            )
            return np.log(1e-6) - found.log_value

        return rel.optimize_design(jnp.sum, margin, np.array([3.0, 7.0]), bounds=(1.0, 9.0))

    yield Problem("two modes share 1e-6", 2 * stats.norm.isf(5e-7), run, 0.01)


def _resonance(x: Any, drive: Any, xp: Any = jnp) -> Any:
    """Return the closed-form response, from rest, of a resonator with 5% damping."""
    t, (omega, force) = 0.2 * np.arange(378), x
    gain, pole = 1 / (omega**2 - drive**2 + 0.1j * omega * drive), omega * (-0.05 + 0.99875j)
    free = -gain.imag + 1j * (drive * gain.real - pole.real * gain.imag) / pole.imag
    return force * ((gain * xp.exp(1j * drive * t)).imag + (free * xp.exp(pole * t)).real)


def _perturbation(_: int) -> Iterator[Problem]:
    def call(drive: float, scatter: float, stop: float, key: Any) -> Any:
        laws = [rel.Lognormal(0.0, scatter), rel.Normal(1.0, 0.05)]
        return rel.perturbation_probability(key, _resonance, laws, magnitude=stop, args=drive)

    z = np.linspace(-7, 7, 1401)
    for scatter in 0.08, 0.04, 0.01:
        for drive in 0.8, 0.9, 1.0, 1.1:
            peaks = abs(_resonance((np.exp(scatter * z)[:, None], 1.0), drive, np)).max(axis=1)
            stops = np.geomspace(peaks.min(), 1.3 * peaks.max(), 400)
            tails = np.average(sf(stops[:, None] / peaks, 1, 0.05), 1, stats.norm.pdf(z))
            k = np.argmax(tails < 0.005)
            run = functools.partial(call, drive, scatter, float(stops[k]))
            yield sampled(f"drive {drive}, scatter {scatter}", tails[k], run)


FAMILIES = {
    "estimate_probability": _default,
    "sampled gradients": _gradients,
    "sampled designs": _designs,
    "subset simulation": _subset,
    "importance sampling": functools.partial(_limit_states, rel.importance_sampling),
    "perturbation": _perturbation,
}
