import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, special

import jaxrel as rel
from tests.support import assert_mean

METHODS = rel.narrow_band_damage, rel.dirlik_damage, rel.tovo_benasciutti_damage
F = np.linspace(0, 40, 401)
PEAK = 100 / (1 + (F - 8) ** 2)
TWO_PEAKS = 100 * np.exp(-((F - 3) ** 2)) + 10 * np.exp(-((F - 25) ** 2) / 4)
CURVE = rel.SNCurve.from_amplitude(amplitude=1.0, cycles=1e16, slope=5.0)
slow = pytest.mark.slow


def bent(knee, limit):
    return rel.SNCurve.from_amplitude(
        amplitude=knee,
        cycles=1e6,
        slope=4.0,
        knee_cycles=1e6,
        second_slope=7.0,
        endurance_amplitude=limit,
    )


def integral(density, knee, limit, amplitude=lambda s: s, inverse=lambda s: s, reach=2000):
    """The mean of 1 / N under `bent(knee, limit)`."""

    def part(slope, low, high):
        def integrand(s):
            return density(s) * (amplitude(s) / knee) ** slope / 1e6

        # Nothing lies beyond the reach, and a longer interval would hide the peak.
        return integrate.quad(integrand, low, min(high, low + reach), epsabs=0, epsrel=1e-12)[0]

    start = inverse(max(knee, limit))
    return part(4, start, np.inf) + part(7, inverse(limit), start)


def rayleigh(s, scale):
    return s / scale**2 * np.exp(-((s / scale) ** 2) / 2)


def published(method, psd):
    """The number of cycles per second and unit amplitude, by the formulas as they were printed."""
    m0, m1, m2, m4 = (np.trapezoid(psd * F**k, F) for k in (0, 1, 2, 4))
    std, a1, a2, rate = m0**0.5, m1 / (m0 * m2) ** 0.5, m2 / (m0 * m4) ** 0.5, (m2 / m0) ** 0.5
    if method is rel.narrow_band_damage:
        return lambda s: rate * rayleigh(s, std)
    if method is rel.tovo_benasciutti_damage:
        b = 1.112 * (1 + a1 * a2 - a1 - a2) * np.exp(2.11 * a2) + a1 - a2
        b *= (a1 - a2) / (a2 - 1) ** 2
        return lambda s: rate * (b * rayleigh(s, std) + (1 - b) / a2 * rayleigh(s, a2 * std))
    d1 = 2 * (a1 * a2 - a2**2) / (1 + a2**2)
    r = (a2 - a1 * a2 - d1**2) / (1 - a2 - d1 + d1**2)
    d2 = (1 - a2 - d1 + d1**2) / (1 - r)
    d3 = 1 - d1 - d2
    q = std * 1.25 * (a2 - d3 - d2 * r) / d1
    return lambda s: (
        (rate / a2) * (d1 / q * np.exp(-s / q) + d2 * rayleigh(s, r * std) + d3 * rayleigh(s, std))
    )


def test_lives_match_flife():
    # From FLife 2.3, with C=1e16 and k=5.
    expected = [
        [37717460.385125205, 40474976.88147142, 41500338.63200267],
        [76041599.06835178, 158251019.60594273, 155227877.57693705],
    ]
    lives = [
        [1 / m(psd, CURVE, freq_hz=F, duration=1) for m in METHODS] for psd in (PEAK, TWO_PEAKS)
    ]
    assert_allclose(lives, expected, rtol=1e-12)


@pytest.mark.parametrize(
    "method", [pytest.param(m, marks=[] if m is rel.dirlik_damage else [slow]) for m in METHODS]
)
def test_knee_and_limit_match_quadrature(method):
    for knee, limit in [(30, 10), (30, 0), (30, 30), (20, 35), (400, 300), (1e5, 1), (0.01, 0.001)]:
        damage = method(TWO_PEAKS, bent(knee, limit), freq_hz=F, duration=1)
        expected = integral(published(method, TWO_PEAKS), knee, limit)
        assert_allclose(damage, expected, rtol=1e-8)


