"""Records of 64 cycles whose crossing rates are known exactly. They are made without jaxrel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from common import gaussian_records
from scipy import integrate, stats

RARE = np.sqrt(2 * np.log(1000))
Map = Callable[[np.ndarray], np.ndarray]


class Case(NamedTuple):
    """Records, their step, and three levels with their exact rates.

    The levels are the lower and the upper one that are crossed once in a thousand cycles, and the
    one 4 standard deviations above the mean.
    """

    records: np.ndarray
    dt: float
    levels: np.ndarray
    rates: np.ndarray


def translation(transform: Map, count: int, n: int, zeta: float = 0.1, seed: int = 1) -> Case:
    """Map the response of a linear oscillator."""
    g = np.linspace(-8, 8, 16001)
    x, weights = transform(g), stats.norm.pdf(g)
    mean = np.average(x, weights=weights)
    level = mean + 4 * np.sqrt(np.average((x - mean) ** 2, weights=weights))
    images = np.array([-RARE, RARE, np.interp(level, np.maximum.accumulate(x), g)])
    records = transform(gaussian_records(seed, count, n, 400 / n, zeta))
    return Case(records, 400 / n, transform(images), np.exp(-(images**2) / 2) / (2 * np.pi))


def through(law: stats.rv_continuous) -> Map:
    """Return the map that gives this marginal."""
    g = np.linspace(-8, 8, 3201)
    x = np.where(g < 0, law.ppf(stats.norm.cdf(g)), law.isf(stats.norm.sf(g)))
    return lambda values: np.interp(values, g, x)


def spring(force: Map, count: int, n: int, damping: float = 0.3, seed: int = 1) -> Case:
    """Integrate x'' + damping x' + force(x) = unit white noise, from a stationary start.

    Every record lasts 400 s, so a stiffer spring gives it more than 64 cycles.
    """
    rng, variance, grid = (
        np.random.default_rng(seed),
        1 / (2 * damping),
        np.linspace(-20, 20, 40001),
    )
    potential = integrate.cumulative_simpson(np.clip(force(grid), -1e3, 1e3), x=grid, initial=0)
    mass = np.exp((potential.min() - potential) / variance)
    mass /= mass.sum()
    rates = mass / (grid[1] - grid[0]) * np.sqrt(variance / (2 * np.pi))
    mean = mass @ grid
    rare = grid[rates > rates.max() / 1000]
    levels = np.array([rare[0], rare[-1], mean + 4 * np.sqrt(mass @ (grid - mean) ** 2)])

    x, v = rng.choice(grid, count, p=mass), rng.normal(0, variance**0.5, count)
    records, parts = np.empty((count, n)), -(-20_000 // n)
    h = 400 / n / parts
    decay = np.exp(-damping * h)
    for sample in records.T:
        sample[:] = x
        for _ in range(parts):
            v -= h / 2 * force(x)
            x = x + h / 2 * v
            v = decay * v + rng.normal(0, np.sqrt(variance * (1 - decay**2)), count)
            x = x + h / 2 * v
            v -= h / 2 * force(x)
    return Case(records, 400 / n, levels, np.interp(levels, grid, rates))


def tone(amplitude: float, omega: float, count: int, n: int, wander: float = 0.0) -> Case:
    """Add a sine of 1 rad/s to unit noise of this mean frequency, or to white noise if it is 0.

    The sine's speed has a standard deviation of `wander`, which barely changes the rates.
    """
    rng, dt = np.random.default_rng(1), 400 / n
    speed = 1 + wander * gaussian_records(2, count, n, dt / 30, 0.7)
    phases = rng.uniform(0, 2 * np.pi, (count, 1)) + dt * np.cumsum(speed, axis=1)
    noise = gaussian_records(1, count, n, dt * omega, 0.3) if omega else rng.normal(size=(count, n))
    grid = np.linspace(0, amplitude + 38, 4001)
    phase = np.linspace(0, 2 * np.pi, 720, endpoint=False)[:, None]
    if omega:
        drift = amplitude * np.cos(phase) / omega
        speed = omega * (stats.norm.pdf(drift) + drift * stats.norm.cdf(drift))
        rates = np.mean(stats.norm.pdf(grid - amplitude * np.sin(phase)) * speed, axis=0)
    else:
        before, after = (grid - amplitude * np.sin(phase + step) for step in (0, dt))
        rates = np.mean(stats.norm.cdf(before) * stats.norm.sf(after), axis=0) / dt
    rare = grid[rates > 1 / (2000 * np.pi)][-1]
    levels = np.array([-rare, rare, 4 * np.hypot(1, amplitude / 2**0.5)])
    rates = np.exp(np.interp(abs(levels), grid, np.log(np.maximum(rates, 1e-300))))
    return Case(amplitude * np.sin(phases) + noise, dt, levels, rates)
