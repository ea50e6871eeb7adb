"""The times in a column of numbers or stamps."""

import dataclasses
import math
import re
from collections.abc import Sequence

import numpy as np

from jaxrel.io.choice import is_rising
from jaxrel.io.grid import simplest
from jaxrel.io.notes import Notes
from jaxrel.io.table import Table
from jaxrel.io.text.stamps import day_numbers
from jaxrel.io.time_names import (
    split_time_label,
    unit_seconds,
)

_DAY = 86400.0
_MENTIONED_UNIT = re.compile(r"(?:[(\[_]|\bin )(\w{1,12})\b")
_UNITS = "give time_unit (--time-unit): ns, us, ms, s, min, h or d"
# Counts since 1970 of these sizes fall between 1985 and 2096.
_EPOCH_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}


@dataclasses.dataclass(frozen=True)
class Clock:
    """A table's column of time.

    Attributes:
        table: The table.
        index: The column's index.
        unit: The unit that the caller gives it.
        day_first: What the caller says of the order of its dates.
    """

    table: Table
    index: int
    unit: str | None
    day_first: bool | None

    def indices(self) -> list[int]:
        """Return the columns to load: that of the time, then that of its dates if there is one."""
        kinds = [column.kind for column in self.table.columns]
        if kinds[self.index] in ("date", "clock") and "date" in kinds and "clock" in kinds:
            clock = self.index if kinds[self.index] == "clock" else kinds.index("clock")
            return [clock, kinds.index("date")]
        return [self.index]

    def times(
        self, loaded: Sequence[np.ndarray], rows: np.ndarray, notes: Notes
    ) -> tuple[np.ndarray, float]:
        """Return the times in those columns, and the seconds in their unit."""
        if loaded[0].ndim == 2:
            if self.unit is not None:
                notes.add("time_unit is ignored, since the time is in stamps")
            return _stamp_seconds(loaded[-1][0], loaded[0][1], rows, self.day_first, notes), 1.0
        given = unit_seconds(self.unit)
        return loaded[0], given or _unit_length(self.table, self.index, loaded[0], notes)


def _stamp_seconds(
    codes: np.ndarray, clock: np.ndarray, rows: np.ndarray, day_first: bool | None, notes: Notes
) -> np.ndarray:
    """Return date codes and clock times as seconds since the first midnight, in place."""
    if codes.any():
        firsts = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
        days, note = day_numbers(codes[firsts], rows[firsts], day_first)
        if note:
            notes.add(note)
    else:
        # Only a fall from late evening to early morning is midnight, and not a clock set back.
        firsts = np.append(0, np.flatnonzero(np.diff(clock) < -0.9 * _DAY) + 1)
        days = np.arange(firsts.size)
        if firsts.size > 1:
            notes.add(f"the clock is taken to pass midnight at row {rows[firsts[1]]}")
    for day, part in zip(days[1:], np.split(clock, firsts[1:])[1:], strict=True):
        part += day * _DAY
    return clock


def _unit_length(table: Table, index: int, times: np.ndarray, notes: Notes) -> float:
    """Return the seconds in one unit of a column of numbers, with a note if that is assumed."""
    column, title = table.columns[index], table.title(index)
    unit = column.unit or split_time_label(column.label)[1]
    if seconds := unit_seconds(unit):
        if times[0] * seconds > 5e11:
            raise ValueError(
                f"its time starts at {times[0]:.12g}, too much for its unit {unit!r}; {_UNITS}"
            )
        return seconds
    if unit is not None and unit.casefold() not in ("-", "utc", "gmt", "unix", "epoch"):
        raise ValueError(f"the unit {unit!r} of its time is unknown; {_UNITS}")
    for name, seconds in _EPOCH_UNITS.items():
        if 5e8 < times[0] * seconds < 4e9:
            notes.add(f"{title} is taken as time in {name} since 1970")
            return seconds
    if _may_be_days(times):
        raise ValueError(
            f"its time starts at {times[0]:.12g}, which could count seconds or the days of a "
            f"spreadsheet or a Julian date; {_UNITS}"
        )
    for match in _MENTIONED_UNIT.finditer(table.preamble):
        if unit_seconds(match[1]) not in (None, 1.0):
            raise ValueError(
                f"its time has no unit, but a row above the data mentions {match[1]}; {_UNITS}"
            )
    # An unnamed count may be of samples, with the real time in the header or another column.
    counts = not column.label and np.array_equal(np.diff(times[:3]), [1, 1])
    rivals = any(is_rising(c.preview) for c in table.columns[1:] if c.preview.size > 10)
    doubt = bool(counts and (rivals or table.preamble))
    cure = "; if it counts samples, give dt (--dt) or time_column (--time-column)" * doubt
    notes.add(f"{title} is taken as time in seconds{cure}", warn=doubt)
    return 1.0


def _may_be_days(times: np.ndarray) -> bool:
    """Return whether the times are of the size of serial dates, with a step that suits days."""
    # Excel's days and modified Julian dates, MATLAB's days, and Julian dates.
    eras = ((25_000, 75_000), (715_000, 770_000), (2_440_000, 2_490_000))
    if not any(low < times[0] < high for low, high in eras):
        return False
    steps = np.diff(times[:1000])
    step = float(np.median(steps))
    if not 1e-12 < step < 0.05:
        return step == 0 and 0 < steps.max() < 1e-3
    error = float(np.median(np.abs(steps - step))) + math.ulp(times[0])
    as_seconds, as_days = simplest(step, error)[1], simplest(step * _DAY, error * _DAY)[1]
    return step < 1e-5 or as_days < as_seconds
