"""Which columns of a table make the record."""

import collections
import itertools
import re
from collections.abc import Sequence

import numpy as np

from jaxrel.io.table import STAMP_KINDS, Column, Table
from jaxrel.io.time_names import is_time_name, is_unmistakably_time, split_time_label, unit_seconds

_COUNTERS = (
    "",
    "#",
    "id",
    "idx",
    "index",
    "n",
    "no",
    "no.",
    "nr",
    "record",
    "row",
    "sample",
    "scan",
)


def choose_columns(
    table: Table, column: str | int | None, time_column: str | int | None, has_dt: bool
) -> tuple[int, list[int]]:
    """Return the signal's index, and those of the columns that may hold its time, best first."""
    clocks = _time_candidates(table)
    if time_column is not None:
        time = table.find(time_column)
        if time is None or table.columns[time].kind not in ("number", *STAMP_KINDS):
            raise ValueError(
                f"it has no column {time_column!r} of numbers or of stamps in a known form; give "
                f"time_column (--time-column) one of: {_listed(table, range(len(table.columns)))}"
            )
        clocks = [time]
    signals = [i for i, c in enumerate(table.columns) if c.kind == "number" and i not in clocks]
    # A column with a name may be empty only at the start.
    late = [i for i, c in enumerate(table.columns) if c.kind == "empty" and c.label]
    signals = signals or late
    if not signals and (column is None or not has_dt):
        texts = [c.label for c in table.columns if c.kind == "text" and c.label]
        cure = "check the file, or give delimiter (--delimiter)"
        if texts:
            cure = f"remove whatever is not part of a number from {', '.join(texts[:5])}"
        raise ValueError(f"it has no column of numbers besides its time; {cure}")
    if column is None:
        measured = [i for i in signals if not _is_counter(table, table.columns[i])] or signals
        if len(measured) != 1:
            raise ValueError(
                f"choose a signal with column (--column); it has: {_listed(table, signals)}"
            )
        signal = measured[0]
    else:
        signal = table.find(column)
        # A ramp may look like time, and is a signal if something else gives the time.
        ramps = clocks[0 if has_dt and time_column is None else 1 :]
        ramps = [i for i in ramps if not is_unmistakably_time(table.columns[i].label)]
        if signal is not None and table.columns[signal].kind == "text":
            raise ValueError(
                f"{table.title(signal)} holds no numbers; give column (--column) one of: "
                f"{_listed(table, signals)}"
            )
        if (
            signal is None
            or signal not in signals + late + ramps
            or table.columns[signal].kind in STAMP_KINDS
        ):
            raise ValueError(
                f"it has no signal {column!r}; give column (--column) one of: "
                f"{_listed(table, signals)}"
            )
    own = table.columns[signal].clock
    if own is not None and time_column is None:
        return signal, [own]
    clocks = [index for index in clocks if index != signal]
    return signal, _paired_first(table, signal, clocks, has_dt)


def _paired_first(table: Table, signal: int, clocks: list[int], has_dt: bool) -> list[int]:
    """Put the signal's own time first, where signals and their times take turns."""
    numbers = [i for i, c in enumerate(table.columns) if c.kind == "number" or i in clocks]
    if numbers and numbers[-1] in clocks and numbers[0] not in clocks:  # Times follow signals.
        numbers.reverse()
    # Times that stand side by side serve the same signals, and keep their ranks.
    before = reversed(list(itertools.takewhile(lambda index: index != signal, numbers)))
    runs = (set(run) for timed, run in itertools.groupby(before, clocks.__contains__) if timed)
    nearest = next(runs, set(clocks))
    paired = sorted(clocks, key=lambda index: index not in nearest)
    if paired[:1] != clocks[:1] and not has_dt:
        names = (split_time_label(table.columns[i].label)[0] for i in (clocks[0], paired[0]))
        if len({re.sub(r"[\d ]+$", "", name).rpartition(" ")[2] for name in names}) > 1:
            raise ValueError(
                f"the time of {table.title(signal)} could be {table.title(clocks[0])} or "
                f"{table.title(paired[0])}; give time_column (--time-column)"
            )
    return paired


def is_rising(values: np.ndarray) -> bool:
    """Return whether values rise as time does, perhaps with a few faults."""
    falls = np.count_nonzero(values[1:] < values[:-1])
    rises = np.count_nonzero(values[1:] > values[:-1])
    return bool(rises > 0 and falls <= max(rises >= 3, rises // 10))


def _time_candidates(table: Table) -> list[int]:
    own = sorted({column.clock for column in table.columns if column.clock is not None})
    if own or any(column.dt for column in table.columns):  # The format leaves no doubt.
        return own
    unlabelled = not any(column.label for column in table.columns)
    ranks = {}
    for index, column in enumerate(table.columns):
        if column.kind in STAMP_KINDS:
            ranks[index] = (column.kind != "date", True, False, True)
        elif column.kind == "number" and len(table.columns) > 1:
            label = f"{column.name} ({column.unit})" if column.unit else column.label
            timed = unit_seconds(split_time_label(label)[1]) is not None
            plain, rising = is_unmistakably_time(label), is_rising(column.preview)
            named = is_time_name(label) and (index == 0 or label != "T")
            leading = index == 0 and (timed or unlabelled or _is_float_index(column))
            if plain or (rising and (named or leading)):
                strict = bool((np.diff(column.preview) > 0).all())
                # A column called millis gives its unit, but counts on a cheap clock.
                ranks[index] = (True, rising, timed and strict, plain or column.unit is not None)
    return sorted(ranks, key=lambda index: ranks[index], reverse=True)


def _is_float_index(column: Column) -> bool:
    """Return whether a column is like the unnamed index that pandas saves, but counts no rows."""
    steps = np.diff(column.preview[:10])
    even = steps.size > 1 and np.allclose(steps, steps[0], rtol=0.01, atol=0)
    return bool(not column.label and even and (column.preview % 1).any())


def _is_counter(table: Table, column: Column) -> bool:
    named = column.name.casefold() in _COUNTERS and any(c.label for c in table.columns)
    return named and bool((np.diff(column.preview[:10]) == 1).all())


def _listed(table: Table, indices: Sequence[int]) -> str:
    labels = [column.label[:40] for column in table.columns]
    counts = collections.Counter(labels)
    names = [labels[i] if labels[i] and counts[labels[i]] == 1 else str(i + 1) for i in indices]
    return (", ".join(names[:200]) or "none") + f" and {len(names) - 200} more" * (len(names) > 200)