@slow
@pytest.mark.parametrize("kurtosis", [None, 3.0])
def test_the_gradient_in_a_limit_at_the_knee(kurtosis):
    def damage(limit):
        curve = bent(30.0, limit)
        return rel.narrow_band_damage(PEAK, curve, freq_hz=F, duration=1, kurtosis=kurtosis)

    expected = -published(rel.narrow_band_damage, PEAK)(30.0) / 1e6
    assert_allclose(jax.jit(jax.grad(damage))(30.0), expected, rtol=1e-9)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_line_and_a_narrow_band_give_the_limit_in_pascals_and_float32(method):
    f = np.float32(100 + np.array([-1, 0, 1]) * np.array([[1], [1e-4], [1e-2]]))
    psd = np.float32([[0, 1, 0], [1, 1, 1], [1, 1, 1]])
    psd *= np.float32(1e16 / np.trapezoid(psd, f))[:, None]
    curve = rel.SNCurve.from_amplitude(amplitude=4e8, cycles=1e6, slope=10)

    @jax.jit
    @jax.vmap
    def run(psd, f):
        return jax.value_and_grad(lambda a: method(a[0], curve, freq_hz=a[1], duration=1))((psd, f))

    damage, (by_psd, by_freq) = run(psd, f)
    expected = 100 * (2**0.5 / 4) ** 10 * special.gamma(6) / 1e6
    assert damage.dtype == jnp.float32
    assert_allclose(damage, expected, rtol=1e-4)
    assert_allclose(np.sum(by_psd * psd, axis=1), 5 * expected, rtol=1e-4)
    assert np.isfinite(by_freq).all()


def test_every_form_of_spectrum_agrees():
    def damage(psd, **options):
        return rel.dirlik_damage(psd, CURVE, duration=1, **options)

    omega = 2 * np.pi * F
    moments = rel.SpectralMoments(*(np.trapezoid(PEAK * omega**k, F) for k in (0, 1, 2, 4)), 0)
    forms = (
        damage(rel.SpectralProcess(PEAK, n=800, dt=1 / 80)),
        damage(moments),
    )
    assert_allclose(forms, damage(PEAK, freq_hz=F), rtol=1e-12)
    assert damage(0 * PEAK, freq_hz=F) == 0
    # A function gives the limit of ever finer frequencies.
    function, fine = lambda f: 100 / (1 + (f - 8) ** 2), np.linspace(0, 40, 40_001)
    assert_allclose(damage(function, freq_hz=F), damage(function(fine), freq_hz=fine), rtol=1e-5)


@pytest.mark.parametrize("peak", [0.3, 8.0, 8.02, 8.05])
def test_an_unresolved_resonance_is_refused_wherever_it_falls(peak):
    def psd(half_width):
        return 1 / ((peak**2 - F**2) ** 2 + (2 * half_width * F) ** 2)

    for half_width in 0.002, 0.04:
        with pytest.raises(ValueError, match="the resonance near"):
            rel.dirlik_damage(psd(half_width), CURVE, freq_hz=F, duration=1)
    assert rel.dirlik_damage(psd(0.08), CURVE, freq_hz=F, duration=1) > 0


@pytest.mark.parametrize("power", [-2, 2, 4])
def test_an_unresolved_resonance_is_refused_under_a_sloping_load(power):
    psd = np.maximum(F, 0.05) ** power / ((0.63**2 - F**2) ** 2 + (0.01 * F) ** 2)
    with pytest.raises(ValueError, match=r"the resonance near 0\.6"):
        rel.dirlik_damage(psd, CURVE, freq_hz=F, duration=1)


