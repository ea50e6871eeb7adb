"""A drifting mean: block means that follow a slow shape more than their scatter allows."""

from typing import NamedTuple

import numpy as np

from jaxrel.io.checks.blocks import Blocks, extremes, fit, shapes
from jaxrel.io.checks.finding import (
    Finding,
    name_extent,
    name_number,
    name_span,
    name_value,
    report,
)
from jaxrel.io.checks.series import Scaled
from jaxrel.io.record import Record

_CHANCE = 0.005  # For each shape.
_SMALLEST = 0.1  # The drift's standard deviation, over that of the vibration about it.


class MeanDrift(NamedTuple):
    """The name of the shape that fits best, its block values, and the vibration's size about it."""

    shape: str
    fitted: np.ndarray
    sd: float


def find_mean_drift(z: np.ndarray, blocks: Blocks) -> MeanDrift | None:
    """Find a drift in the mean that is both beyond chance and large enough to matter."""
    means, variances = blocks.moments(z)
    typical = np.median(variances)
    if typical <= 0:
        return None
    # A rough stretch has a less certain mean, and must not pass for a shift.
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(variances, 3, mode="reflect"), 7)
    weights = typical / np.maximum(np.sort(nearby)[:, -2], np.maximum(variances, typical / 4))
    sd = float(np.sqrt(np.minimum(variances, 9 * typical).mean()))
    found = []
    for shape in shapes(blocks, means, weights):
        fitted, chance = fit(shape, means, weights)
        if chance < _CHANCE and fitted.std() > _SMALLEST * sd:
            found.append((chance, MeanDrift(shape.name, fitted, sd)))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def mean_finding(record: Record, scaled: Scaled, blocks: Blocks, drift: MeanDrift) -> Finding:
    """Report a drifting mean. Its samples are those of the shorter of the two extreme stretches."""
    low, high = (blocks.samples(*extreme) for extreme in extremes(drift.fitted))
    rise = float(scaled.z[high].mean() - scaled.z[low].mean())
    message = (
        f"The mean drifts: it is {name_value(record, rise * scaled.scale, 3)} higher in "
        f"{name_extent(record, high)} than in {name_extent(record, low)}, beside a vibration of "
        f"about {name_value(record, drift.sd * scaled.scale, 3)} (standard deviation). One model "
        "for the whole record takes the drift for vibration, and misjudges high levels."
    )
    shorter, longer = sorted((low, high), key=len)
    if drift.shape == "line":
        cure = "remove it with detrend(record) (--detrend)"
    elif drift.shape == "wave":
        cycle, duration = blocks.used.size / blocks.cycles, np.ptp(blocks.used)
        period = name_number(max(6 * cycle, duration / 24) * record.dt, 2)
        cure = f"remove it with detrend(record, period={period}) (--detrend {period})"
    else:
        cure = (
            f"keep a steady part with {name_span(record, longer[0], longer[-1])}, since detrend "
            "(--detrend PERIOD) leaves a trace of each sudden shift"
        )
    remedy = (
        "If the drift is real, model it with rel.fit_nonstationary (--nonstationary). If it comes "
        f"from the sensor, {cure}."
    )
    return report(record, "drifting_mean", message, remedy, shorter)
