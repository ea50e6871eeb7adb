"""`spectral_damage` against cycles that the `rainflow` package counts, and against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import rainflow
from scipy import special, stats

import jaxrel as rel

KEY = jax.random.key(0)
F = np.linspace(0, 100, 2001)
pytestmark = [pytest.mark.slow, pytest.mark.optimized]


def curve(slope, **options):
    return rel.SNCurve.from_range(range=100.0, cycles=2e6, slope=slope, **options)


def peaks(*triples):
    return lambda f: sum(variance * stats.norm.pdf(f, *shape) for variance, *shape in triples)


def counted(psd, slopes, rate, n=2**20, records=24):
    """The mean damage in a second, and its standard error, from finely sampled Gaussian records."""
    rng, f, damages = np.random.default_rng(0), np.fft.rfftfreq(n, 1 / rate), []
    for _ in range(records):
        x = np.fft.irfft(np.sqrt(psd(f) * rate * n / 4) * (rng.normal(size=(f.size, 2)) @ [1, 1j]))
        turns = x[1:-1][np.diff(x)[1:] * np.diff(x)[:-1] < 0]
        sizes, _, counts, *_ = np.transpose(list(rainflow.extract_cycles(turns.tolist())))
        damages.append([counts @ (sizes / 100) ** m / 2e6 * rate / n for m in slopes])
    return np.mean(damages, axis=0), stats.sem(damages)


@pytest.mark.parametrize(
    ("psd", "rate"),
    [
        (peaks((630, 1, 0.2), (270, 20, 1)), 600),
        (lambda f: np.where((f > 0) & (f < 10), 90.0, 0), 400),
    ],
    ids=["two distant peaks", "flat"],
)
def test_it_gives_the_counted_damage(psd, rate):
    for slope, expected, error in zip((3, 8), *counted(psd, (3, 8), rate), strict=True):
        found = rel.spectral_damage(KEY, psd, curve(slope), freq_hz=F, duration=1.0)
        assert found.standard_error <= 0.02 * found.value
        assert found.value == pytest.approx(expected, rel=0.1)
        # The reference's samples miss the peaks by up to 1% of the damage.
        assert (
            abs(found.value - expected) < 4 * np.hypot(error, found.standard_error) + expected / 100
        )


def test_a_narrow_band_gives_the_rayleigh_damage_and_its_gradient():
    def damage(variance):
        psd = variance * stats.norm.pdf(F, 10, 0.1)
        return rel.spectral_damage(KEY, psd, curve(8), freq_hz=F, duration=60.0, n=2**14).value

    value, slope = map(float, jax.value_and_grad(damage)(900.0))
    assert value == pytest.approx(600 * (8 * 900 / 100**2) ** 4 * special.gamma(5) / 2e6, rel=0.02)
    assert slope == pytest.approx(4 * value / 900, rel=1e-6)
    assert damage(jnp.asarray(0.0)) == 0


def test_what_records_cannot_settle_is_refused():
    options = {"freq_hz": F, "duration": 1.0, "n": 2**10, "max_records": 32}
    with pytest.raises(ValueError, match="raise n"):
        rel.spectral_damage(KEY, peaks((900, 0.1, 0.02), (100, 80, 2)), curve(8), **options)
    with pytest.raises(ValueError, match="raise max_records"):
        rel.spectral_damage(KEY, peaks((900, 50, 20)), curve(3, endurance_range=400.0), **options)
    with pytest.raises(ValueError, match="whole spectrum"):
        rel.spectral_damage(KEY, rel.SpectralMoments(1, 1, 1, 1, 0), curve(3), duration=1.0)
