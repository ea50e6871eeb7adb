"""One evenly sampled signal from a table."""

import contextlib
import os
from pathlib import Path

import numpy as np

from jaxrel.io.record import Record
from jaxrel.io.table import Column, read_table

_SECONDS = {None: 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}


def read_record(
    path: str | os.PathLike[str], *, column: str | int | None = None, dt: float | None = None
) -> Record:
    """Read one signal from a CSV or whitespace table.

    Args:
        path: The file.
        column: A name, with or without its unit, or a position counted from 1. It may be left out
            if the file holds one signal.
        dt: The time between samples in seconds. It is needed if the file has no time column, and
            overrides one that it has.

    Raises:
        ValueError: The file or the options leave the record unclear.
        OSError: The file cannot be opened.
    """
    if dt is not None and not 0 < dt < np.inf:
        raise ValueError(f"dt must be positive and finite, got {dt}")
    try:
        return _record(read_table(Path(path)), column, dt)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _record(columns: list[Column], wanted: str | int | None, dt: float | None) -> Record:
    time = _time_column(columns)
    index = _signal_column(columns, time, wanted)
    signal, notes = columns[index], []
    if time is not None and dt is None:
        dt = _step(columns[time])
        if columns[time].unit is None:
            notes.append(f"column {time + 1} is taken as time in seconds")
    elif time is not None:
        notes.append(f"the time in column {time + 1} is ignored, since dt is given")
        with contextlib.suppress(ValueError):
            if (row := _uneven_row(columns[time])) is not None:
                notes.append(f"that time is uneven at row {row}, yet the samples there are joined")
    if dt is None:
        raise ValueError("it has no time column; give the time step with dt (--dt)")
    values = signal.numbers()
    mask = np.isfinite(values)
    if not mask.all():
        notes.append(
            f"{np.sum(~mask)} missing samples are masked, the first in row "
            f"{signal.rows[np.argmin(mask)]}; rates are per observed second"
        )
    name = signal.name or f"column {index + 1}"
    values, rows = np.where(mask, values, np.nan), np.asarray(signal.rows)
    return Record(values, mask, float(dt), name, signal.unit, tuple(notes), rows)


def _time_column(columns: list[Column]) -> int | None:
    for index, column in enumerate(columns):
        if column.name.casefold() in ("t", "time"):
            return index
    if len(columns) > 1 and not columns[0].label:
        with contextlib.suppress(ValueError):
            return 0 if np.all(np.diff(columns[0].numbers()) > 0) else None
    return None


def _signal_column(columns: list[Column], time: int | None, wanted: str | int | None) -> int:
    signals = [index for index in range(len(columns)) if index != time]
    choices = ", ".join(columns[index].label or str(index + 1) for index in signals) or "none"
    if wanted is None:
        if len(signals) != 1:
            raise ValueError(f"choose a signal with column (--column); it has: {choices}")
        return signals[0]
    text = str(wanted).strip().casefold()
    found = [i for i, c in enumerate(columns) if text in (c.label.casefold(), c.name.casefold())]
    if text.isdecimal() and (isinstance(wanted, int) or not found):
        found = [int(text) - 1]
    if len(found) > 1:
        raise ValueError(f"several columns are called {wanted!r}; give a position instead")
    if not found or found[0] not in signals:
        raise ValueError(f"it has no signal {wanted!r}; it has: {choices}")
    return found[0]


def _step(time: Column) -> float:
    unit = time.unit and time.unit.casefold()
    if unit not in _SECONDS:
        raise ValueError(f"its time unit {time.unit!r} is unknown; give the step with dt (--dt)")
    if (row := _uneven_row(time)) is not None:
        raise ValueError(f"its time does not rise evenly at row {row}")
    return float(f"{np.diff(time.numbers()).mean() * _SECONDS[unit]:.12g}")


def _uneven_row(time: Column) -> int | None:
    """Find a step, or a drift from an even grid, that rounded time stamps cannot explain."""
    t = time.numbers()
    if t.size < 2:
        return time.rows[0]
    step = np.median(np.diff(t))
    even = np.abs(np.diff(t) - step) < 0.25 * step
    if not even.all():
        return time.rows[np.argmin(even) + 1]
    drift = np.abs(t - np.linspace(t[0], t[-1], t.size))
    return time.rows[np.argmax(drift)] if drift.max() > step else None
