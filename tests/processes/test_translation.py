import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import jaxrel as rel
from tests.support import assert_mean, oscillator, paths, soften

SKEWED = {"skewness": 2.0, "kurtosis": 10.0}


def pair(rho):
    return rel.KarhunenLoeveProcess([[1.0, rho], [rho, 1.0]])


def test_corrections_against_closed_forms():
    base, rho = rel.AR1Process(0.7, n=30), 0.7 ** np.arange(30)
    lognormal = rel.TranslationProcess(base, rel.Lognormal(0.0, 1.0))
    assert_allclose(lognormal.gaussian.covariance, np.log1p(rho * np.expm1(1)), atol=1e-10)
    assert_allclose(lognormal.covariance, np.e * np.expm1(1) * rho, atol=1e-10)
    assert lognormal.error < 1e-10
    uniform = rel.TranslationProcess(base, rel.Uniform())
    assert_allclose(uniform.gaussian.covariance, 2 * np.sin(np.pi * rho / 6), atol=1e-10)


def test_cubic_correction_and_its_limit():
    # Newton's method on the exact polynomial, checked by two-dimensional quadrature.
    for rho, exact in ((0.5, 0.540053906175), (-0.5, -0.651977550179)):
        assert_allclose(
            rel.HermiteProcess(pair(rho), **SKEWED).gaussian.covariance[0, 1], exact, 1e-9
        )
    with pytest.raises(ValueError, match=r"reaches -0\.8 where this marginal allows -0\.7296"):
        rel.HermiteProcess(pair(-0.8), **SKEWED)
    clipped = rel.HermiteProcess(pair(-0.8), **SKEWED, clip=True)
    assert_allclose(clipped.covariance[0, 1], -0.729552992089, 1e-9)
    assert clipped.error > 0.05
    with pytest.raises(ValueError, match="no monotone"):
        rel.HermiteProcess(pair(0.5), skewness=2.0, kurtosis=6.0)


def test_repair_of_a_matrix():
    base = rel.KarhunenLoeveProcess(1.45 * np.eye(3) - 0.45)
    process = rel.HermiteProcess(base, **SKEWED)
    assert_allclose(process.gaussian.eigenvalues[-1], -0.161196100375, 1e-9)
    assert_allclose(process.gaussian.covariance, 1.5 * np.eye(3) - 0.5, atol=1e-12)
    x = np.asarray(paths(process.sample, 100_000))
    assert_mean(x[:, :1] * x, process.covariance[0])


def test_repair_of_the_skewed_road():
    # From the eigenvalues of the circulant, for 64 s at 1024 Hz.
    base = rel.SpectralProcess(rel.RoadSpectrum(0.00110429230223, speed=20.0), n=65536, dt=1 / 1024)
    road = rel.HermiteProcess(base, **SKEWED)
    assert_allclose(road.error, 0.0629177349654, 1e-6)
    psd = rel.response_psd(rel.quarter_car(), freq_hz=road.freq_hz, base_displacement=road.psd)
    assert_allclose(3200**2 * psd.sum() / 64, 4121.50674457, 1e-6)


def test_car_on_the_skewed_road():
    base = rel.SpectralProcess(rel.RoadSpectrum(0.00110429230223, speed=20.0), n=32768, dt=1 / 512)
    road, car = rel.HermiteProcess(base, **SKEWED), rel.quarter_car(nonlinearity=400)

    def stress(z):
        return (
            3200 * rel.respond(car, dt=road.dt, base_displacement=road.from_normal(z)).output[3072:]
        )

    x = np.asarray(jax.vmap(stress)(jax.random.normal(jax.random.key(0), (48, road.dim))))
    # From 6,000 blocks of 64 s by another integrator.
    assert_mean(np.c_[x.mean(axis=1), (x**2).mean(axis=1)], [1.5001, 4136.9], [0.0043, 9.6])


def test_fourth_order_term():
    # Roots of the three moment equations, by exact quadrature.
    exact = [
        [0.914588462963, 0.253896521495, 0.0732587379998, -0.01],
        [0.920802095335, 0.260022598975, 0.0530722734758, 0.0],
        [0.915819324277, 0.275909978029, 0.0374662811262, 0.005],
        [0.900973134403, 0.303210853022, 0.0181372926311, 0.01],
    ]
    base = rel.AR1Process(0.5, n=4)
    process = rel.HermiteProcess(base, **SKEWED, quartic=[row[3] for row in exact])
    assert_allclose(process.coefficients, exact, atol=1e-9)
    with pytest.raises(ValueError, match="no Hermite series"):
        rel.HermiteProcess(base, skewness=2.0, kurtosis=7.0, quartic=0.0)


@pytest.mark.parametrize("pairwise", [True, False])
def test_moments_that_vary_in_time(pairwise):
    rho, skewness, std = 0.6 ** np.arange(6), np.linspace(-1, 1, 6), np.linspace(1, 2, 6)
    base = rel.KarhunenLoeveProcess(linalg.toeplitz(rho)) if pairwise else rel.AR1Process(0.6, n=6)
    process = rel.HermiteProcess(base, mean=std, std=std, skewness=skewness, kurtosis=5.0)
    z = np.asarray(paths(process.sample, 200_000)) / std - 1
    assert_mean(np.hstack([z, z**2, z**3, z**4]), np.r_[0 * std, std / std, skewness, 5 + 0 * std])
    assert_mean(z[:, 1:] * z[:, :-1] if pairwise else np.mean(z[:, 1:] * z[:, :-1], axis=1), 0.6)


@pytest.mark.parametrize(("family", "n"), [(None, None), (rel.Empirical, 3000)])
def test_new_records_are_like_the_measured_one(family, n):
    x = 5 + soften(oscillator(0, 20000, dt=0.3))
    process = rel.fit_process(x, dt=0.3, family=family, n=n)
    new = np.asarray(paths(process.sample, 100))
    assert new.shape == (100, n or 20000)
    z, old = (new - x.mean()) / x.std(), stats.zscore(x)
    assert_mean(
        np.mean([z, z**2, z**4], axis=2).T, [0, 1, np.mean(old**4)], [0, 0, 0.05 if n else 0]
    )
    for lag in (2, 10, 21):
        # The record's own estimates have a standard error near 0.02.
        assert_allclose(
            np.mean(z[:, lag:] * z[:, :-lag]), np.mean(old[lag:] * old[:-lag]), atol=0.02
        )


def test_sea_record(real_data):
    x = np.loadtxt(real_data / "wafo_sea.dat")[:, 1]
    new = np.asarray(paths(rel.fit_process(x, dt=0.25).sample, 100))
    for level, counted in ((0, 535), (1, 85), (1.5, 13)):
        mean = np.mean(np.sum((new[:, :-1] <= level) & (new[:, 1:] > level), axis=1))
        assert abs(mean - counted) < 4 * counted**0.5


def test_infinite_variance_is_refused():
    with pytest.raises(ValueError, match="finite standard deviation"):
        rel.TranslationProcess(pair(0.5), rel.StudentT(2.0))
