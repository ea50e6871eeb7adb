"""What the command says about a record, and the warnings that go with its answer."""

import dataclasses
import math
from typing import Any

import numpy as np

from jaxrel import NonstationaryModel
from jaxrel.cli.shared.facts import record_facts
from jaxrel.io import Finding, Record, check_record

_FEWEST_SAMPLES = 20
_DRIFTS = "drifting_mean", "drifting_variance"


def usable_facts(record: Record, file: str) -> dict[str, Any]:
    """Describe a record, and refuse one that no model can use."""
    x = record.values[record.mask]
    if x.size < _FEWEST_SAMPLES:
        raise ValueError(f"{file}: {record.name} has only {x.size} valid samples")
    if x.min() == x.max():
        raise ValueError(f"{file}: {record.name} is constant at {x[0]:g}")
    return record_facts(record, file)


def open_findings(
    record: Record, drift: NonstationaryModel | None, bounds: list[float] | None
) -> list[Finding]:
    """Check the record, and leave out the faults that the chosen model allows for."""
    findings = list(check_record(record))
    if bounds:
        return [
            finding
            for finding in findings
            if finding.kind != "clipping"
            or not np.isin(record.values[finding.samples], bounds).all()
        ]
    if drift is None:
        return findings
    z = (record.values - np.asarray(drift.mean)) / np.asarray(drift.std)
    remaining = check_record(dataclasses.replace(record, values=z, unit="sd"))
    remedy = (
        "Let the fit follow a quicker drift with more --terms (up to 48) or a shorter --window, "
        "or choose a steady stretch with --span START END."
    )
    return [finding for finding in findings if finding.kind not in _DRIFTS] + [
        dataclasses.replace(
            f,
            observation=f"With the fitted drift taken out: {f.observation}",
            cure=remedy,
            alternative="",
        )
        for f in remaining
        if f.kind in _DRIFTS
    ]


def check_stops(x: np.ndarray, bounds: list[float]) -> None:
    """Refuse stops that the record passes."""
    if not bounds[0] <= x.min() <= x.max() <= bounds[1]:
        raise ValueError(
            f"--bounds {bounds[0]:g} {bounds[1]:g} must enclose the record, "
            f"which runs from {x.min():g} to {x.max():g}"
        )


def level_warnings(level: dict[str, Any], facts: dict[str, Any]) -> list[str]:
    """Say what weakens the answer for one entry of `levels`."""
    name = " ".join(f"--{s} {level[s]:g}" for s in ("upper", "lower") if level[s] is not None)
    warnings = []
    if level["start_probability"]:
        warnings.append(
            f"{level['start_probability']:.1%} of the record is already beyond {name}, so the "
            "probability includes the chance of starting there"
        )
    elif level["extrapolated"]:
        warnings.append(
            f"{name} is far beyond the data, so read the interval and not the single figure; to "
            "narrow it takes a longer record or a physical model"
        )
    # The root of a Poisson count has a standard deviation of 1/2, and this allows three.
    low, high = (math.sqrt(rate * facts["observed_duration"]) for rate in level["rate_interval"])
    seen = math.sqrt(level["crossings"])
    if not low - 1.5 < seen < high + 1.5 or (seen and high < 0.1):
        warnings.append(
            f"the model disagrees with the record at {name}: it predicts "
            f"{level['expected_crossings']:.3g} crossings where {level['crossings']} were counted"
        )
    return warnings
