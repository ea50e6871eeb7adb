"""The bias and scatter of crossing-rate estimators, against the level and the record's length.

These are the three studies of Field and Grigoriu, "Reliability of Dynamic Systems Under Limited
Information": a linear oscillator, a Duffing oscillator and a MEMS switch, each under white noise.
Each prints a table and writes study_NAME.png. It needs the `plot` extra.

Usage: python examples/estimator_studies.py [REPLICATIONS [Linear|Duffing|Switch ...]]
"""

import sys
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

import jaxrel as rel

LENGTHS = np.array([400, 1300, 4000])  # About 6, 20 and 64 cycles.
UNBOUNDED = {"Gaussian": (rel.Normal, None), "Student-t": (rel.StudentT, None)}
COLORS = {
    "counted": "k",
    "empirical": "C7",
    "Gaussian": "C0",
    "Student-t": "C1",
    "beta": "C2",
    "Hermite": "C3",
}


class Study(NamedTuple):
    """An oscillator, how it is sampled, and the marginals to try. Failure is leaving +-level."""

    oscillator: rel.Oscillator
    dt: float
    levels: np.ndarray
    families: dict[str, Any]


def estimates(key: jax.Array, study: Study) -> dict[str, jax.Array]:
    """Apply every estimator to one record. Masks cut it to each of the lengths."""
    x = rel.simulate(key, study.oscillator, n=int(LENGTHS[-1]), dt=study.dt).displacement
    barriers = {"lower": -study.levels, "upper": study.levels}

    def at(mask: jax.Array) -> dict[str, jax.Array]:
        rates = {"counted": rel.counted_rate(x, dt=study.dt, mask=mask, **barriers)}
        for name, (family, known) in study.families.items():
            model = rel.fit_translation(x, dt=study.dt, family=family, known=known, mask=mask)
            rates[name] = model.rate(**barriers)
        return rates

    return jax.lax.map(at, jnp.asarray(np.arange(x.size) < LENGTHS[:, None]))


def true_rates(study: Study, replications: int) -> jax.Array:
    """Return the exact rates, or for the inelastic switch those of a long simulation."""
    barriers = {"lower": -study.levels, "upper": study.levels}
    if not isinstance(study.oscillator, rel.VibroImpact):
        return study.oscillator.stationary().rate(**barriers)

    def rate(key: jax.Array) -> jax.Array:
        return rel.simulate_crossings(key, study.oscillator, n=100_000, dt=0.005, **barriers).rate

    return rel.summarize(rel.replicate(jax.random.key(1), rate, replications)).mean


def draw(name: str, study: Study, summaries: dict[str, rel.Summary], truth: np.ndarray) -> None:
    """Plot the longest record against the level, and a middle level against the length."""
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    axes, middle = figure.subplots(2, 2, sharex="col", sharey="row"), len(study.levels) // 2
    for label, summary in summaries.items():
        # An estimator that often fails, or never sees a crossing, has no figure worth showing.
        shown = (summary.n_failed <= 0.05 * int(summary.n)) & (summary.mean > 0)
        for row, values in zip(
            axes, (summary.mean / truth, summary.coefficient_of_variation), strict=True
        ):
            values, style = np.where(shown, values, np.nan), {"color": COLORS[label], "marker": "."}
            style["linestyle"] = "--" if label == "Student-t" else "-"  # It can hide the Gaussian.
            row[0].semilogy(study.levels, values[-1], label=label, **style)
            row[1].semilogy(LENGTHS * study.dt, values[:, middle], **style)
    for column in range(2):
        axes[0, column].axhline(1, color="0.8", zorder=0)
    axes[0, 0].set(
        title=f"Records of {LENGTHS[-1] * study.dt:g} s", ylabel="mean estimate / true rate"
    )
    axes[0, 1].set(title=f"Level ±{study.levels[middle]:.3g}")
    axes[1, 0].set(xlabel="level", ylabel="coefficient of variation")
    axes[1, 1].set(xlabel="record length (s)")
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(summaries),
        frameon=False,
    )
    figure.suptitle(f"{name}: estimated rate of leaving ±level")
    figure.savefig(f"study_{name.lower()}.png", dpi=100)


def run(name: str, study: Study, replications: int) -> None:
    """Print and plot one study."""
    truth = np.asarray(true_rates(study, replications))
    values = rel.replicate(jax.random.key(0), lambda key: estimates(key, study), replications)
    summaries = {
        label: rel.summarize(values[label], truth=truth) for label in ("counted", *study.families)
    }
    print(f"\n{name}: bias / true rate, coefficient of variation (failed replications)")
    print(f"{'level':>17}" + "".join(f"{level:22.3g}" for level in study.levels))
    for label, summary in summaries.items():
        columns = summary.bias / truth, summary.coefficient_of_variation, summary.n_failed
        for n, *row in zip(LENGTHS, *map(np.asarray, columns), strict=True):
            cells = (f"{b:+.2g}, {c:.2g} ({f})" for b, c, f in zip(*row, strict=True))
            print(f"{label:10}{n * study.dt:5g} s" + "".join(f"{cell:>22}" for cell in cells))
    draw(name, study, summaries, truth)


def main() -> None:
    """Run the studies that are named, or all three."""
    jax.config.update("jax_enable_x64", True)
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    linear, duffing = rel.LinearOscillator(1.0, 0.1), rel.Duffing(1.0, 0.15, 0.4)
    switch = rel.VibroImpact(omega=10.0, damping_ratio=0.1, gap=0.2, restitution=0.9)
    empirical, sigmas = {"empirical": (rel.Empirical, None)}, np.array([1.0, 2.0, 2.5, 3.0, 4.0])
    bounded = {"Gaussian": (rel.Normal, None), "beta": (rel.Beta, {"lower": -0.2, "upper": 0.2})}
    studies = {
        "Linear": Study(linear, 0.1, 1.581 * sigmas, empirical | UNBOUNDED),
        "Duffing": Study(
            duffing, 0.1, 0.942 * sigmas, empirical | UNBOUNDED | {"Hermite": (rel.Hermite, None)}
        ),
        "Switch": Study(
            switch, 0.01, np.array([0.05, 0.1, 0.125, 0.15, 0.19]), empirical | bounded
        ),
    }
    if unknown := set(sys.argv[2:]) - set(studies):
        sys.exit(f"no study is named {min(unknown)}; choose from {', '.join(studies)}")
    for name in sys.argv[2:] or studies:
        run(name, studies[name], replications)


if __name__ == "__main__":
    main()
