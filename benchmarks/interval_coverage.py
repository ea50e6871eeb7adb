"""How often the 90% interval holds the true rate at 4 sd, on records of 64 cycles.

Usage: python benchmarks/interval_coverage.py [RECORDS] [SAMPLES]

The reference widths are those of a basic parametric bootstrap with an autoregressive image and a
symmetric marginal, computed apart from jaxrel on 500 records of 40,000 samples.
"""

import functools
import sys
from typing import Any

import jax
import numpy as np
from common import gaussian_records, soften, start
from scipy import optimize

import jaxrel as rel

RECORDS, N = (int(a) for a in [*sys.argv[1:], *["1000", "4000"][len(sys.argv) - 1 :]])
DT = 400 / N
REFERENCE_WIDTHS = {
    "Gaussian, Normal": 1.89,
    "Gaussian, fit_crossings": 4.53,
    "softening, Hermite": 1.70,
    "softening, fit_crossings": 1.70,
}
SOFTENING_LEVEL = 4 * np.sqrt(1 + np.sqrt(2 / np.pi) + 3 / 16)


def study(name: str, records: np.ndarray, level: float, truth: float, fit: Any) -> None:
    """Print the coverage and the median width."""

    def interval(member: tuple[jax.Array, jax.Array]) -> rel.Interval:
        return rel.rate_interval(*member, dt=DT, upper=level, fit=fit)

    keys = jax.random.split(jax.random.key(1), len(records))
    found = jax.jit(lambda *members: jax.lax.map(interval, members))(keys, records)
    coverage = np.mean((found.lower <= truth) & (truth <= found.upper))
    with np.errstate(divide="ignore"):
        width = np.nanmedian(np.log10(np.asarray(found.upper)) - np.log10(np.asarray(found.lower)))
    reference = REFERENCE_WIDTHS.get(name, "none")
    print(
        f"{name:28} coverage {coverage:.3f} +- {np.sqrt(0.09 / len(records)):.3f}, truth above "
        f"{np.mean(truth > found.upper):.3f}, median width {width:.2f} decades "
        f"(reference {reference}), {np.count_nonzero(found.status)} failed",
        flush=True,
    )


if __name__ == "__main__":
    start()
    g = gaussian_records(0, RECORDS, N, DT)
    image = optimize.brentq(lambda g: soften(g) - SOFTENING_LEVEL, 0, 9)
    for label, x, a, b, family in (
        ("Gaussian", g, 4.0, 4.0, rel.Normal),
        ("softening", soften(g), SOFTENING_LEVEL, image, rel.Hermite),
    ):
        exact = np.exp(-b * b / 2) / (2 * np.pi)
        translation = functools.partial(rel.fit_translation, family=family)
        study(f"{label}, {family.__name__}", x, a, exact, translation)
        study(f"{label}, fit_crossings", x, a, exact, rel.fit_crossings)
    skewed = g + 0.12 * g**2
    study("skewed, fit_crossings", skewed, 5.92, np.exp(-8) / (2 * np.pi), rel.fit_crossings)
