"""How often fit_nonstationary refuses records with and without a short gust, and what it misses.

Usage: python benchmarks/gusts.py [RECORDS]
"""

import sys

import jax
import numpy as np
from cases import spring, through
from common import gaussian_records, soften
from scipy import optimize, stats
from table import row

import jaxrel as rel

N, DT = 10_000, 0.4
TIME = np.linspace(0, 1, N)


def bump(cycles: float) -> np.ndarray:
    """Return a Gaussian pulse that is above half its height for so many cycles."""
    return 0.5 ** (2 * (TIME - 0.47) * N * DT / (2 * np.pi) / cycles) ** 2


def crossings(level: float, mean: np.ndarray, std: np.ndarray) -> float:
    """Integrate Rice's formula for a modulated Gaussian process."""
    z = (level - mean) / std
    v = np.gradient(z, DT)
    return DT * np.sum(stats.norm.pdf(z) * (stats.norm.pdf(v) - v * stats.norm.sf(v)))


def fits(records: np.ndarray) -> list[rel.NonstationaryModel]:
    """Return the fits that are not refused."""
    found = []
    for x in records:
        try:
            found.append(rel.fit_nonstationary(x, dt=DT))
        except ValueError as error:
            if "gust" not in str(error):
                raise
    return found


def main(count: int) -> None:
    """Print the shares refused, and those that are over two decades too low."""
    z, one = gaussian_records(7, count, N, DT), np.ones(N)
    steady = {
        "linear": z,
        "2% damping": gaussian_records(8, count, N, DT, 0.02),
        "50% damping": gaussian_records(9, count, N, DT, 0.5),
        "Duffing": spring(lambda x: x + 0.4 * x**3, count, N // 5).records,
        "drag": soften(z),
        "lognormal": np.exp(z / 2),
        "Student t, 4 degrees": through(stats.t(4))(z),
        "slow drift": 2 * np.sin(3 * TIME) + (1 + np.sin(np.pi * TIME) ** 2) * z,
        "a step": (1 + 2 * (TIME > 0.6)) * z,
        "sd x2 for 45 cycles": (1 + bump(45)) * z,
    }
    refused = [1 - len(fits(records)) / count for records in steady.values()]
    for name, share in zip(steady, refused, strict=True):
        print(f"{name:24}{share:6.1%} refused")
    row("Records with no gust", f"{np.mean(refused):.1%} refused, at worst {max(refused):.1%}")
    gusts = {
        f"sd x{gain} for {cycles} cycles": (0 * one, 1 + (gain - 1) * bump(cycles))
        for gain in (2, 3, 5)
        for cycles in (3, 7, 20)
    } | {f"mean +4 sd for {cycles} cycles": (4 * bump(cycles), one) for cycles in (1, 5, 20)}
    for name, curves in gusts.items():
        level = optimize.brentq(lambda u, c=curves: crossings(u, *c) - 0.01, 4.5, 30)
        records = curves[0] + curves[1] * z

        def too_low(models: list[rel.NonstationaryModel], level: float = level) -> float:
            return sum(m.log_rate(upper=level) < np.log(1e-4 / (N * DT)) for m in models) / count

        kept = fits(records)
        print(f"{name:26}{1 - len(kept) / count:5.0%} refused {too_low(kept):5.0%} too low")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
