"""The events that make up a failure probability or rate, as disjoint polyhedra.

Pieces come in groups that share their rows: the failed state, one wave's renewal, one shock, the
face of one component, and the failure of one part. This file holds what is static about them.
"""

import enum
import functools
from typing import NamedTuple

import numpy as np

from jaxrel.systems.cut_sets import CutSets
from jaxrel.systems.decomposition import Decomposition

# Pieces times the square of their rows, which measures both memory and time.
MOST_SIZE = 50_000_000
_MOST_PIECES = 120_000


class Kind(enum.Enum):
    """What a group's pieces describe."""

    FAILED = enum.auto()
    JUMP = enum.auto()  # A renewal or a shock, with rows for before and for after.
    FACE = enum.auto()  # A smooth crossing of one plane, with one more row for the velocity.
    PART = enum.auto()


class Events(NamedTuple):
    """The pieces of a system.

    Attributes:
        groups: Each group's kind, and the number of its source or component.
        owners: Each piece's group.
        signs: Which rows each piece needs failed (1) or working (-1).
        part_signs: The same for the parts.
    """

    groups: tuple[tuple[Kind, int], ...]
    owners: np.ndarray
    signs: np.ndarray
    part_signs: np.ndarray

    def of(self, kind: Kind) -> np.ndarray:
        """Tell which pieces are of one kind."""
        return np.array([own is kind for own, _ in self.groups])[self.owners]


@functools.lru_cache(maxsize=16)
def list_events(
    cut_sets: CutSets,
    planes: int,
    parts: int,
    groups: tuple[tuple[Kind, int], ...],
    repeats: int = 1,
) -> Events:
    """Decompose each group, or refuse a system too large to be integrated `repeats` times."""
    kinds = {kind for kind, _ in groups}
    rows = 2 * planes if Kind.JUMP in kinds else planes + (Kind.FACE in kinds)
    limit = min(_MOST_PIECES, MOST_SIZE // rows**2) // repeats
    states = Decomposition(cut_sets, planes + parts, limit)
    tables, jump = [], None
    for kind, number in groups:
        if kind is Kind.JUMP and jump is not None:
            states.spend(len(jump[0]))
        elif kind is Kind.JUMP:
            before, after = states.transitions(planes)
            signs = np.hstack([before[:, :planes], after[:, :planes]])
            jump = signs, np.sign(before + after)[:, planes:]
        if kind is Kind.JUMP:
            tables.append(jump)
            continue
        pieces = states.failed() if kind is Kind.FAILED else states.critical(number).copy()
        if kind is Kind.PART:
            pieces[:, number] = -1
        tables.append(
            (np.pad(pieces[:, :planes], ((0, 0), (0, rows - planes))), pieces[:, planes:])
        )
    signs, part_signs = zip(*tables, strict=True)
    owners = np.repeat(np.arange(len(groups), dtype=np.int32), [len(table) for table in signs])
    return Events(groups, owners, np.vstack(signs), np.vstack(part_signs))
