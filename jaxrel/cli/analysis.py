"""The work of `jaxrel crossings`. Its result is the JSON object, from which the report is made."""

import argparse
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

import jaxrel as rel
from jaxrel._numerics.compilation import prefer_fast_compilation
from jaxrel.cli.findings import (
    inside_stops,
    level_warnings,
    record_facts,
    record_warnings,
)
from jaxrel.io import Record, read_record
from jaxrel.records.barriers import outside

Barriers = dict[str, np.ndarray]

_SIDES = "upper", "lower"
_SHORT_RECORD = 50_000


def analyze(options: argparse.Namespace) -> dict[str, Any]:
    """Read the record, and estimate the probability of passing each level."""
    barriers = _barriers(options)
    record = read_record(options.file, column=options.column, dt=options.dt)
    facts = record_facts(record, options.file)
    warnings = record_warnings(record, facts)
    if record.values.size <= _SHORT_RECORD:
        prefer_fast_compilation()
    x = record.values
    fit: Callable[..., rel.CrossingModel] = rel.fit_crossings
    rivals = {"Student-t": rel.StudentT, "Gaussian": rel.Normal}
    if options.bounds:
        x = inside_stops(x, options.bounds, warnings)
        known = {"lower": options.bounds[0], "upper": options.bounds[1]}
        fit = functools.partial(rel.fit_translation, family=rel.Beta, known=known)
        rivals = {"Hermite": rel.Hermite, "Gaussian": rel.Normal}
    sampling = {"dt": record.dt, "mask": record.mask}
    # Compiling takes most of the time, and the side results can do theirs meanwhile.
    with ThreadPoolExecutor(1) as pool:
        others = {name: pool.submit(_rival, x, f, sampling, barriers) for name, f in rivals.items()}
        counted = pool.submit(rel.counted_rate, record.values, **sampling, **barriers)
        model = fit(x, **sampling)
        interval = rel.rate_interval(
            jax.random.key(options.seed),
            x,
            fit=fit,
            confidence=options.confidence,
            replicates=_replicates(options.confidence),
            **sampling,
            **barriers,
        )
    rates = {
        "counted": counted.result(),
        "value": interval.value,
        "lower": interval.lower,
        "upper": interval.upper,
    }
    levels = []
    for i in range(len(next(iter(barriers.values())))):
        level = _level(
            {side: float(values[i]) for side, values in barriers.items()},
            {name: np.asarray(rate)[i].item() for name, rate in rates.items()},
            {name: (other.result() or {}).get(i) for name, other in sorted(others.items())},
            record,
            facts,
            options.duration,
        )
        levels.append(level)
        warnings += level_warnings(level, facts)
    return {
        "record": facts,
        "model": _describe(model, facts, options.bounds),
        "duration": options.duration,
        "confidence": options.confidence,
        "levels": levels,
        "warnings": warnings,
    }


def _level(
    sides: dict[str, float],
    rates: dict[str, float],
    rivals: dict[str, float | None],
    record: Record,
    facts: dict[str, Any],
    duration: float,
) -> dict[str, Any]:
    def poisson(rate: float) -> float:
        return float(rel.failure_probability(rate, duration=duration))

    # Poisson's formula takes the start to be safe. That will not do for a short exposure, or for a
    # barrier on the wrong side of the record, which is seldom crossed yet means certain failure.
    start = float(np.mean(outside(record.values[record.mask], sides)))
    start = start if start > 0.1 * poisson(rates["value"]) else 0.0

    def probability(rate: float) -> float:
        return start + (1 - start) * poisson(rate)

    return {
        **{side: sides.get(side) for side in _SIDES},
        "crossings": round(rates["counted"] * facts["observed_duration"]),
        "expected_crossings": rates["value"] * facts["observed_duration"],
        "rate": rates["value"],
        "rate_interval": [rates["lower"], rates["upper"]],
        "start_probability": start,
        "probability": probability(rates["value"]),
        "probability_interval": [probability(rates["lower"]), probability(rates["upper"])],
        "rivals": {
            name: None if rate is None else {"rate": rate, "probability": probability(rate)}
            for name, rate in rivals.items()
        },
    }


def _replicates(confidence: float) -> int:
    """Return the library's default, or enough to put ten beyond each end of the interval."""
    return max(200, round(20 / (1 - confidence))) - 1


def _barriers(options: argparse.Namespace) -> Barriers:
    given = {side: getattr(options, side) for side in _SIDES if getattr(options, side)}
    if not given:
        raise ValueError("give a level with --upper, --lower or both")
    if len({len(levels) for levels in given.values()} - {1}) > 1:
        raise ValueError("--upper and --lower pair up: give as many of each, or just one of either")
    barriers = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
    if len(barriers) == 2 and np.any(barriers["lower"] >= barriers["upper"]):
        raise ValueError("each --lower must be below its --upper")
    return {side: levels.copy() for side, levels in barriers.items()}


def _rival(
    x: np.ndarray, family: Any, sampling: dict[str, Any], barriers: Barriers
) -> dict[int, float] | None:
    try:
        model = rel.fit_translation(x, family=family, **sampling)
    except ValueError:
        return None
    return dict(enumerate(np.asarray(model.rate(**barriers)).tolist()))


def _describe(model: Any, facts: dict[str, Any], bounds: list[float] | None) -> dict[str, str]:
    if bounds:
        reason = f"the response stays between the stops at {bounds[0]:g} and {bounds[1]:g}"
        return {"name": "beta translation", "reason": reason}
    reason = (
        f"it follows the record's skewness of {facts['skewness']:.2f} and kurtosis of "
        f"{facts['kurtosis']:.2f}, where a Gaussian has 0 and 3"
    )
    if model.adjusted:
        shape = model.marginal.moments()
        reason += f"; the nearest suitable map has {shape.skewness:.2f} and {shape.kurtosis:.2f}"
    return {"name": "Hermite translation", "reason": reason}
