"""Plain tables of numbers, separated by commas or white space."""

import csv
import dataclasses
import re
from pathlib import Path

import numpy as np

_LABEL = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\])")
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
            return np.array([cell or "nan" for cell in self.cells], dtype=float)
        except ValueError:
            row, cell = next(
                pair for pair in zip(self.rows, self.cells, strict=True) if _is_text(pair[1])
            )
            raise ValueError(f"row {row} has {cell[:40]!r} where a number should be") from None


def _is_text(cell: str) -> bool:
    try:
        float(cell or "nan")
    except ValueError:
        return True
    return False


def read_table(path: Path) -> list[Column]:
    """Read the columns of a file. Without a header row their labels are empty."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except UnicodeDecodeError:
        raise ValueError("it is not UTF-8 text") from None
    kept = {i: line for i, line in enumerate(lines, 1) if line.strip()[:1] not in ("", "#")}
    if len(kept) < 2:
        raise ValueError("it holds fewer than two rows")
    if "," in next(reversed(kept.values())):
        try:
            cells = [[cell.strip() for cell in next(csv.reader([line]))] for line in kept.values()]
        except csv.Error as error:
            raise ValueError(f"it is not a table: {error}") from None
    else:
        cells = [line.split() for line in kept.values()]
        header = next(iter(kept.values()))
        if len(cells[0]) > len(cells[1]):
            cells[0] = re.findall(r"\S+(?:\s+[(\[].*?[)\]])?", header)
    rows, labels = list(kept), [""] * len(cells[0])
    if any(map(_is_text, cells[0])):
        labels, cells, rows = cells[0], cells[1:], rows[1:]
    for row, fields in zip(rows, cells, strict=True):
        if len(fields) != len(labels):
            raise ValueError(f"row {row} has {len(fields)} fields, not {len(labels)}")
    columns = []
    for label, column in zip(labels, zip(*cells, strict=True), strict=True):
        match = _LABEL.fullmatch(label) or _TIME_LABEL.fullmatch(label)
        name, unit = (match[1], match[2] or match[3]) if match else (label, None)
        columns.append(Column(label, name, unit, list(column), rows))
    return columns
