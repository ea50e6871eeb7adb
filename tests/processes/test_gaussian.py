"""A Gaussian process is a linear map, so its covariance follows from that of the identity."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import jaxrel as rel


@jax.jit
def covariance(process):
    columns = jax.vmap(process.from_normal)(jnp.eye(process.dim))
    return columns.T @ columns


def test_ar1():
    process, exact = rel.AR1Process(-0.8, n=9), (-0.8) ** np.arange(9)
    assert_allclose(covariance(process), linalg.toeplitz(exact), 1e-13)
    assert_allclose(process.covariance, exact, 1e-13)


@pytest.mark.parametrize("n", [16, 17])
def test_bins_hold_the_integral_of_the_density(n):
    process, f = rel.SpectralProcess(lambda f: np.exp(-f), n=n, dt=0.25), np.fft.rfftfreq(n, 0.25)
    power = np.exp(-np.maximum(f - f[1] / 2, 0)) - np.exp(-np.minimum(f + f[1] / 2, 2))
    exact = np.cos(2 * np.pi * 0.25 * np.outer(np.arange(n), f)) @ power
    assert_allclose(covariance(process), linalg.toeplitz(exact), atol=1e-10)
    assert_allclose(process.covariance, exact, atol=1e-10)
    assert_allclose(rel.SpectralProcess(process.psd, n=n, dt=0.25).power, power, 1e-9)


def test_road_bins_are_exact():
    road = rel.RoadSpectrum.from_class("c", speed=20.0)
    exact = 256e-6 * 0.01 * (1 / 0.011 - 1 / 2.83)
    assert_allclose(rel.SpectralProcess(road, n=512, dt=1 / 128).std ** 2, exact, 1e-12)
    assert_allclose(road([0.0, 2.0, 60.0]), [0, 256e-6 / 20, 0])


def test_autocorrelation_holds_at_every_lag():
    def rho(lag):
        return np.exp(-lag) * np.cos(3 * lag)

    lags = rho(0.2 * np.arange(40))
    for given in (rho, lags):
        process = rel.SpectralProcess.from_autocorrelation(given, n=40, dt=0.2, std=2.0)
        assert_allclose(covariance(process), 4 * linalg.toeplitz(lags), atol=1e-13)


def test_karhunen_loeve_of_brownian_motion():
    t = np.arange(201) / 200
    process = rel.KarhunenLoeveProcess(np.minimum, n=201, dt=1 / 200)
    assert_allclose(covariance(process), np.minimum.outer(t, t), atol=1e-12)
    exact = 1 / (4 * 200 * np.sin((np.arange(3) + 0.5) * np.pi / 401) ** 2)
    short = rel.KarhunenLoeveProcess(np.minimum.outer(t, t), terms=3)
    assert_allclose(np.linalg.eigvalsh(covariance(short))[:-4:-1], exact, 1e-10)


def test_quiet_part_of_a_transient_in_float32():
    t = np.arange(200) * 0.05
    std = np.exp(-t)
    matrix = std[:, None] * std * np.exp(-np.abs(t[:, None] - t))
    assert_allclose(rel.KarhunenLoeveProcess(matrix.astype(np.float32)).std, std, 1e-4)


def test_gradient_at_equal_and_at_zero_eigenvalues():
    def entry(rho):
        matrix = jnp.zeros((4, 4)).at[:3, :3].set(rho + (1 - rho) * jnp.eye(3))
        return covariance(rel.KarhunenLoeveProcess(matrix))[0, 1]

    assert_allclose([jax.grad(entry)(rho) for rho in (0.0, 0.3)], 1, 1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rel.AR1Process(1.0, n=4), "strictly between"),
        (lambda: rel.AR1Process(0.5, n=4).from_normal(np.zeros(5)), r"shape \(4,\)"),
        (lambda: rel.SpectralProcess(lambda f: 1 - f, n=8, dt=0.1), "not negative"),
        (lambda: rel.SpectralProcess(lambda f: f**-2.0, n=8, dt=0.1), "integrable"),
        (lambda: rel.SpectralProcess(lambda f: 1.0 * (f > 9), n=8, dt=0.1), "Nyquist"),
        (lambda: rel.SpectralProcess.from_autocorrelation([1, 0.9], n=8, dt=1), "not negative"),
        (lambda: rel.SpectralProcess.from_autocorrelation([2, 0.1], n=8, dt=1), "std="),
        (lambda: rel.KarhunenLoeveProcess([[1, 2], [2, 1]]), "semi-definite"),
        (lambda: rel.KarhunenLoeveProcess([[1, 0], [1, 1]]), "symmetric"),
        (lambda: rel.RoadSpectrum.from_class("Z", speed=1), "A to H"),
    ],
)
def test_bad_arguments_raise(call, message):
    with pytest.raises(ValueError, match=message):
        call()