def test_an_unresolved_resonance_is_found_behind_many_strong_lines():
    f = np.linspace(0, 40, 4001)
    resonance = 1 / ((39.0**2 - f**2) ** 2 + (0.004 * f) ** 2)
    lines = np.zeros_like(f)
    lines[4:76:4] = 1  # Each holds over 5% of m0.
    lines[3000:3160:10] = 0.02  # Each holds over 5% of m2.
    assert rel.dirlik_damage(lines, CURVE, freq_hz=f, duration=1) > 0
    with pytest.raises(ValueError, match="the resonance near 39 Hz"):
        rel.dirlik_damage(lines + 0.02 * resonance / resonance.max(), CURVE, freq_hz=f, duration=1)


def test_lines_and_noisy_estimates_are_not_taken_for_resonances():
    noisy = PEAK * np.random.default_rng(0).gamma(4, 1 / 4, (50, F.size))
    line = np.arange(F.size) == 80
    for psd in 1.0 * line, line + 1e-3, *noisy:
        assert rel.dirlik_damage(psd, CURVE, freq_hz=F, duration=1) > 0


def test_bad_spectra_are_refused():
    for psd, options, message in [
        (PEAK, {}, "freq_hz must be given"),
        (PEAK[1:], {"freq_hz": F}, "shape of freq_hz"),
        (PEAK - 1, {"freq_hz": F}, "psd must be finite and not negative"),
        (PEAK, {"freq_hz": F - 20}, "freq_hz must be finite and not negative"),
        (PEAK, {"freq_hz": F[::-1]}, "freq_hz must rise"),
        (PEAK, {"freq_hz": np.where(F < 20, 10.0, 100.0)}, "fine enough"),
        (PEAK * 1e200, {"freq_hz": F}, "unit of stress"),
        (PEAK, {"freq_hz": F, "skewness": 1.0}, "kurtosis must be given"),
        (rel.SpectralMoments(*np.array([1.0, 2, 1, 1]), 0), {}, "moments of a spectrum"),
    ]:
        with pytest.raises(ValueError, match=message):
            rel.dirlik_damage(psd, CURVE, duration=1, **options)


@slow
@pytest.mark.parametrize(("skewness", "kurtosis"), [(0.0, 3.0), (1.0, 6.0), (0.0, 2.5)])
def test_translated_cycles_match_quadrature(skewness, kurtosis):
    law = rel.Hermite.from_moments(0.0, 1.0, skewness, kurtosis)
    scale, c = float(law.scale), float(law.cubic)
    m0, m2 = (np.trapezoid(PEAK * F**k, F) for k in (0, 2))
    size = scale * m0**0.5

    # The quadratic term cancels between a peak and its valley.
    def cubic(u):
        return u + abs(c) * u**3

    def root(v):
        k = np.sqrt(3 * abs(c))
        return 2 / k * np.sinh(np.arcsinh(1.5 * k * v) / 3) if k else v

    forward, backward = (cubic, root) if c >= 0 else (root, cubic)
    for knee, limit in [(30, 10), (30, 0), (20, 35), (120, 100)]:
        expected = (m2 / m0) ** 0.5 * integral(
            lambda s: rayleigh(s, 1),
            knee,
            limit,
            lambda s: size * forward(s),
            lambda s: backward(s / size),
            reach=30,
        )
        damage = rel.narrow_band_damage(
            PEAK, bent(knee, limit), freq_hz=F, duration=1, skewness=skewness, kurtosis=kurtosis
        )
        assert_allclose(damage, expected, rtol=1e-8)


@slow
@pytest.mark.parametrize("method", METHODS[1:])
def test_a_kurtosis_of_three_changes_nothing(method):
    damages = [
        method(TWO_PEAKS, bent(30, 10), freq_hz=F, duration=1, kurtosis=k) for k in (None, 3.0)
    ]
    assert_allclose(*damages, rtol=1e-10)


