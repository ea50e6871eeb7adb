"""A drifting variance: block energies that vary more than the record's own memory allows.

A lightly damped system swells and fades for many cycles under a steady load. The evidence is
therefore weighed by the number of independent samples, which the autocorrelation gives.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxrel.io.checks.blocks import Blocks, Shape, extremes, fit, shapes
from jaxrel.io.checks.finding import Finding, name_extent, name_span, name_value, report
from jaxrel.io.checks.series import Scaled, thinned
from jaxrel.io.record import Record

_CHANCE = 0.004  # For each shape, in a Gaussian record with the same autocorrelation.
_CHANCE_BY_SCATTER = 0.05
_SMALLEST = 1.2  # The ratio of the highest standard deviation to the lowest.
_LIGHTEST_DAMPING = 0.002
_CYCLES_IN_PIECE, _MOST_PIECES = 1024, 16


class VarianceDrift(NamedTuple):
    """The fitted logarithm of each block's variance."""

    fitted: np.ndarray


def find_variance_drift(z: np.ndarray, blocks: Blocks, mean_drifts: bool) -> VarianceDrift | None:
    """Find a drift in the variance that is both beyond chance and large enough to matter."""
    cycle = blocks.used.size / blocks.cycles
    if mean_drifts:
        # Changes over half a cycle keep the vibration, and lose even a sudden shift of the mean.
        lag = max(1, round(cycle / 2))
        z = np.r_[z[lag:] - z[:-lag], np.full(lag, np.nan)]
    else:
        z = z - np.nanmean(z)
    scores = _normal_scores(z)
    energies, variances = _mean_squares(scores, blocks), _mean_squares(z, blocks)
    if energies is None or variances is None:
        return None
    # A pure tone has endless memory, yet a change in its amplitude is a drift.
    independent = max(
        np.count_nonzero(~np.isnan(scores)) / _memory(scores, cycle),
        4 * np.pi * _LIGHTEST_DAMPING * blocks.cycles,
    )
    found, equal = [], np.ones(energies.size)
    for shape in shapes(blocks, np.cbrt(energies), equal):
        fitted = _log_fit(shape, energies)
        # Twice the log of the likelihood ratio, for energies with a gamma law.
        evidence = independent * (np.log(energies.mean()) - fitted.mean())
        chance = shape.trials * special.chdtrc(shape.design.shape[1] - 1, max(evidence, 0))
        # A nonlinear system remembers its energy for longer than its phase, so the shape must
        # also stand out from the blocks' own scatter.
        if chance < _CHANCE and fit(shape, np.cbrt(energies), equal)[1] < _CHANCE_BY_SCATTER:
            fitted = _log_fit(shape, variances)
            if np.ptp(fitted) > 2 * np.log(_SMALLEST):
                found.append((chance, -evidence, VarianceDrift(fitted)))
    return min(found, key=lambda entry: entry[:2])[2] if found else None


def variance_finding(
    record: Record, scaled: Scaled, blocks: Blocks, drift: VarianceDrift
) -> Finding:
    """Report a drifting variance. Its samples are those of the roughest stretch."""
    calm, rough = (blocks.samples(*extreme) for extreme in extremes(np.exp(drift.fitted / 2)))
    low, high = (
        name_value(record, float(scaled.z[part].std()) * scaled.scale, 3) for part in (calm, rough)
    )
    message = (
        f"The strength of the vibration drifts: its standard deviation is {low} in "
        f"{name_extent(record, calm)} but {high} in {name_extent(record, rough)}. Nearly all the "
        "risk comes from the rough part, which one model for the whole record misjudges."
    )
    remedy = (
        "Model the drift with rel.fit_nonstationary (--nonstationary), or keep the roughest part "
        f"with {name_span(record, rough[0], rough[-1])}."
    )
    return report(record, "drifting_variance", message, remedy, rough)


def _normal_scores(z: np.ndarray) -> np.ndarray:
    """Map a series to a standard normal law, so that a heavy tail does not pass for a burst."""
    some = np.sort(thinned(z))
    if not some.size:
        return z
    knots = np.unique(np.quantile(some, special.ndtr(np.linspace(-4, 4, 33))))
    ranks = (np.searchsorted(some, knots) + np.searchsorted(some, knots, side="right") + 1) / 2
    scores = np.interp(z, knots, special.ndtri(ranks / (some.size + 1)))
    scores[np.isnan(z)] = np.nan
    return scores


def _mean_squares(z: np.ndarray, blocks: Blocks) -> np.ndarray | None:
    squares = z[blocks.used] ** 2
    known = ~np.isnan(squares)
    squares[~known] = 0
    if not squares.any():
        return None
    shares, means = blocks.means(known.astype(float)), blocks.means(squares)
    means = np.where(shares > 0, means / np.maximum(shares, 1e-12), means.sum() / shares.sum())
    return np.maximum(means, 1e-12 * means.mean())


def _memory(scores: np.ndarray, cycle: float) -> float:
    """Return the sum of the squared autocorrelation: the samples that are worth one."""
    stride = max(1, int(cycle / 8))
    series = np.nan_to_num(scores[::stride])
    pieces = np.array_split(series, max(1, int(scores.size / cycle / _CYCLES_IN_PIECE)))
    pieces = [piece for piece in pieces if piece.any()]
    sums, weights = [], []
    for piece in pieces[:: -(-len(pieces) // _MOST_PIECES) or 1]:
        size = 1 << (2 * piece.size).bit_length()
        power = np.abs(np.fft.rfft(piece, size)) ** 2
        # Parseval's sum, halved since the estimate's own scatter doubles it.
        sums.append(size * (power @ power) / power.sum() ** 2 / 4)
        weights.append(np.count_nonzero(piece))
    return stride * max(float(np.average(sums, weights=weights)), 1.0) if sums else np.inf


def _log_fit(shape: Shape, energies: np.ndarray) -> np.ndarray:
    """Fit a shape to the log of the expected energies, by gamma likelihood."""
    project = shape.design @ np.linalg.pinv(shape.design)
    fitted = project @ np.log(energies)
    for _ in range(20):
        fitted += np.log(np.mean(energies * np.exp(-fitted)))
        step = project @ (energies * np.exp(-fitted) - 1)
        fitted += step / max(1, 2 * np.abs(step).max())
    return fitted + np.log(np.mean(energies * np.exp(-fitted)))
