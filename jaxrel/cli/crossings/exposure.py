"""What records show of a level, and the probability of passing it within the exposure."""

from collections.abc import Callable

import numpy as np

import jaxrel as rel
from jaxrel.io import Record
from jaxrel.records.barriers import exits, outside


def count_crossings(record: Record, sides: dict[str, float]) -> int:
    """Count the exits from the safe set, between valid samples."""
    x, valid = record.values, record.mask
    return int(np.sum(exits(x[:-1], x[1:], sides) & valid[:-1] & valid[1:]))


def share_beyond(records: list[Record], sides: dict[str, float]) -> float:
    """Return the share of the valid samples that lie outside the safe set."""
    return float(np.mean(np.concatenate([outside(r.values[r.mask], sides) for r in records])))


def probability_rule(
    rate: float, beyond: float, duration: float
) -> tuple[float, Callable[[float], float]]:
    """Return the chance of starting beyond a level, and what makes any rate a probability.

    Poisson's formula takes the start to be safe. That will not do for a short exposure, or for a
    level on the wrong side of the record, which is seldom crossed yet means certain failure.

    Args:
        rate: The estimate, which decides whether the start matters.
        beyond: The share of the time that the record spends beyond the level.
        duration: The exposure, in seconds.
    """

    def poisson(rate: float) -> float:
        return float(rel.failure_probability(float(rate), duration=duration))

    start = min(beyond, 1.0) if beyond > 0.1 * poisson(rate) else 0.0
    return start, lambda rate: start + (1 - start) * poisson(rate)
