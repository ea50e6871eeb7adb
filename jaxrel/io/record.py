"""One evenly sampled signal, with what is known of its origin."""

import dataclasses
from collections.abc import Mapping

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """A signal as read from a file.

    Attributes:
        values: The samples, NaN where one is missing.
        mask: True where a sample is valid. Pass it to every estimator.
        dt: The time between samples, in seconds.
        name: The column's name.
        unit: The column's unit, if the file gives one.
        notes: Whatever was skipped, assumed, masked or changed.
        rows: Each sample's row in the file, counted from 1 as an editor does. It is 0 for the
            samples that pad a pause.
        warnings: Those of the `notes` that weaken any answer, such as a gap.
        start: The seconds from the file's first sample to this record's.
        warning_rows: The file rows of each warning that concerns only some. A pause lies half a
            row before the sample that ends it.
    """

    values: np.ndarray
    mask: np.ndarray
    dt: float
    name: str
    unit: str | None
    notes: tuple[str, ...]
    rows: np.ndarray
    warnings: tuple[str, ...] = ()
    start: float = 0.0
    warning_rows: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict, repr=False)
