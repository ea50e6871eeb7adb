"""The figure of `jaxrel crossings`. Matplotlib is imported only if one is asked for."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrel import Interval
from jaxrel.cli.crossings.estimates import Barriers, Estimates
from jaxrel.cli.shared.figure import write_figure
from jaxrel.io import Finding, Record

_LEVELS, _SKIP = 41, 4


def save_figure(
    path: str, record: Record, findings: Sequence[Finding], estimates: Estimates, barriers: Barriers
) -> list[str]:
    """Draw the record above the rates on each side that has a level. Return any warnings."""
    from matplotlib.figure import Figure

    from jaxrel.plot import plot_rates, plot_record

    sides = sorted(barriers)
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    layout: list[Any] = [["record"] * len(sides), sides]
    axes = figure.subplot_mosaic(layout, height_ratios=[2, 3])
    comparison = estimates.comparison
    plot_record(record, **barriers, findings=findings, drift=comparison.drift, ax=axes["record"])
    for side in sides:
        levels = {side: _levels(record, barriers[side], side)}
        plot_rates(
            record,
            upper=levels.get("upper"),
            lower=levels.get("lower"),
            model=estimates.model,
            interval=_interval(estimates, side, levels[side]),
            comparison=comparison,
            ax=axes[side],
        )
        for level in barriers[side]:
            axes[side].axvline(level, color="C3", linestyle="--", linewidth=1)
    return write_figure(figure, path)


def _interval(estimates: Estimates, side: str, levels: np.ndarray) -> Interval | None:
    """Find the interval at a few of the levels, and interpolate its ends between them."""
    try:
        found = estimates.interval(**{side: levels[::_SKIP]})
    except ValueError:  # The report says why there is none.
        return None
    value, index = (
        np.exp(np.asarray(estimates.model.log_rate(**{side: levels}))),
        np.arange(levels.size),
    )

    def end(rates: np.ndarray) -> np.ndarray:
        tiny = np.finfo(float).tiny
        ratios = np.log(rates + tiny) - np.log(value[::_SKIP] + tiny)
        return value * np.exp(np.interp(index, index[::_SKIP], ratios))

    ends = (jnp.asarray(end(np.asarray(rates))) for rates in (found.lower, found.upper))
    return Interval(jnp.asarray(value), next(ends), next(ends), found.status)


def _levels(record: Record, asked: np.ndarray, side: str) -> np.ndarray:
    """Run from the median to a little beyond both the record and the levels."""
    x = record.values[record.mask]
    median, farthest = np.median(x), (np.max if side == "upper" else np.min)(np.r_[x, asked])
    reach = max(abs(farthest - median), x.std()) * (1.08 if side == "upper" else -1.08)
    return np.linspace(median, median + reach, _LEVELS)
