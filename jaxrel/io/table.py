"""Plain tables of numbers, separated by commas or white space."""

import csv
import dataclasses
import itertools
import re
from pathlib import Path

import numpy as np

_LABEL = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\])")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
_TIME_LABEL = re.compile(r"(t|time)[_/ ]+(s|sec|ms|min|h)()", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Column:
    """A column's label as written, split into name and unit, with its cells by file row."""

    label: str
    name: str
    unit: str | None
    cells: list[str]
    rows: list[int]

    def numbers(self) -> np.ndarray:
        """Return the cells as numbers, with NaN for empty ones."""
        try:
            return np.array([_spelled(cell) for cell in self.cells], dtype=float)
        except ValueError:
            row, cell = next(
                pair for pair in zip(self.rows, self.cells, strict=True) if _is_text(pair[1])
            )
            raise ValueError(f"row {row} has {cell[:40]!r} where a number should be") from None


def _spelled(cell: str | None) -> str:
    return cell if cell and not _SPREADSHEET_ERROR.fullmatch(cell) else "nan"


def _is_text(cell: str | None) -> bool:
    try:
        float(_spelled(cell))
    except ValueError:
        return True
    return False


def _split(line: str, commas: bool) -> list[str]:
    if not commas:
        return re.findall(r"\S+(?:\s+[(\[].*?[)\]])?", line)
    try:
        return [cell.strip() for cell in next(csv.reader([line]), [""])]
    except csv.Error as error:
        raise ValueError(f"it is not a table: {error}") from None


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)


def _check_commas(cells: list[list[str]], labelled: bool) -> None:
    """Refuse a file whose commas are decimal marks."""
    mixed = any(";" in cell or "\t" in cell for cell in cells[0])
    padded = not labelled and any(re.fullmatch(r"0\d+", row[-1]) for row in cells)
    if mixed or padded:
        raise ValueError("its commas look like decimal marks; save it with decimal points")


def read_table(path: Path) -> list[Column]:
    """Read the columns of a file. Without a header row their labels are empty."""
    try:
        lines = [line.strip() for line in path.read_text(encoding="utf-8-sig").splitlines()]
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8 text") from None
    rows = [i for i, line in enumerate(lines, 1) if line and not _is_comment(line)]
    if len(rows) < 2:
        raise ValueError("it holds fewer than two rows")
    commas = "," in lines[rows[-1] - 1]
    first, second = (_split(lines[row - 1], commas) for row in rows[:2])
    labels = [""] * len(first)
    if any(_is_text(a) and not _is_text(b) for a, b in itertools.zip_longest(first, second)):
        labels, rows = first, rows[1:]
    elif rows[0] > 1:
        comment = _split(lines[rows[0] - 2].lstrip("# "), commas)
        labels = comment if len(comment) == len(first) and all(map(_is_text, comment)) else labels
    if len(labels) == 1:  # Here a blank row is an empty cell.
        rows = [i for i in range(rows[0], rows[-1] + 1) if not _is_comment(lines[i - 1])]
    cells = [_split(lines[row - 1], commas) or [""] for row in rows]
    if commas:
        _check_commas(cells, any(labels))
    for row, fields in zip(rows, cells, strict=True):
        if len(fields) != len(labels):
            raise ValueError(f"row {row} has {len(fields)} fields, not {len(labels)}")
    columns = []
    for label, column in zip(labels, zip(*cells, strict=True), strict=True):
        match = _LABEL.fullmatch(label) or _TIME_LABEL.fullmatch(label)
        name, unit = (match[1], match[2] or match[3]) if match else (label, None)
        columns.append(Column(label, name, unit, list(column), rows))
    return columns
