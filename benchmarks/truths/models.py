"""Distributions, integrals, systems and designs that have closed forms or simple quadratures."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxrel as rel
from truths.problem import Problem, exact, sampled

sf = stats.norm.sf
Z = np.linspace(-9, 9, 1801)


def _mean(values: np.ndarray) -> Any:
    """Average over a standard normal, given values on `Z` along the last axis."""
    return np.average(values, axis=-1, weights=stats.norm.pdf(Z))


def _distributions(_: int) -> Iterator[Problem]:
    for name, law, reference, x in [
        ("Student's t", lambda: rel.StudentT(7.0, 0.0, 1.0), stats.t(7), 300.0),
        ("Gumbel", lambda: rel.Gumbel(0.0, 1.0), stats.gumbel_r(), 50.0),
        ("gamma", lambda: rel.Gamma(3.0, 2e6), stats.gamma(3, scale=2e6), 1e8),
        ("beta", lambda: rel.Beta(2.0, 9.0, 0.0, 1.0), stats.beta(2, 9), 0.99),
    ]:
        for float32, rtol in (False, 1e-9), (True, 1e-3):
            yield exact(name, reference.sf(x), lambda f=law, x=x: f().sf(x), rtol, float32)
    yield exact("Unix time", sf(2), lambda: rel.Normal(1.7e9, 30.0).sf(1.7e9 + 60), 1e-9)
    yield exact("in float32", sf(2), lambda: rel.Normal(1.7e9, 30.0).sf(1.7e9 + 60), 0.06, True)
    gamma = functools.partial(rel.Saddlepoint, lambda t: -5 * jnp.log1p(-t), (-jnp.inf, 1.0))
    yield exact("a saddlepoint", stats.gamma(5).sf(60), lambda: gamma().sf(60.0), 0.03)


def _design_points(_: int) -> Iterator[Problem]:
    def beta(scatter: Any) -> Any:
        laws = {"strength": rel.Lognormal(20.0, scatter), "load": rel.Lognormal(3.0, 0.4)}
        return rel.form(lambda x: x["strength"] / 3e6 - x["load"], laws).beta

    def paraboloid() -> Any:
        laws = rel.Normal(jnp.zeros(2), 1.0)
        return rel.sorm(lambda x: 4 - x[0] + 0.2 * x[1] ** 2, laws).probability

    gap = 17 - np.log(3e6)
    yield exact("unlike units", gap / 0.5, lambda: beta(0.3), 1e-7)
    yield exact("unlike units, float32", gap / 0.5, lambda: beta(0.3), 3e-3, True)
    yield exact("a gradient", -gap * 0.3 / 0.5**3, lambda: jax.grad(beta)(0.3), 1e-6)
    yield exact("a paraboloid", _mean(sf(4 + 0.2 * Z**2)), paraboloid, 1e-4)


def _integrals(_: int) -> Iterator[Problem]:
    def cdf(size: int, rho: float, upper: float, key: Any) -> Any:
        return rel.multinormal_cdf(key, jnp.full(size, upper), rho + (1 - rho) * jnp.eye(size))

    def series(key: Any) -> Any:
        return rel.series_probability(key, jnp.full(5, sf(4.5)), 0.8 + 0.2 * jnp.eye(5))

    for size, rho, upper, float32 in (5, 0.5, -4, False), (5, 0.95, 1, False), (5, 0.2, -2, True):
        answer = _mean(stats.norm.cdf((upper - rho**0.5 * Z) / (1 - rho) ** 0.5) ** size)
        call = functools.partial(cdf, size, rho, float(upper))
        yield sampled(f"correlation {rho}", answer, call, float32, 1e-4 if float32 else 1e-9)
    answer = _mean(-np.expm1(5 * stats.norm.logcdf((4.5 - 0.8**0.5 * Z) / 0.2**0.5)))
    yield sampled("a series system", answer, series)


def _systems(_: int) -> Iterator[Problem]:
    def box(key: Any) -> Any:
        system = rel.CutSetSystem(jnp.eye(2), [3.0, 4.0], rel.series_cut_sets(2))
        return rel.outcrossing_rate(key, system, rel.SmoothGaussian((0, 1), jnp.eye(2)))

    def circle(key: Any) -> Any:
        laws, sway = rel.Normal(jnp.zeros(2), 1.0), rel.SmoothGaussian(("[0]", "[1]"), jnp.eye(2))
        return rel.surface_outcrossing_rate(key, _circle, laws, sway)

    laws = [rel.Normal(85.0, 8.0), rel.Weibull(1.3, 9.5), rel.Lognormal(3.3, 0.3)]

    @functools.cache
    def brace() -> Any:
        return rel.linearize_system(lambda x: [x[0] - x[1] - x[2]], laws, ((0,),))

    def life(key: Any) -> Any:
        return rel.lifetime_probability(
            key, brace(), rel.RectangularWave((1, 2), 1.0), duration=50.0
        )

    rate = stats.norm.pdf(3) * sf(-4) + stats.norm.pdf(4) * sf(-3)
    yield sampled("a box", rate / np.sqrt(2 * np.pi), box, rtol=1e-6)
    yield sampled("a circle", 5 * stats.norm.pdf(5), circle)
    wind = stats.weibull_min(1.3, scale=9.5)
    each = _mean(wind.sf(85 + 8 * Z[:, None] - np.exp(3.3 + 0.3 * Z)))
    yield sampled("two skewed loads", _mean(1 - (1 - each) * np.exp(-50 * each)), life, rtol=0.05)


def _circle(x: Any) -> Any:
    return 25 - jnp.sum(x**2)


def _designs(_: int) -> Iterator[Problem]:
    def fit(d: Any) -> Any:
        return rel.Normal(d, 0.3).cdf(9.0) + rel.Normal(d, 0.3).sf(11.0)

    def best(cost: Any, margins: Any, start: Any, bounds: Any) -> Any:
        return jnp.ravel(rel.optimize_design(cost, margins, start, bounds=bounds).design)[0]

    def index(d: Any) -> Any:
        return rel.form(lambda x: d - x, rel.Gumbel(1e8, 1e7)).beta - 4

    yield exact("a flat start", 10.0, lambda: best(fit, lambda d: d - 1, 16.0, (1.0, 20.0)), 1e-3)
    answer = stats.gumbel_r(1e8, 1e7).isf(sf(4))
    yield exact("in pascals", answer, lambda: best(lambda d: d, index, 3e8, (1e8, 4e8)), 1e-5)


FAMILIES = {
    "distributions": _distributions,
    "FORM and SORM": _design_points,
    "multinormal": _integrals,
    "systems": _systems,
    "design": _designs,
}
