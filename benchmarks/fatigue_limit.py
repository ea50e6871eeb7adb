"""The coverage of `fit_fatigue_limit`'s 90% intervals, and how often it finds a false limit.

Specimens are dealt in turn to six levels, and run out at 1e7 cycles. Coverage is counted among the
tests that show a limit. An optional argument sets the number of tests of each kind. Three
times as many have no limit.
"""

import sys

import numpy as np
from common import start
from scipy import optimize, stats
from table import row

import jaxrel as rel
from jaxrel.alt.regression.limit_model import SHOWN, limit_evidence
from jaxrel.alt.regression.specimens import as_specimens

MOST, STOP = 48, 1e7
# The slope, the scatters of ln N and of ln(limit), and the levels over the median limit.
MATERIALS = {
    "smooth steel": (9.0, 0.5, 0.04, [0.96, 1.0, 1.04, 1.1, 1.2, 1.35]),
    "narrow test": (9.0, 0.8, 0.035, [0.965, 1.0, 1.035, 1.07, 1.1, 1.135]),
    "weld": (3.0, 0.4, 0.15, [0.85, 1.0, 1.15, 1.4, 1.8, 2.4]),
    "coarse levels": (6.0, 0.4, 0.05, [0.9, 1.05, 1.2, 1.35, 1.5, 1.65]),
}
QUANTITIES = "slope", "limit", "10% limit", "B10 near it", "B10 at the top", "10% strength"


def specimens(stress, life, n):
    """Return the arguments of a fit to the first `n` specimens."""
    return {
        "range": stress,
        "cycles": np.minimum(life, STOP),
        "censored": life > STOP,
        "mask": np.arange(MOST) < n,
    }


def false_limits(rng, tests):
    """Print the share of tests on one line that show a limit, and return the worst."""
    print("| Life | Run-outs | 12 specimens | 24 | 48 |\n" + "|---" * 5 + "|")
    stress, worst = np.resize(np.geomspace(1, 1.4, 6), MOST), 0
    for name, law in {"lognormal": stats.norm(0, 0.6), "Weibull": stats.gumbel_l(0, 0.5)}.items():
        for run_outs, lowest in (("15%", 1.6e7), ("35%", 3e7)):
            shares = []
            for n in (12, 24, 48):
                shown = 0
                for life in lowest * stress**-9 * np.exp(law.rvs((tests, MOST), rng)):
                    test = specimens(stress, life, n)
                    given = test["censored"], None, None, test["mask"]
                    lives, names = as_specimens(
                        {"range": stress}, {"cycles": test["cycles"]}, *given
                    )
                    shown += float(limit_evidence(lives, {}, names).statistic) > SHOWN
                shares.append(100 * shown / tests)
            worst = max(worst, *shares)
            print(
                f"| {name} | {run_outs} |", " | ".join(f"{s:.1f}" for s in shares), "|", flush=True
            )
    return worst


def truths(slope, scatter, spread, levels):
    """Return the true `QUANTITIES`. The median limit is 1, where the line is at 1e6 cycles."""

    def excess(stress, cycles):
        on_line = np.log(cycles / 1e6 * stress**slope) / scatter
        return stats.norm.cdf(np.log(stress) / spread) * stats.norm.cdf(on_line) - 0.1

    lives = [optimize.brentq(lambda n, s=s: excess(s, n), 1, 1e12) for s in (1, levels[-1])]
    strength = optimize.brentq(excess, 0.1, 10, args=(5e5,))
    return np.array([slope, 1, np.exp(spread * stats.norm.ppf(0.1)), *lives, strength])


def limits(fit, top):
    """Return the ends of the `QUANTITIES`' intervals, or NaN where they are refused."""
    calls = (
        lambda: fit.interval("slope"),
        lambda: fit.interval("limit_range"),
        lambda: fit.range_quantile(0.1),
        lambda: fit.cycles_quantile(0.1, range=1.0),
        lambda: fit.cycles_quantile(0.1, range=top),
        lambda: fit.range_quantile(0.1, cycles=5e5),
    )
    for call in calls:
        try:
            found = call()
            yield float(found.lower), float(found.upper)
        except ValueError:
            yield np.nan, np.nan


def main(tests=200):
    """Print the tables."""
    start()
    rng, coverages = np.random.default_rng(0), []
    print("Coverage in % (in brackets: the truth lay below the interval)")
    print("| Material | Specimens | No limit shown | Refused | Intervals refused |", end=" ")
    print(" | ".join(QUANTITIES), "|\n" + "|---" * 11 + "|")
    for name, material in MATERIALS.items():
        slope, scatter, spread, levels = material
        stress, truth = np.resize(levels, MOST), truths(*material)
        for n in (24, 48):
            ends, unseen, refused = [], 0, 0
            for e, g in rng.normal(size=(tests, 2, MOST)):
                life = np.where(np.log(stress) > spread * g, 1e6 * stress**-slope, np.inf)
                try:
                    fit = rel.fit_fatigue_limit(**specimens(stress, life * np.exp(scatter * e), n))
                    ends.append(list(limits(fit, levels[-1])))
                except ValueError as error:
                    unseen += "must show" in str(error)
                    refused += "must show" not in str(error)
            lower, upper = np.transpose(ends, (2, 0, 1))
            found = np.sum(~np.isnan(lower), axis=0)
            high, low = (100 * np.sum(a, axis=0) / found for a in (lower > truth, upper < truth))
            cells = [f"{100 - h - o:.0f} ({h:.1f})" for h, o in zip(high, low, strict=True)]
            counts = name, n, unseen, refused, np.isnan(lower).sum()
            print("|", " | ".join(map(str, [*counts, *cells])), "|", flush=True)
            coverages += list(100 - high - low)
    worst = false_limits(rng, 3 * tests)
    row(
        f"Random fatigue limit, {tests} tests of each kind",
        f"90% intervals held {min(coverages):.0f} to {max(coverages):.0f}%; "
        f"at most {worst:.1f}% of the tests without a limit showed one",
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
