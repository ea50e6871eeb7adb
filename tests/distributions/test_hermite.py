import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxrel as rel


def test_published_coefficients():
    h1, h2, h3 = 0.920802095335, 0.260022598975, 0.0530722734758  # mpmath, for these moments
    g = np.array([-3.0, 0.0, 4.0])
    expected = h1 * g + h2 * (g**2 - 1) + h3 * (g**3 - 3 * g)
    assert_allclose(rel.Hermite.from_moments(0, 1, 2, 10).from_normal(g), expected, 1e-10)


@pytest.mark.parametrize(
    "shape", [(0, 3), (0, 1.6), (0.3, 2.5), (-1, 5), (0, 40), (4, 35), (0, 3.0001)]
)
def test_moments_by_integration(shape):
    law = rel.Hermite.from_moments(1, 2, *shape)
    g = np.linspace(-12, 12, 48001)
    z = (np.asarray(law.from_normal(g)) - 1) / 2
    found = [integrate.trapezoid(z**k * stats.norm.pdf(g), g) for k in (1, 2, 3, 4)]
    assert_allclose(found, [0, 1, *shape], atol=1e-8)


def test_every_monotone_map_is_found_from_its_moments():
    size, share = np.meshgrid(np.geomspace(1e-5, 30, 25), np.linspace(-0.999, 0.999, 13))
    cubic = np.r_[size.ravel(), -size.ravel()]
    quadratic = np.tile(share.ravel(), 2) * np.sqrt(3 * np.abs(cubic))
    law = rel.Hermite(0, 1, quadratic, cubic)
    chosen = (cubic > 0) | (np.asarray(law.kurtosis()) < 3)
    shape = np.asarray(law.skewness())[chosen], np.asarray(law.kurtosis())[chosen]
    found = rel.Hermite.from_moments(0, 1, *shape)
    assert_allclose([found.skewness(), found.kurtosis()], shape, atol=1e-8)


def test_impossible_moments_raise():
    with pytest.raises(
        ValueError, match=r"no monotone Hermite map has skewness 1 with kurtosis 3\.5"
    ):
        rel.Hermite.from_moments(0, 1, 1, 3.5)


def test_fit_matches_moments_or_takes_the_nearest():
    rng = np.random.default_rng(0)
    x = rng.standard_t(8, 2000)
    fit = rel.Hermite.fit(x)
    assert not fit.adjusted
    assert_allclose(fit.distribution.kurtosis(), stats.kurtosis(x, fisher=False), 1e-10)

    x = rng.rayleigh(size=2000) ** 1.2
    fit = rel.Hermite.fit(x)
    law = fit.distribution
    assert fit.adjusted
    assert_allclose([law.mean(), law.std()], [x.mean(), x.std()], 1e-10)

    def distance(law):
        return (law.skewness() - stats.skew(x)) ** 2 / 6 + (
            law.kurtosis() - 3 - stats.kurtosis(x)
        ) ** 2 / 24

    quadratic = np.linspace(0, 0.5, 650)
    assert_allclose(
        distance(law), distance(rel.Hermite(0, 1, quadratic, quadratic**2 / 3)).min(), 0.02
    )

    def level(power):
        return rel.Hermite.fit(x**power).distribution.from_normal(4.0)

    assert_allclose(jax.grad(level)(1.0), (level(1.0001) - level(0.9999)) / 2e-4, 1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.optimized
def test_fit_succeeds_on_any_shape(dtype):
    rng = np.random.default_rng(1)
    g = rng.normal(size=(60, 300))
    shapes = [g, np.exp(g), np.exp(3 * g), np.sign(g), g > 1, g > 2, np.tanh(g + 1), 1 / g, -(g**2)]
    fits = jax.vmap(rel.Hermite.fit)(np.concatenate(shapes).astype(dtype))
    assert not fits.status.any()


def test_known_moments_are_kept():
    x = np.random.default_rng(2).gumbel(size=2000)
    law = rel.Hermite.fit(x, known={"mean": 0.5, "skewness": 0}).distribution
    assert_allclose([law.mean(), law.skewness()], [0.5, 0], atol=1e-9)
