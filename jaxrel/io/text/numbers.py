"""Numbers as files spell them. Plain ones are converted in bulk, and the rest one by one."""

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from jaxrel.io.text.cells import WIDEST, Cells
from jaxrel.io.text.decimals import convert

_MISSING = re.compile(
    r"|-+|[?.–—]|n[./]?a\.?|[+-]?(nan[qs]?(\(\w*\))?|inf(inity)?|∞)|nat|null|none|nil|missing|<na>"  # noqa: RUF001
    r"|#n/?[av]|#[a-z/0]+[!?]|[+-]?1[.,]#(inf|ind|qnan|snan)0*",
    re.IGNORECASE,
)
_NUMBERS = {
    decimal: re.compile(
        r"(?P<whole>[+-]?(?:\d*|"
        rf"[1-9]\d{{0,2}}(?P<group>[{group}' ])\d{{3}}(?:(?P=group)\d{{3}})*))"
        rf"(?P<fraction>[{decimal}]\d*)?"
        # Fortran drops the letter from an exponent of three digits.
        rf"(?:[eEdD](?P<power>[+-]?\d+)|(?<=[{decimal}\d]{{4}})(?P<bare>[+-][1-3]\d\d))?",
        re.ASCII,
    )
    for decimal, group in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def bare(cell: str) -> str:
    """Return a cell without the spaces and quotes around it."""
    return cell.strip().strip("\"'\ufeff").strip()


def is_missing(cell: str) -> bool:
    """Return whether a bare cell is empty, NaN, infinite or a spreadsheet's error."""
    return _MISSING.fullmatch(cell) is not None


def number(cell: str, decimal: str) -> float | None:
    """Return the number in a bare cell, or None."""
    match = _NUMBERS[decimal].fullmatch(cell.translate(_TYPOGRAPHY))
    if not match or (match["bare"] and not match["fraction"]):
        return None
    whole = match["whole"].replace(match["group"] or " ", "")
    fraction = (match["fraction"] or ".")[1:]
    if not (whole.strip("+-") or fraction):
        return None
    return float(f"{whole}.{fraction}e{match['power'] or match['bare'] or 0}")


def is_number(cell: str) -> bool:
    """Return whether a bare cell is a number with either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """Return the decimal marks of those cells that can be read in one way only."""
    readings = ([m for m in ".," if number(cell, m) is not None] for cell in set(cells))
    return {marks[0] for marks in readings if len(marks) == 1}


def is_ambiguous(cell: str) -> bool:
    """Return whether the cell's one mark could set off either decimals or thousands."""
    return _EITHER_MARK.fullmatch(cell) is not None


def parse_numbers(
    cells: Cells, *, decimal: str, certain: bool, missing: Collection[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells' numbers, NaN where there is none, and which cells are unreadable.

    Args:
        cells: The cells.
        decimal: The decimal mark.
        certain: Whether the user gave that mark. If not, 1,234 is never read as 1234.
        missing: Further words, in lower case, for a missing value.
    """
    if 4 * np.count_nonzero(cells.lengths == 0) > cells.lengths.size:  # As in double spacing.
        values, unreadable = np.full(cells.lengths.size, np.nan), np.zeros(cells.lengths.size, bool)
        if (filled := np.flatnonzero(cells.lengths > 0)).size:
            values[filled], unreadable[filled] = parse_numbers(
                cells.take(filled), decimal=decimal, certain=certain, missing=missing
            )
        return values, unreadable
    values, plain = convert(cells, decimal)
    others, unreadable = np.flatnonzero(~plain), np.zeros(values.size, bool)
    if not others.size:
        return values, unreadable
    text = cells.take(others).characters()

    def settle(first: int, where: np.ndarray | int) -> None:
        value = _unusual(bare(cells[first]), decimal, certain, missing)
        values[where], unreadable[where] = (math.nan, True) if value is None else (value, False)

    # A few words, such as NaN, usually make up all the others.
    for _ in range(4):
        if others.size and cells.lengths[others[0]] < WIDEST:
            same = (text == text[:, :1]).all(axis=0)
            settle(others[0], others[same])
            others, text = others[~same], text[:, ~same]
    if others.size > 100:
        others = _convert_hard(text, others, decimal, values)
    for index in others.tolist():
        settle(index, index)
    return values, unreadable


def _convert_hard(
    text: np.ndarray, indices: np.ndarray, decimal: str, values: np.ndarray
) -> np.ndarray:
    """Fill in the plain numbers that are too extreme or near a tie, and return the others."""
    cells = text.T.copy()
    marks = cells == ord(decimal)
    simple = (marks | np.isin(cells, list(b"\0 0123456789+-eE"))).all(axis=1)
    simple &= np.count_nonzero(cells, axis=1) < WIDEST
    cells[marks] = ord(".")
    try:
        values[indices[simple]] = cells[simple].view(f"S{len(text)}").ravel().astype(float)
    except ValueError:  # One is malformed, so each needs a look of its own.
        return indices
    return indices[~simple]


def _unusual(cell: str, decimal: str, certain: bool, missing: Collection[str]) -> float | None:
    if is_missing(cell) or cell.casefold() in missing:
        return math.nan
    if not certain and decimal not in cell and is_ambiguous(cell):
        return None
    return number(cell, decimal)
