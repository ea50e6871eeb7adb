"""What a check reports, and the wording that the checks share."""

import dataclasses
from typing import Literal

import numpy as np

from jaxrel.io.record import Record

Kind = Literal[
    "spikes",
    "clipping",
    "stuck",
    "few_cycles",
    "coarse_sampling",
    "noise",
    "drifting_mean",
    "drifting_variance",
]

_MOST_RANGES = 12


@dataclasses.dataclass(frozen=True, eq=False)
class Finding:
    """One fault in a record.

    Attributes:
        kind: Which check found it.
        message: What was found, in which rows, and why it matters.
        remedy: What to do about it, as a function and as an option of the command.
        rows: The file rows concerned. It is empty if the fault lies in the record as a whole.
        samples: The indices of those rows in `record.values`.
    """

    kind: Kind
    message: str
    remedy: str
    rows: np.ndarray
    samples: np.ndarray

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}"


def report(
    record: Record, kind: Kind, message: str, remedy: str, samples: np.ndarray | None = None
) -> Finding:
    """Make a finding about some samples, or about the whole record."""
    samples = np.zeros(0, dtype=np.intp) if samples is None else samples
    return Finding(kind, message, remedy, record.rows[samples], samples)


def name_rows(record: Record, samples: np.ndarray) -> str:
    """Name the file rows of sorted samples, as in "rows 7, 20 to 22 and 90"."""
    breaks = np.flatnonzero(np.diff(samples) > 1)
    firsts, lasts = samples[np.r_[0, breaks + 1]], samples[np.r_[breaks, -1]]
    names = [
        f"{record.rows[first]}" + (f" to {record.rows[last]}" if last > first else "")
        for first, last in zip(firsts[:_MOST_RANGES], lasts, strict=False)
    ]
    if firsts.size > _MOST_RANGES:
        names.append(f"{firsts.size - _MOST_RANGES} more up to row {record.rows[lasts[-1]]}")
    listed = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
    return f"rows {listed}" if samples.size > 1 else f"row {listed}"


def name_extent(record: Record, samples: np.ndarray) -> str:
    """Name the file rows from the first of sorted samples to the last."""
    return f"rows {record.rows[samples[0]]} to {record.rows[samples[-1]]}"


def name_span(record: Record, first: int, last: int) -> str:
    """Give the call and the option that keep the samples from `first` to `last`."""
    start, end = (f"{record.start + index * record.dt:.12g}" for index in (first, last))
    return f"select_span(record, start={start}, end={end}) (--span {start} {end})"


def name_number(value: float, digits: int) -> str:
    """Round to significant digits, without an exponent if the number is of everyday size."""
    return f"{float(f'{value:.{digits}g}'):.9g}"


def name_value(record: Record, value: float, digits: int = 6) -> str:
    """Give a value with the record's unit."""
    return f"{name_number(value, digits)} {record.unit or ''}".rstrip()


def plural(count: int, noun: str) -> str:
    """Give a count with its noun."""
    return f"{count} {noun}" + "s" * (count != 1)
