"""Damage, life and life tests."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from life_laws import BANKS, convolved
from scipy import stats

import jaxrel as rel
from truths.problem import Problem, Range, exact, sampled


def _curve(slope: float) -> rel.SNCurve:
    return rel.SNCurve.from_amplitude(amplitude=1.0, cycles=1.0, slope=slope)


def _ranges(x: np.ndarray) -> np.ndarray:
    """Count the cycles of a periodic record, by the three-point rule from its highest sample."""
    x = np.roll(x, -np.argmax(x))
    turns = x[np.r_[True, np.diff(np.sign(np.diff(x))) != 0, True]]
    stack, ranges = [], []
    for value in [*turns, x[0]]:
        stack.append(value)
        while len(stack) > 2 and abs(stack[-1] - stack[-2]) >= abs(stack[-2] - stack[-3]):
            ranges.append(abs(stack[-2] - stack[-3]))
            del stack[-3:-1]
    return np.array(ranges)


def _modes(f: Any, centers: tuple[float, ...], damping: float) -> Any:
    return sum(1 / c / ((1 - (f / c) ** 2) ** 2 + (2 * damping * f / c) ** 2) for c in centers)


def _damage(_: int) -> Iterator[Problem]:
    n, rate, grid = 2**23, 1024, np.linspace(0, 40, 161)
    f = np.fft.rfftfreq(n, 1 / rate)
    noise = np.random.default_rng(0).normal(size=(2, f.size))

    def call(psd: Any, slope: float, key: Any) -> Any:
        return rel.spectral_damage(key, psd, _curve(slope), freq_hz=grid, duration=1.0)

    for name, centers, damping in ("close modes", (10.1, 10.4), 0.01), ("far modes", (1, 25), 0.05):
        psd = functools.partial(_modes, centers=centers, damping=damping)
        size = np.sqrt(psd(f) * (f <= 40) * f[1]) * n / 2
        amplitudes = _ranges(np.fft.irfft(size * (noise[0] + 1j * noise[1]), n)) / 2
        for slope in 3.0, 8.0:
            counted = np.sum(amplitudes**slope) * rate / n
            yield sampled(
                f"{name}, {slope}", counted, functools.partial(call, psd, slope), rtol=0.1
            )

    def sine() -> Any:
        x = 2e8 * jnp.cos(2 * jnp.pi * jnp.arange(2001) / 20)
        curve = rel.SNCurve.from_amplitude(amplitude=1e8, cycles=1e6, slope=10.0)
        return rel.miner_damage(rel.rainflow(x), curve)

    yield exact("pascals, float32", 100 * 2**10 / 1e6, sine, 1e-4, True)


def _lives(_: int) -> Iterator[Problem]:
    for name, blocks, scatter in [
        ("lognormal, 1", 30, 0.0),
        ("lognormal, 2.5", 300, 0.3),
        ("nine in ten zero", 300, 0.0),
        ("two clusters", 30, 0.3),
        ("one outlier", 300, 0.3),
    ]:
        damages = BANKS[name] / BANKS[name].mean() / blocks
        life = round(blocks * math.exp(-2 * math.hypot(scatter, damages.std() * blocks**0.5)))

        def cdf(damages: Any = damages, scatter: float = scatter, life: int = life) -> Any:
            return rel.ContinuousLife(damages, duration=1.0, scatter_ln=scatter).cdf(life)

        yield exact(name, convolved(damages, scatter, [life])[0], cdf, 0.25)


def _tests(_: int) -> Iterator[Problem]:
    load = np.repeat([1.0, 1.5, 2.0], 10)

    def b10(family: Any, noise: Any, stop: float, seed: int) -> Range:
        life = np.exp(10 - 2 * load + 0.5 * noise.rvs(load.size, random_state=seed))
        test = rel.fit_alt(np.minimum(life, stop), load, censored=life > stop, family=family)
        found = test.quantile(0.1, 0.5, confidence=0.9)
        return found.lower, found.upper

    for family, noise in (rel.Weibull, stats.gumbel_l()), (rel.Lognormal, stats.norm()):
        for stop in 1e9, 1500.0:
            run = functools.partial(b10, family, noise, stop)
            yield Problem(f"{family.__name__}, {stop}", np.exp(9 + 0.5 * noise.ppf(0.1)), run, 0.15)


FAMILIES = {"damage": _damage, "fatigue life": _lives, "life tests": _tests}
