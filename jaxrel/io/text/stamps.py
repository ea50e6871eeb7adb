"""Dates and times of day.

Stamps of one shape differ only in their digits, so a pattern is matched once for each shape and
the digits are then read in bulk.
"""

import datetime
import re

import numpy as np

from jaxrel.io.text.cells import WIDEST, Cells
from jaxrel.io.text.numbers import bare, is_missing

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
_DATES = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[T ]\d\d)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}|\d\d)",
    # Here `day` is merely the first number; `day_numbers` settles the order.
    r"(?P<day>\d\d?)(?P<either>[-/])(?P<month>\d\d?)(?P=either)(?P<year>\d{4}|\d\d)",
    rf"(?:[a-z]{{3,9}},? )?(?P<day>\d\d?)[-. ]+{_MONTH}[-, ]+(?P<year>\d{{4}}|\d\d)",
    rf"(?:[a-z]{{3,9}},? )?{_MONTH} +(?P<day>\d\d?),? (?P<year>\d{{4}})",
)
_SECOND = r"(?P<second>\d\d)(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d{1,9})\d*)?"
_SUFFIX = (
    r"(?:\s?(?P<half>[ap])\.?m\.?)?"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_CLOCK = rf"(?P<hour>\d{{1,3}}):(?P<minute>\d\d)(?::{_SECOND})?{_SUFFIX}"
_FORMS = [
    re.compile(rf"[\s\"']*{form}[\s\"']*", re.IGNORECASE | re.ASCII)
    for form in (
        *(rf"{date}(?:(?:[T_-]|,? +){_CLOCK})?" for date in _DATES),
        rf"{_DATES[1]}T(?P<hour>\d\d)(?P<minute>\d\d){_SECOND}{_SUFFIX}",
        # Durations, as pandas and MATLAB write them.
        rf"(?:(?P<days>\d{{1,4}}) days?,? )?{_CLOCK}",
        r"(?P<elapsed>\d{1,9})(?:\.(?P<fraction>\d{1,9})\d*)? sec",
        rf"(?P<minute>\d{{1,3}}):(?=\d\d[.,]){_SECOND}",
    )
]
_EITHER_ORDER = 10**8
_MOST_SHAPES = 500


def match_stamp(cell: str) -> dict[str, tuple[int, int]] | None:
    """Return the span of each part of a date or time, or None if the cell is neither."""
    for form in _FORMS if len(cell) < WIDEST else ():
        if match := form.fullmatch(cell):
            return {part: match.span(part) for part, text in match.groupdict().items() if text}
    return None


def parse_stamps(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return the stamps, NaN where there is none, and which cells are unreadable.

    The stamps have two rows: a code for the date, which is 0 without one, and the seconds since
    midnight.
    """
    text = cells.characters()
    digits = text - np.uint8(ord("0"))
    shapes = text - digits * (digits < 10).view(np.uint8)
    stamps = np.full((2, text.shape[1]), np.nan)
    unreadable, left = np.ones(text.shape[1], bool), np.ones(text.shape[1], bool)
    for _ in range(_MOST_SHAPES):
        first = int(left.argmax())
        if not left[first]:
            break
        same = (shapes == shapes[:, first, None]).all(axis=0)
        left &= ~same
        where = slice(None) if same.all() else np.flatnonzero(same)
        cell = cells[first].encode().decode("latin-1")  # One character for each byte.
        if parts := match_stamp(cell):
            stamps[0, where], stamps[1, where], unreadable[where] = _read(
                cell.lower(), parts, digits[:, where]
            )
        elif is_missing(bare(cell)):
            unreadable[where] = False
    return stamps, unreadable


def _read(
    cell: str, parts: dict[str, tuple[int, int]], digits: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    def word(part: str) -> str:
        return cell[slice(*parts.get(part, (0, 0)))]

    def value(part: str) -> np.ndarray:
        figures = digits[slice(*parts.get(part, (0, 0)))]
        if (figures == figures[:, :1]).all():  # The date seldom changes within a block.
            figures = figures[:, :1]
        total = np.zeros(figures.shape[1], np.int32)
        for row in figures:
            total *= 10
            total += row
        return total

    hour, minute, second = value("hour"), value("minute"), value("second")
    # The leading part of a clock without a date may count up without end.
    limits = ((second, 60, True), (minute, 59, "hour" in parts), (hour, 24, "day" in parts))
    impossible = np.zeros(digits.shape[1], bool)
    for count, most, bounded in limits:
        if bounded and count.max() > most:
            impossible |= count > most
    if "half" in parts:
        hour = hour % 12 + 12 * (word("half") == "p")
    zone = (60 * value("zone_hour") + value("zone_minute")) * (-1 if word("sign") == "-" else 1)
    seconds = 60 * (60 * hour + minute - zone) + second
    if "days" in parts or "elapsed" in parts:
        seconds = seconds + 86400 * value("days") + value("elapsed")
    month = _MONTHS.index(word("name")) + 1 if "name" in parts else value("month")
    year = value("year")
    if len(word("year")) == 2:
        year += np.where(year < 69, 2000, 1900)
    code = 10_000 * year + 100 * month + value("day") + _EITHER_ORDER * ("either" in parts)
    return code, seconds + value("fraction") / 10 ** len(word("fraction")), impossible


def day_numbers(
    codes: np.ndarray, rows: np.ndarray, day_first: bool | None
) -> tuple[np.ndarray, str | None]:
    """Return the days since the first of these date codes, and a note if their order is assumed."""
    orders = (True, False) if day_first is None else (day_first,)
    readings = {order: np.array([_ordinal(int(c), order) for c in codes]) for order in orders}
    valid = {order: days - days[0] for order, days in readings.items() if days.all()}
    if not valid:
        row = rows[max(days.argmin() for days in readings.values())]
        raise ValueError(f"row {row} has a date that does not exist; mend it, or give dt (--dt)")
    days, *others = valid.values()
    if not others or np.array_equal(days, others[0]):
        return days, None
    for order, days in valid.items():
        if (np.diff(days) == 1).all():
            first = "day" if order else "month"
            return days, f"the {first} is taken to come first, which leaves no day out"
    raise ValueError(
        f"the date in row {rows[1]} could begin with the day or the month; "
        "give day_first (--day-first or --no-day-first)"
    )


def _ordinal(code: int, day_first: bool) -> int:
    year, month, day = code // 10_000 % 10_000, code // 100 % 100, code % 100
    if code >= _EITHER_ORDER and not day_first:
        month, day = day, month
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return 0