@pytest.mark.optimized
@pytest.mark.parametrize(
    "shape", [{}, pytest.param({"skewness": 1.0, "kurtosis": 6.0}, marks=slow)], ids=len
)
def test_against_rainflow_on_simulated_records(shape):
    n, dt, count = 2**14, 1 / 400, 64
    f, rng = np.fft.rfftfreq(n, dt), np.random.default_rng(0)
    power = (abs(f - 10) < 2) / np.sum(abs(f - 10) < 2)
    noise = rng.normal(size=(2, count, f.size))
    x = np.fft.irfft(np.sqrt(power) * (n / 2) * (noise[0] + 1j * noise[1]))
    if shape:
        x = np.asarray(rel.Hermite.from_moments(0.0, 1.0, **shape).from_normal(x))
    curve = rel.SNCurve.from_amplitude(amplitude=1.0, cycles=1e6, slope=3.0)
    counted = jax.jit(jax.vmap(lambda x: rel.miner_damage(rel.rainflow(x), curve)))(x)
    psd = np.mean(abs(np.fft.rfft(x)) ** 2, axis=0) * (2 * dt / n)
    for method in METHODS[1:]:
        assert_mean(counted, method(psd, curve, freq_hz=f, duration=n * dt, **shape))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_function_is_integrated_however_coarse_its_frequencies(dtype):
    def damage(modes, damping):
        def psd(f):
            ratios = f[:, None] / modes
            return jnp.sum(1 / ((1 - ratios**2) ** 2 + (2 * damping * ratios) ** 2), axis=1)

        curve = rel.SNCurve.from_range(range=100.0, cycles=2e6, slope=5.0)
        return rel.narrow_band_damage(psd, curve, freq_hz=np.arange(201, dtype=dtype), duration=1)

    def exact(modes, damping):
        def moment(k, fn):
            shape = lambda f: f**k / ((1 - (f / fn) ** 2) ** 2 + (2 * damping * f / fn) ** 2)  # noqa: E731
            points = fn * (1 + damping * np.array([-100, -3, 0, 3, 100])).clip(0.1, 2)
            return integrate.quad(shape, 0, 200, points=points, limit=500)[0]

        m0, m2 = (sum(moment(k, fn) for fn in modes) for k in (0, 2))
        return np.sqrt(m2 / m0) * (np.sqrt(8 * m0) / 100) ** 5 * special.gamma(3.5) / 2e6

    both = jax.jit(jax.value_and_grad(damage, 1))
    for modes, damping in ((20.5, 23.5), 0.005), ((20.0, 23.0), 0.005), ((0.7, 90.3), 2e-4):
        value, slope = both(np.array(modes, dtype), dtype(damping))
        assert_allclose(value, exact(modes, damping), rtol=2e-3)
        rise = exact(modes, 1.001 * damping) - exact(modes, 0.999 * damping)
        assert_allclose(slope, rise / (0.002 * damping), rtol=5e-3)
    with pytest.raises(ValueError, match=r"psd must (have a finite area|be finite)"):
        damage(np.array([20.3, 23.1], dtype), dtype(0))


def test_a_welch_spectrum_is_taken_as_it_is():
    x = signal.lfilter([1], np.poly([0.995] * 3), np.random.default_rng(0).normal(size=20_000))
    f, psd = signal.welch(1e-5 * x, 10.0)
    m0, m2 = (np.trapezoid(psd * f**k, f) for k in (0, 2))
    expected = np.sqrt(m2 / m0) * (2 * m0) ** 2.5 * special.gamma(3.5) / 1e16
    assert_allclose(rel.narrow_band_damage(psd, CURVE, freq_hz=f, duration=1), expected)


@slow
def test_a_function_may_call_the_library():
    def damage(damping, n):
        f, mast = np.linspace(0, 30, n), rel.LinearOscillator(50.0, damping)
        psd = functools.partial(stress, mast)
        return rel.dirlik_damage(psd if n < 100 else psd(f), CURVE, freq_hz=f, duration=1)

    def stress(mast, f):
        return 1e7 * rel.response_psd(mast, freq_hz=f, base_acceleration=2.0)

    found, expected = (
        jax.jit(jax.value_and_grad(damage), static_argnums=1)(0.01, n) for n in (9, 9001)
    )
    assert_allclose(found, expected, rtol=1e-3)
