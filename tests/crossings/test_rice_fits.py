import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxrel as rel
from tests.support import assert_mean, oscillator, soften, spring

FITS = rel.fit_score_matching, rel.fit_max_entropy, rel.fit_acer


@pytest.fixture(scope="module")
def preloaded():
    return spring(0, lambda x: x + 0.3 * x**3 + 1.5, (24, 8000), dt=0.2)


def test_symmetric_score_matching_follows_its_formula():
    (x,), _ = spring(1, lambda x: x + 0.4 * x**3, (1, 8000), dt=0.05)
    z = (x - x.mean()) / x.std()
    speed = np.gradient(z, 0.05)
    m4, m6 = np.mean(z**4), np.mean(z**6)
    k3 = (3 * np.mean(speed**2 * z**2) / np.mean(speed**2) - m4) / (m6 - m4**2)

    def shape(z):
        return np.exp(-(1 - k3 * m4) * z**2 / 2 - k3 * z**4 / 4)

    expected = shape(3) / integrate.quad(shape, -9, 9)[0] * speed.std() / np.sqrt(2 * np.pi)
    model = rel.fit_score_matching(x, dt=0.05, symmetric=True)
    assert_allclose(model.rate(lower=x.mean() - 3 * x.std()), expected, 0.02)


def test_maximum_entropy_keeps_four_moments(preloaded):
    x = preloaded[0][0]
    moments = x.mean(), x.std(), stats.skew(x), stats.kurtosis(x, fisher=False)
    assert_allclose(rel.fit_max_entropy(x, dt=0.2).marginal.moments(), moments, 1e-7)


@pytest.mark.parametrize("fit", FITS)
def test_both_sides_of_a_skewed_spring(fit, preloaded):
    records, (grid, _, rates) = preloaded
    levels = np.array([-2.8, 1.6])  # Each is crossed about once in fifty cycles.
    found = [fit(x, dt=0.2).rate(upper=levels) for x in records]
    assert_mean(found, np.interp(levels, grid, rates))
    moved = fit(7e-6 + 1e-9 * records[0], dt=2e-4).rate(upper=7e-6 + 1e-9 * levels)
    assert_allclose(moved, 1e3 * found[0], 1e-6)


def test_acer_extrapolates_a_long_tail_from_both_sides():
    records = soften(oscillator(2, (30, 8000), dt=0.3))
    model = jax.vmap(lambda x: rel.fit_acer(x, dt=0.3, symmetric=True))(records)
    ratios = jax.vmap(lambda m: m.log_rate(upper=soften(3.5)))(model) + 3.5**2 / 2
    assert_mean(ratios, -np.log(2 * np.pi))


@pytest.mark.parametrize("fit", FITS[:2])
def test_a_quartic_opens_no_second_well_for_a_long_tail(fit):
    x = np.exp(0.5 * oscillator(3, 8000, dt=0.2))
    log_rates = fit(x, dt=0.2).log_rate(upper=np.linspace(4, 60, 200))
    assert np.all(np.diff(log_rates) < 0)


def test_two_values_have_no_maximum_entropy_law():
    with pytest.raises(rel.ConvergenceError, match="try fit_crossings"):
        rel.fit_max_entropy(np.sign(oscillator(0, 8000)), dt=0.2)
