"""Long records are simulated at a longer step only where the interval stays as it is."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel as rel
from jaxrel.crossings import thinning
from jaxrel.records.samples import Samples
from tests.support import oscillator

N, KEY = 20_000, jax.random.key(0)
pytestmark = [pytest.mark.slow, pytest.mark.optimized]


@pytest.fixture(autouse=True)
def _every_record_is_long(monkeypatch):
    monkeypatch.setattr(thinning, "_SHORTEST", N)


def skewed(dt=0.1):
    g = oscillator(0, N, dt=dt)
    return g + 0.1 * g**2


def step_taken(x, mask):
    model = rel.fit_crossings(x, dt=0.1, mask=mask)
    return thinning.on_thinned(lambda _, dt: dt, Samples(x, mask), jnp.asarray(0.1), model)


def test_only_a_record_whose_fit_stays_the_same_is_thinned():
    whole, index = np.ones(N, bool), np.arange(N)
    duffing = rel.simulate(KEY, rel.Duffing(1.0, 0.15, 0.4), n=N, dt=0.08).displacement
    noise = 0.05 * np.random.default_rng(0).normal(size=N)
    cases = [
        (skewed(), whole, 0.4),
        (skewed(), index % 5000 > 9, 0.4),
        (skewed(), index % 50 > 0, 0.1),
        (skewed(), index % 4 > 0, 0.1),
        (skewed(dt=0.2), whole, 0.1),
        (skewed() + noise, whole, 0.1),
        (duffing, whole, 0.1),
    ]
    for call in step_taken, jax.jit(step_taken):
        assert [float(call(x, mask)) for x, mask, _ in cases] == [dt for *_, dt in cases]


def test_thinning_moves_the_limits_no_more_than_another_key_would(monkeypatch):
    def limits():
        intervals = (
            rel.rate_interval(key, skewed(), dt=0.1, upper=[4.0, 7.0])
            for key in jax.random.split(KEY, 8)
        )
        return np.log([[interval.lower, interval.upper] for interval in intervals])

    thinned = limits()
    monkeypatch.setattr(thinning, "_SHORTEST", N + 1)
    whole = limits()
    assert (thinned != whole).all()
    error = np.hypot(*(a.std(axis=0, ddof=1) for a in (thinned, whole))) / 8**0.5
    assert_allclose((thinned - whole).mean(axis=0) / error, 0, atol=4)
