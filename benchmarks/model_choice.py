"""The error of `fit_crossings` and its rivals on records of 64 cycles, and how often it warns.

Usage: python benchmarks/model_choice.py [RECORDS] [SAMPLES]
"""

import functools
import sys

import jax
import numpy as np
from cases import spring, through, tone, translation
from common import soften, start
from scipy import stats
from table import row

import jaxrel as rel

RECORDS, N = (int(a) for a in [*sys.argv[1:], *["1000", "4000"][len(sys.argv) - 1 :]])
mapped = functools.partial(translation, count=RECORDS, n=N)
sprung = functools.partial(spring, count=RECORDS, n=N)
CASES = {
    "linear": lambda: mapped(lambda g: g),
    "Duffing": lambda: sprung(lambda x: x + 0.4 * x**3),
    "softening": lambda: mapped(soften),
    "sinh spring": lambda: sprung(lambda x: np.sinh(1.5 * x) / 1.5),
    "linear, 3% damping": lambda: mapped(lambda g: g, zeta=0.03),
    "linear, 25% damping": lambda: mapped(lambda g: g, zeta=0.25),
    "Duffing, 0.1 x^3": lambda: sprung(lambda x: x + 0.1 * x**3),
    "Duffing, x^3": lambda: sprung(lambda x: x + x**3),
    "Duffing, damping 0.6": lambda: sprung(lambda x: x + 0.4 * x**3, damping=0.6),
    "Duffing with preload": lambda: sprung(lambda x: x + 0.3 * x**3 + 1),
    "softening spring": lambda: sprung(lambda x: 3 * np.tanh(x / 3)),
    "g + 0.15 g|g|": lambda: mapped(lambda g: g + 0.15 * g * abs(g)),
    "g + 0.5 g|g|": lambda: mapped(lambda g: g + 0.5 * g * abs(g)),
    "asinh(g / 2)": lambda: mapped(lambda g: np.arcsinh(g / 2)),
    "g + 0.05 g^2": lambda: mapped(lambda g: g + 0.05 * g**2),
    "g + 0.1 g^2": lambda: mapped(lambda g: g + 0.1 * g**2),
    "g + 0.15 g^2 + 0.02 g^3": lambda: mapped(lambda g: g + 0.15 * g**2 + 0.02 * g**3),
    "exp(0.15 g)": lambda: mapped(lambda g: np.exp(0.15 * g)),
    "exp(0.3 g)": lambda: mapped(lambda g: np.exp(0.3 * g)),
    "exp(0.6 g)": lambda: mapped(lambda g: np.exp(0.6 * g)),
    "gamma, shape 6": lambda: mapped(through(stats.gamma(6))),
    "Gumbel": lambda: mapped(through(stats.gumbel_r())),
    "Rayleigh": lambda: mapped(through(stats.rayleigh())),
    "sine of 13, white noise": lambda: tone(13, 0, RECORDS, N),
    "sine of 1.5, white noise": lambda: tone(1.5, 0, RECORDS, N),
    "sine of 3, slow noise": lambda: tone(3, 0.4, RECORDS, N),
    "sine of 2, fast noise": lambda: tone(2, 2.0, RECORDS, N),
    "sine of 5, noise alike": lambda: tone(5, 1.0, RECORDS, N),
    "sine of 2, noise alike": lambda: tone(2, 1.0, RECORDS, N),
    "sine of 6, wandering": lambda: tone(6, 2.0, RECORDS, N, wander=0.05),
}
RIVALS = "Gaussian", "maximum entropy", "ACER"


@jax.jit
def study(records: jax.Array, dt: float, levels: jax.Array) -> tuple[rel.ModelSpread, jax.Array]:
    """Return each record's spread, and its rates by score matching alone."""

    def one(x: jax.Array) -> tuple[rel.ModelSpread, jax.Array]:
        spread = rel.compare_crossings(x, dt=dt).spread(upper=levels)
        return spread, rel.fit_score_matching(x, dt=dt).rate(upper=levels)

    return jax.lax.map(one, records)


if __name__ == "__main__":
    start()
    print("Median absolute error in decades. All but the first two columns are at 4 sd.")
    heads = "rare, low", "rare, high", "4 sd", "bias", "warned", *RIVALS, "score matching"
    print(f"{'':24}" + "".join(f"{head[:10]:>11}" for head in heads))
    rare = []
    for name, make in CASES.items():
        case = make()
        spread, matched = jax.tree.map(np.asarray, study(case.records, case.dt, case.levels))
        rates = np.stack([spread.value, *(spread.rates[rival] for rival in RIVALS), matched])
        errors = np.log10(np.maximum(rates, 1e-300) / case.rates)
        sizes = np.median(np.nan_to_num(np.abs(errors), nan=np.inf), axis=1)
        cells = (
            *sizes[0],
            np.median(errors[0, :, 2]),
            spread.extrapolated[:, 2].mean(),
            *sizes[1:, 2],
        )
        print(f"{name:24}" + "".join(f"{value:11.2f}" for value in cells), flush=True)
        rare.append(sizes[0, 1])
    row(
        f"fit_crossings on {len(rare)} kinds of record",
        f"at a rare upper level, median errors of {min(rare):.2f} to {max(rare):.2f} decades",
    )
