"""A whole study against NumPy and SciPy: simulate, fit Student-t and take the rate, 2,000 times.

The record is the softening translation of a linear oscillator, so that the fit has a heavy tail to
find. NumPy and SciPy simulate all the paths at once, by an exact filter. An argument limits them to
that many replications, and scales their time up.
"""

import sys

import jax
import numpy as np
from common import gaussian_records, soften, start, timed
from jobs import replication
from scipy import stats
from table import peer, row
from translation_speed import DT, scipy_rate

import jaxrel as rel

COUNT, N, LEVEL = 2000, 4000, 5.6


def with_scipy(count: int) -> np.ndarray:
    """Run the study in NumPy and SciPy."""
    records = soften(gaussian_records(0, count, N, DT))
    return np.array([scipy_rate(x, stats.t(*stats.t.fit(x)), LEVEL) for x in records])


if __name__ == "__main__":
    start()
    cold, warm = (
        timed(lambda: rel.replicate(jax.random.key(0), replication, COUNT), r) for r in (1, 3)
    )
    looped = int(sys.argv[1]) if sys.argv[1:] else COUNT
    expected, seconds = timed(lambda: with_scipy(looped), 1)
    loop = expected, seconds * COUNT / looped
    for name, (rates, seconds) in {"SciPy": loop, "jaxrel": warm, "with compiling": cold}.items():
        summary = rel.summarize(np.log10(rates))
        print(
            f"{name:15}{seconds:7.2f} s, {loop[1] / seconds:5.1f} times SciPy; mean log10 rate "
            f"{summary.mean:.3f} +- {summary.standard_error:.3f}, {summary.n_failed} failed"
        )
    ours, theirs = (rel.summarize(np.log10(rates)) for rates, _ in (warm, loop))
    row(
        "2,000 replications of simulating and fitting",
        f"mean log10 rate {ours.mean:.2f} ± {ours.standard_error:.2f}; "
        f"the peer's {theirs.mean:.2f} ± {theirs.standard_error:.2f}",
        against=peer("SciPy"),
        ratio=loop[1] / warm[1],
        compile_time=cold[1] - warm[1],
    )
