import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxrel as rel
from tests.support import ar1, assert_mean, oscillator, soften


def test_moments_ignore_masked_samples_and_offsets():
    x = soften(ar1(0, 0.5, 1000))
    mask = np.arange(1000) % 7 > 0
    found = rel.moments(np.where(mask, x + 1e6, np.nan), mask=mask)
    x = x[mask]
    assert_allclose(
        [found.mean.value, found.std.value, found.skewness.value, found.kurtosis.value],
        [x.mean() + 1e6, x.std(), stats.skew(x), stats.kurtosis(x, fisher=False)],
        1e-7,
    )


def test_third_moment_variance_includes_the_error_of_the_mean():
    found = jax.vmap(lambda x: rel.central_moment(x, order=3))(ar1(0, 0, (200, 4000)))
    assert_mean(4000 * found.variance, 6)


@pytest.mark.slow
def test_standard_errors_match_the_scatter_between_records():
    mask = np.arange(8000) % 2000 < 1800

    def estimates(x):
        moments = rel.moments(x, mask=mask)
        return [
            moments.mean,
            moments.std,
            moments.skewness,
            moments.kurtosis,
            jax.tree.map(lambda v: v.ravel()[-1], rel.autocorrelation(x, max_lag=3, mask=mask)),
            rel.empirical_cdf(x, 1.0, mask=mask),
            rel.count_crossings(x, dt=1.0, upper=1.5, mask=mask),
        ]

    records = 600
    for found in jax.jit(jax.vmap(estimates))(ar1(1, 0.8, (records, 8000))):
        ratio = np.sqrt(np.mean(found.variance)) / np.std(found.value)
        assert abs(ratio - 1) < 4 / np.sqrt(2 * records)


def test_autocorrelation_of_ar1():
    found = jax.vmap(lambda x: rel.autocorrelation(x, max_lag=4).value)(ar1(2, 0.7, (50, 20000)))
    assert_mean(found[:, 1:], 0.7 ** np.arange(1, 5))


def test_no_pair_spans_a_masked_sample():
    x = np.array([1.0, 1, 1, 0, -1, -1, -1])
    assert_allclose(rel.autocorrelation(x, max_lag=2, mask=x != 0).value, 1)
    with pytest.raises(ValueError, match="too long"):
        rel.autocorrelation(x, max_lag=3, mask=x != 0)


@pytest.mark.parametrize("masked", [False, True])
def test_spectral_moments_of_two_coarsely_sampled_tones(masked):
    t = 0.4 * np.arange(40000)
    mask = np.arange(t.size) % 9000 > 50 if masked else None
    found = rel.spectral_moments(2 * np.sin(t) + np.sin(np.pi * t), dt=0.4, mask=mask)
    expected = [2 + np.pi**k / 2 for k in (0, 1, 2, 4)]
    assert_allclose([found.m0, found.m1, found.m2, found.m4], expected, 1e-3)


def test_bandwidth_of_an_oscillator():
    found = jax.vmap(lambda x: rel.spectral_moments(x, dt=0.02))(oscillator(3, (8, 200000), 0.02))
    assert_mean(found.bandwidth, np.sqrt(1 - (1 - 2 / np.pi * np.arcsin(0.1)) ** 2 / 0.99))


def test_spectral_moments_refuse_fragments():
    with pytest.raises(ValueError, match="unbroken"):
        rel.spectral_moments(oscillator(0, 4000), dt=0.1, mask=np.arange(4000) % 20 > 0)


def test_offset_that_float32_cannot_resolve_is_refused():
    with pytest.raises(ValueError, match="subtract"):
        rel.moments((1e7 + oscillator(0, 1000)).astype(np.float32))
    with pytest.raises(ValueError, match="subtract"):
        rel.counted_rate((1e7 + oscillator(0, 1000)).astype(np.float32), dt=0.1, upper=1e7)
    with jax.enable_x64(False), pytest.raises(ValueError, match="subtract"):
        rel.counted_rate(1e9 + oscillator(0, 1000), dt=0.1, upper=1e9)


def test_a_moment_that_float32_cannot_hold_is_refused():
    z = np.random.default_rng(0).normal(size=2000).astype(np.float32)
    exact = np.mean((z.astype(float) - z.mean(dtype=float)) ** 6)
    for scale in 1e-4, 1e6:  # At the second, the sum would overflow though the mean does not.
        found = rel.central_moment(np.float32(scale) * z, order=6)
        assert float(found.value) == pytest.approx(exact * scale**6, rel=1e-4, abs=0)
        assert 0 < found.standard_error < found.value
    for scale in 1e-8, 1e8:
        with pytest.raises(ValueError, match="that float32 can hold; rescale"):
            rel.central_moment(np.float32(scale) * z, order=6)
