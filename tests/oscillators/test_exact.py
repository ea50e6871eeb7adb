"""Stationary laws and frequency responses against closed forms and quadrature."""

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

import jaxrel as rel

SWITCH = {"omega": 10.0, "damping_ratio": 0.1, "gap": 0.2}


def test_linear_rate():
    model = rel.LinearOscillator(1.0, 0.1).stationary()
    assert_allclose(model.rate(upper=3 * 2.5**0.5), np.exp(-4.5) / (2 * np.pi), 1e-13)


def test_duffing_against_the_bessel_form():
    model = rel.Duffing(1.0, 0.15, 0.4).stationary()
    rates = [0.19595687433910222, 1.0206908471232461e-4, 1e-12]
    assert_allclose(model.rate(upper=[0, 3, 4.297290301883253]), rates, 1e-11)
    assert_allclose(model.level(1e-12), 4.297290301883253, 1e-11)
    assert_allclose(model.marginal.moments(), [0, 0.9420009951114534, 0, 2.4742277867347933], 1e-11)


@pytest.mark.parametrize("nonlinearity", [0.0, 0.4, 1e4])
def test_duffing_tails(nonlinearity):
    law = rel.Duffing(1.0, 0.25, nonlinearity).stationary().marginal
    p = np.array([0.4, 1e-3, 1e-100])
    x = np.asarray(law.isf(p))

    def beyond(a):
        def energy(t):
            return t**2 / 2 + nonlinearity * t**4 / 4

        a = mp.mpf(a)
        cuts = [a + x[0] * d for d in (0, 0.01, 0.1, 1, 3, 10, 50)]
        return mp.quad(lambda t: mp.exp(energy(a) - energy(t)), cuts) * mp.exp(-energy(a))

    assert_allclose([float(beyond(a) / beyond(0) / 2) for a in x], p, 1e-10)
    assert_allclose(law.cdf(-x), p, 1e-10)


def test_elastic_impact_rates():
    # Rice's formula with a truncated Gaussian.
    model = rel.VibroImpact(**SWITCH).stationary()
    assert_allclose(model.rate(lower=-0.15, upper=0.15), 0.03536327423466096, 1e-12)
    model = rel.VibroImpact(**SWITCH, preload=25.0).stationary()
    assert_allclose(model.rate(upper=[-0.15, 0.3]), [1.3576152549700071, 0], 1e-12)


@pytest.mark.parametrize("preload", [0.0, 25.0, -80.0])
def test_elastic_impact_law(preload):
    law = rel.VibroImpact(**SWITCH, preload=preload).stationary().marginal
    peer = stats.truncnorm(preload / 5 - 4, preload / 5 + 4, -preload / 100, 0.05)
    p = np.array([1e-3, 0.3, 0.99])
    assert_allclose(law.ppf(p), peer.ppf(p), 1e-10)
    assert_allclose(law.sf(peer.ppf(p)), 1 - p, 1e-9)
    assert_allclose([law.mean(), law.std()], [peer.mean(), peer.std()], 1e-8, 1e-15)


def test_no_exact_law_is_claimed_where_there_is_none():
    with pytest.raises(ValueError, match="restitution must be 1"):
        rel.VibroImpact(**SWITCH, restitution=0.9).stationary()
    with pytest.raises(TypeError, match="no gradient in restitution"):
        jax.grad(lambda e: rel.VibroImpact(**SWITCH, restitution=e).stationary().velocity_std)(1.0)
    with pytest.raises(ValueError, match="must not be negative"):
        rel.Duffing(1.0, 0.1, -0.1).stationary()
    with pytest.raises(ValueError, match="no exact law"):
        rel.quarter_car(nonlinearity=400).stationary()
    with pytest.raises(ValueError, match="damped and stable"):
        rel.quarter_car(damping=0).stationary()


def test_linear_system_against_lyapunov_and_its_own_spectrum():
    m, c, k = np.array([[2, 0.3], [0.3, 1]]), np.diag([0.4, 0.1]), np.array([[5, -2], [-2, 2]])
    frame = rel.MatrixOscillator(m, c, k, output=[1, -2])
    a = np.block([[np.zeros((2, 2)), np.eye(2)], [-linalg.solve(m, k), -linalg.solve(m, c)]])
    b = np.vstack([np.zeros((2, 2)), linalg.inv(m)])
    covariance, w = linalg.solve_continuous_lyapunov(a, -b @ b.T), np.array([1, -2])
    model = frame.stationary()
    assert_allclose(model.marginal.var(), w @ covariance[:2, :2] @ w, 1e-11)
    assert_allclose(model.velocity_std**2, w @ covariance[2:, 2:] @ w, 1e-11)
    f = np.linspace(0, 20, 20001)
    assert_allclose(
        integrate.trapezoid(rel.response_psd(frame, freq_hz=f), f), model.marginal.var(), 1e-6
    )


def test_quarter_car_on_a_road():
    road = rel.RoadSpectrum(0.00110429230223, speed=20.0)
    assert_allclose(road.variance_between(0, np.inf), 1e-3, 1e-10)
    f = np.geomspace(0.22 + 1e-12, 56.6 - 1e-12, 4001)
    psd = rel.response_psd(rel.quarter_car(), freq_hz=f, base_displacement=road)
    assert_allclose(integrate.simpson(psd, x=f), 4.17477042359e-4, 1e-7)  # Adaptive quadrature.


def test_beam_against_its_modal_sum():
    f, j = np.linspace(5, 100, 4001), np.array([[1], [3], [5]])
    r = f / (23.28517994 * j**2)
    exact = 375e3 * (1 + np.sum(8 / (np.pi * j) ** 2 * (1 / (1 - r**2 + 0.04j * r) - 1), axis=0))
    assert_allclose(rel.frequency_response(rel.modal_beam(), freq_hz=f), exact, 1e-7)


def test_base_motion_of_one_mass():
    oscillator, omega = rel.LinearOscillator(3.0, 0.1), 2 * np.pi * np.array([[0.1, 0.7]])
    gain = 1 / (9 - omega**2 + 0.6j * omega)
    for load, exact in {"force": 1, "base_displacement": omega**2, "base_acceleration": -1}.items():
        found = rel.frequency_response(oscillator, freq_hz=[[0.1, 0.7]], **{load: 2.0})
        assert_allclose(found, 2 * exact * gain, 1e-13)
