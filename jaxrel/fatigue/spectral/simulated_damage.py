"""The mean rainflow damage of any Gaussian spectrum, by counting simulated records."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxrel._contract.arrays import (
    epsilon,
    largest,
    promote,
    random_key,
    safe_sqrt,
    scalar,
    whole_number,
)
from jaxrel._contract.checks import Checks
from jaxrel._contract.chunks import map_in_chunks
from jaxrel._contract.estimator import estimator
from jaxrel._contract.rescues import when_needed
from jaxrel._contract.results import Estimate
from jaxrel._numerics.linear_algebra import matmul, solve_positive
from jaxrel.fatigue.counting.cycles import Cycles
from jaxrel.fatigue.counting.rainflow import rainflow
from jaxrel.fatigue.counting.table import cycles_from_table
from jaxrel.fatigue.curve import SNCurve, as_curve
from jaxrel.fatigue.miner.damage import miner_damage
from jaxrel.fatigue.spectral.bandwidth import Density, Spectrum, as_spectrum, bandwidth
from jaxrel.fatigue.spectral.mean_damage import weibull_damage
from jaxrel.records.spectral_moments import SpectralMoments
from jaxrel.records.spectrum import synthesize

_TAIL, _SAMPLES_PER_CYCLE = 0.02, 8  # At the frequency above which that share of damage lies.
_ROUND = 32  # Records between two looks at the standard error.
_PEAK_ERROR = 0.002  # What a parabola leaves of the error of a range, at that many samples.
_AIMED_ERROR, _LARGEST_ERROR = 0.02, 0.04


def spectral_damage(
    key: Array,
    psd: Spectrum,
    curve: SNCurve,
    *,
    duration: ArrayLike,
    freq_hz: ArrayLike | None = None,
    n: int = 2**18,
    max_records: int = 512,
) -> Estimate:
    """Return the mean rainflow damage of a stationary Gaussian stress, for any shape of spectrum.

    Records are simulated (Shinozuka and Deodatis 1991) and their cycles counted, until the standard
    error is 2%. Control variates remove most of the scatter: the damage of each record's envelope,
    and the variances of the record and of its slope. The result is refused if its standard error,
    or the error from the records' finite length, exceeds 4%.
    Its gradient is that of the same records, and is noisier.

    Args:
        key: A JAX random key.
        psd: The stress's one-sided density per Hz, as values at `freq_hz` or a function of it, or a
            `SpectralProcess`.
        curve: The S-N curve, in the same unit of stress. No mean-stress correction is made.
        duration: The time under load, in seconds. It should span many of the slowest cycles.
        freq_hz: Rising frequencies, for a density, as in `narrow_band_damage`. A
            `BreakpointSpectrum` needs none.
        n: The samples in each record. The step is chosen from the spectrum. Static under `jit`.
        max_records: The most records to count, in rounds of 32. Static under `jit`.

    Returns:
        The Miner damage, with its standard error.

    Example:
        >>> curve = rel.SNCurve.from_amplitude(amplitude=100.0, cycles=1e6, slope=4.0)
        >>> band = {"freq_hz": jnp.linspace(0.0, 20.0, 101), "duration": 3600.0}
        >>> damage = rel.spectral_damage(jax.random.key(0), 20.0, curve, **band, n=2**14)
        >>> print(f"{damage.value:.1e}")
        4.4e-04
    """
    if isinstance(psd, SpectralMoments):
        raise ValueError(
            "psd must be a whole spectrum, since its moments do not fix the damage; "
            "count the record itself with rainflow, or use dirlik_damage"
        )
    given = (
        random_key(key),
        as_spectrum(psd, freq_hz),
        as_curve(curve),
        scalar("duration", duration),
    )
    rounds = math.ceil(whole_number("max_records", max_records, 1) / _ROUND)
    return _spectral_damage(*given, n=whole_number("n", n, 256), rounds=rounds)


@estimator
def _spectral_damage(
    checks: Checks,
    key: Array,
    spectrum: Any,
    curve: SNCurve,
    duration: Array,
    *,
    n: int,
    rounds: int,
) -> Estimate:
    spectrum, curve, duration = promote((spectrum, curve, duration))
    curve._check(checks)
    checks.not_negative("duration", duration)
    band = bandwidth(checks, spectrum)
    log_std = jnp.where(band.varies, band.log_std, jnp.log(curve.range) - 2)
    slopes = jnp.stack([slope for _, slope in curve._lines()])
    shares, dt = _bins(spectrum, band.varies, slopes.min(), n)

    speeds = shares * jnp.linspace(0, 1, shares.size, dtype=shares.dtype) ** 2
    log_scale = log_std + jnp.log(math.sqrt(8) / curve.range)
    rayleigh = weibull_damage(curve, log_scale[None], jnp.full(1, 2, dt.dtype))[0]
    harmless = ~band.varies | (rayleigh == 0)
    unit = jnp.where(harmless, 1, rayleigh)

    def count(key: Array) -> Array:
        """Return a record's extremes, their cycle's damage, all the damage, a 1 and controls."""
        a, b = jax.random.normal(key, (2, shares.size), jnp.float32).astype(shares.dtype)
        x, turned = synthesize(shares, a, b, n), synthesize(shares, -b, a, n)
        stress = jnp.exp(log_std) * _with_true_peaks(x)
        high, low = largest(stress), -largest(-stress)
        ranges = 2 * jnp.exp(log_std) * jnp.hypot(x[::4], turned[::4])
        envelope = cycles_from_table(ranges=ranges, counts=1 / ranges.size)
        whole, outer, control = (
            miner_damage(c, curve) / unit
            for c in (rainflow(stress, residue="closed"), _cycle(high - low), envelope)
        )
        variances = (jnp.average((a * a + b * b) / 2, weights=w) for w in (shares, speeds))
        return jnp.stack([high, low, outer, whole, 1, *(c - 1 for c in (control, *variances))])

    def extend(table: Array, i: Array) -> tuple[Array, None]:
        mean, error = _controlled_mean(lax.stop_gradient(table))
        wanted = checks.ok & ~harmless & ~((mean > 0) & (error <= _AIMED_ERROR * mean))
        keys = jax.random.split(jax.random.fold_in(key, i), _ROUND)
        rows = when_needed(wanted, lambda: map_in_chunks(count, keys), jnp.zeros_like(table[0]))
        return table.at[i].set(rows), None

    table, _ = lax.scan(extend, jnp.zeros_like(dt, shape=(rounds, _ROUND, 8)), jnp.arange(rounds))
    mean, error = _controlled_mean(table)
    rows = table.reshape(-1, table.shape[-1])
    outer, whole = jnp.maximum(rows[:, 2:4].sum(axis=0), jnp.finfo(dt.dtype).tiny ** 0.5)
    # In one long record, the extremes of these would pair with each other's.
    joined = rainflow(rows[:, :2].ravel(), mask=jnp.repeat(rows[:, 4] > 0, 2), residue="closed")
    mean *= 1 + (miner_damage(joined, curve) / unit - outer) / whole
    # What is slower than a record was sped up, and adds to the record's largest cycle.
    bias = outer / whole * (1 - (1 - shares[1]) ** (slopes.max() / 2))
    checks.converged(
        harmless | ~(bias > _LARGEST_ERROR),
        f"psd spans too many decades of frequency for records of n={n} samples; raise n, or leave "
        "out frequencies that do not matter",
    )
    checks.converged(
        harmless | ((mean > 0) & (error <= _LARGEST_ERROR * mean)),
        f"the damage comes from cycles too rare for {rounds * _ROUND} records; raise max_records, "
        "or take the conservative narrow_band_damage",
    )
    error = safe_sqrt(error**2 + (bias**2 + (_PEAK_ERROR * slopes.min()) ** 2) * mean**2)
    damage, error = jnp.where(harmless, 0, duration / (n * dt) * unit * jnp.stack([mean, error]))
    message = "the damage must be finite, got {:g}; check that psd and curve share a unit of stress"
    checks.require(damage < jnp.inf, message, damage)
    return Estimate(damage, error, checks.status)


def _controlled_mean(table: Array) -> tuple[Array, Array]:
    """Regress the damage on controls of mean zero. Return the intercept and its jackknife error."""
    table = table.reshape(-1, table.shape[-1])  # Rows that were not counted are zero.
    values, rows = table[:, 3], table[:, 4:]
    square = matmul(rows.T, rows)
    # In a narrow band the controls are nearly alike.
    ridge = 1e-5 * jnp.diagonal(square).at[0].set(0) + epsilon(values)
    weights = solve_positive(square + jnp.diag(ridge), rows.T)
    coefficients = matmul(weights, values)
    left_out = (values - matmul(rows, coefficients)) / (1 - jnp.sum(rows * weights.T, axis=1))
    return coefficients[0], safe_sqrt(jnp.sum((weights[0] * left_out) ** 2))


def _bins(spectrum: Any, varies: Array, slope: Array, n: int) -> tuple[Array, Array]:
    """Return the share of the variance in each bin of a record, and the record's step.

    What is too slow goes in the first bin, and what is too fast in the last with four samples to a
    cycle. There it still adds to the ranges of the large cycles.
    """
    f = spectrum.freq_hz
    edges = jnp.concatenate([f[:1], (f[1:] + f[:-1]) / 2, f[-1:]])
    power = spectrum.psd * jnp.diff(edges) if isinstance(spectrum, Density) else spectrum.power
    power = jnp.where(varies, power, 1)
    power /= lax.stop_gradient(power.max())
    harm = jnp.cumsum(power * (edges[1:] / f[-1]) ** (2 / slope))
    top = lax.stop_gradient(edges[1:][jnp.argmax(harm >= (1 - _TAIL) * harm[-1])])
    # In fixed steps, so that a small change of the spectrum leaves the records nearly as they are.
    dt = 2 ** (-jnp.ceil(4 * jnp.log2(_SAMPLES_PER_CYCLE * top)) / 4)
    below = jnp.pad(jnp.cumsum(power), (1, 0))
    below /= below[-1]  # A sum in another order would leave its rounding as a wave in the last bin.
    inner = jnp.interp((jnp.arange(1, n // 4, dtype=f.dtype) + 0.5) / (n * dt), edges, below)
    shares = jnp.maximum(jnp.diff(inner, prepend=0.0, append=1.0), 0)
    return jnp.pad(shares, (1, n // 2 - n // 4)), dt


def _with_true_peaks(x: Array) -> Array:
    """Move each reversal of a periodic record to the vertex of the parabola through it."""
    rise, next_rise = x - jnp.roll(x, 1), jnp.roll(x, -1) - x
    turns = rise * next_rise < 0
    bend = jnp.where(turns, rise - next_rise, 1)
    return jnp.where(turns, x + (rise + next_rise) ** 2 / (8 * bend), x)


def _cycle(size: Array) -> Cycles:
    return cycles_from_table(ranges=size[None], counts=1.0)
