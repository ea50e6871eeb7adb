"""Stuck values: runs of one reading that rounding cannot explain."""

import numpy as np

from jaxrel.io.checks.finding import Finding, name_rows, name_value, plural, report
from jaxrel.io.checks.series import runs, thinned
from jaxrel.io.record import Record

_SHORTEST = 5
_JUMP = 10.0  # Median steps.


def find_frozen(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and stops of the runs of one value that are too long to be natural.

    A rounded signal repeats itself wherever it turns, so the record's own runs set the standard.
    """
    starts, stops = runs(z[1:] == z[:-1])
    stops = stops + 1
    lengths = stops - starts
    if not np.any(lengths >= _SHORTEST):
        return starts[:0], stops[:0]
    readings = np.count_nonzero(~np.isnan(z)) - np.sum(lengths - 1)
    if readings == 1:
        return starts, stops
    # Clipping makes long runs too, which must not raise the standard.
    ordinary = np.sort(lengths[(z[starts] > np.nanmin(z)) & (z[starts] < np.nanmax(z))])[::-1]
    rank = max(int(readings) // 100, 2)
    usual = ordinary[rank] if rank < ordinary.size else 1
    hardly_repeats = np.count_nonzero(lengths == 2) < readings / 1000 and usual == 1
    longest = _SHORTEST if hardly_repeats else 10 * usual
    # A sensor that comes free jumps to where the signal has gone meanwhile.
    released = (lengths >= max(_SHORTEST, 2 * usual)) & _is_jump(z, stops - 1)
    frozen = (lengths >= longest) | released
    return starts[frozen], stops[frozen]


def is_saturated(z: np.ndarray, rest: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Tell which frozen runs are peaks cut off: beyond all the `rest`, and reached smoothly."""
    if not starts.size or np.isnan(rest).all():
        return np.zeros(starts.size, dtype=bool)
    beyond = (z[starts] >= np.nanmax(rest)) | (z[starts] <= np.nanmin(rest))
    # A run that opens on a gap has no step into it, so look at how far out it lies as well.
    low, high = np.nanmin(rest), np.nanmax(rest)
    near = np.abs(z[starts] - np.clip(z[starts], low, high)) <= (high - low) / 4
    return beyond & near


def stuck_findings(record: Record, samples: np.ndarray) -> list[Finding]:
    """Report the stuck samples, if there are any."""
    if not samples.size:
        return []
    values = record.values[samples]
    reading = name_value(record, values[0]) if np.all(values == values[0]) else "one value"
    message = (
        f"The reading is stuck at {reading} in {name_rows(record, samples)} "
        f"({plural(samples.size, 'sample')}). That time counts as calm although nothing was "
        "measured, which makes failure look less likely than it is."
    )
    remedy = "Unless the system was truly at rest, mask it with mask_stuck(record) (--mask-stuck)."
    return [report(record, "stuck", message, remedy, samples)]


def _is_jump(z: np.ndarray, at: np.ndarray) -> np.ndarray:
    sizes = np.abs(np.diff(z, append=np.nan))
    moving = thinned(sizes[sizes > 0])
    # The 99th percentile allows for rounding to significant digits, which is coarser far out.
    median, large = np.quantile(moving, [0.5, 0.99]) if moving.size else (np.inf, np.inf)
    return sizes[at] > max(_JUMP * median, 2 * large)
