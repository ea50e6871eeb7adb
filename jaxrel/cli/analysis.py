"""The work of `jaxrel crossings`. Its result is the JSON object, from which the report is made."""

import argparse
import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

import jaxrel as rel
from jaxrel._numerics.compilation import prefer_fast_compilation
from jaxrel.io import Record, read_record

Barriers = dict[str, np.ndarray]

_FEWEST_SAMPLES = 20
_SHORT_RECORD = 50_000


def analyze(options: argparse.Namespace) -> dict[str, Any]:
    """Read the record, and estimate the probability of passing each level."""
    barriers = _barriers(options)
    record = read_record(options.file, column=options.column, dt=options.dt)
    facts = _facts(record, options.file)
    if record.values.size <= _SHORT_RECORD:
        prefer_fast_compilation()
    fit: Callable[..., rel.CrossingModel] = rel.fit_crossings
    rivals = {"Gaussian": rel.Normal, "Student-t": rel.StudentT}
    if options.bounds:
        known = _bounds(options.bounds, facts)
        fit = functools.partial(rel.fit_translation, family=rel.Beta, known=known)
        rivals = {"Gaussian": rel.Normal, "Hermite": rel.Hermite}
    # Compiling takes most of the time, and the side results can do theirs meanwhile.
    with ThreadPoolExecutor(2) as pool:
        others = {name: pool.submit(_rival, record, f, barriers) for name, f in rivals.items()}
        counts = pool.submit(_counts, record, barriers)
        model = fit(record.values, dt=record.dt, mask=record.mask)
        interval = rel.rate_interval(
            jax.random.key(options.seed),
            record.values,
            dt=record.dt,
            mask=record.mask,
            fit=fit,
            confidence=options.confidence,
            replicates=_replicates(options.confidence),
            **barriers,
        )
    rates = np.array([interval.value, interval.lower, interval.upper])
    rival_rates = {name: future.result() for name, future in others.items()}

    def probability(rate: float) -> float:
        return float(rel.failure_probability(float(rate), duration=options.duration))

    levels = [
        {
            **{s: float(barriers[s][i]) if s in barriers else None for s in ("upper", "lower")},
            "crossings": int(counts.result()[i]),
            "expected_crossings": rate * facts["observed_duration"],
            "rate": rate,
            "rate_interval": [low, high],
            "probability": probability(rate),
            "probability_interval": [probability(low), probability(high)],
            "rivals": {
                name: None if r is None else {"rate": r[i], "probability": probability(r[i])}
                for name, r in rival_rates.items()
            },
        }
        for i, (rate, low, high) in enumerate(rates.T.tolist())
    ]
    return {
        "record": facts,
        "model": _describe(model, facts, options.bounds),
        "duration": options.duration,
        "confidence": options.confidence,
        "levels": levels,
        "warnings": _warnings(record, facts, levels),
    }


def _replicates(confidence: float) -> int:
    """Return the number of replicates that puts twenty beyond each end of the interval."""
    return round(40 / (1 - confidence)) - 1


def _barriers(options: argparse.Namespace) -> Barriers:
    given = {side: getattr(options, side) for side in ("upper", "lower") if getattr(options, side)}
    if not given:
        raise ValueError("give a level with --upper, --lower or both")
    if len({len(levels) for levels in given.values()} - {1}) > 1:
        raise ValueError("--upper and --lower pair up: give as many of each, or just one of either")
    barriers = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
    if len(barriers) == 2 and np.any(barriers["lower"] >= barriers["upper"]):
        raise ValueError("each --lower must be below its --upper")
    return {side: levels.copy() for side, levels in barriers.items()}


def _bounds(bounds: list[float], facts: dict[str, Any]) -> dict[str, float]:
    if not bounds[0] < facts["min"] <= facts["max"] < bounds[1]:
        raise ValueError(
            f"--bounds {bounds[0]:g} {bounds[1]:g} must lie strictly outside the record, "
            f"which runs from {facts['min']:g} to {facts['max']:g}"
        )
    return {"lower": bounds[0], "upper": bounds[1]}


def _facts(record: Record, file: str) -> dict[str, Any]:
    x = record.values[record.mask]
    if x.size < _FEWEST_SAMPLES:
        raise ValueError(f"{file}: {record.name} has only {x.size} valid samples")
    if x.min() == x.max():
        raise ValueError(f"{file}: {record.name} is constant at {x[0]:g}")
    if not 1e-100 < np.abs(x).max() < 1e100:
        raise ValueError(f"{file}: {record.name} reaches {np.abs(x).max():g}; rescale or mend it")
    z = (x - x.mean()) / x.std()
    before, after = record.values[:-1], record.values[1:]
    return {
        "file": file,
        "column": record.name,
        "unit": record.unit,
        "samples": record.values.size,
        "valid_samples": x.size,
        "dt": record.dt,
        "observed_duration": int(np.sum(record.mask[1:] & record.mask[:-1])) * record.dt,
        "cycles": int(np.sum((before <= x.mean()) & (after > x.mean()))),
        "mean": float(x.mean()),
        "std": float(x.std()),
        "skewness": float(np.mean(z**3)),
        "kurtosis": float(np.mean(z**4)),
        "min": float(x.min()),
        "max": float(x.max()),
        "notes": list(record.notes),
    }


def _counts(record: Record, barriers: Barriers) -> np.ndarray:
    # Under jit the unused standard error is never compiled.
    count = jax.jit(lambda x, mask: rel.counted_rate(x, dt=record.dt, mask=mask, **barriers).count)
    return np.asarray(count(record.values, record.mask))


def _rival(record: Record, family: Any, barriers: Barriers) -> list[float] | None:
    try:
        model = rel.fit_translation(record.values, dt=record.dt, family=family, mask=record.mask)
    except ValueError:
        return None
    return np.asarray(model.rate(**barriers)).tolist()


def _describe(model: Any, facts: dict[str, Any], bounds: list[float] | None) -> dict[str, str]:
    if bounds:
        reason = f"the response stays between the stops at {bounds[0]:g} and {bounds[1]:g}"
        return {"name": "beta translation", "reason": reason}
    reason = (
        f"it follows the record's skewness of {facts['skewness']:.2f} and kurtosis of "
        f"{facts['kurtosis']:.2f}, where a Gaussian has 0 and 3"
    )
    if model.adjusted:
        reason += "; no monotone map has exactly these, so the nearest is used"
    return {"name": "Hermite translation", "reason": reason}


def _warnings(record: Record, facts: dict[str, Any], levels: list[dict[str, Any]]) -> list[str]:
    warnings = [note for note in record.notes if "masked" in note]
    if facts["cycles"] < 20:
        warnings.append(f"the record holds only {facts['cycles']} cycles, too few to trust a tail")
    if facts["valid_samples"] < 8 * facts["cycles"]:
        warnings.append("there are fewer than 8 samples per cycle, so crossings are missed")
    for level in levels:
        upper = math.inf if level["upper"] is None else level["upper"]
        lower = -math.inf if level["lower"] is None else level["lower"]
        if min(upper - facts["mean"], facts["mean"] - lower) <= 0:
            raise ValueError(
                f"the record's mean, {facts['mean']:g}, is already beyond a level; "
                "--upper must lie above it and --lower below it"
            )
    return warnings
