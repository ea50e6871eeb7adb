"""The work of `jaxrel crossings`. Its result is the JSON object, from which the report is made."""

import argparse
import math
from typing import Any

import jax
import numpy as np

import jaxrel as rel
from jaxrel.cli.crossings.campaign import analyze_cases
from jaxrel.cli.crossings.estimates import Barriers, Estimates, estimate
from jaxrel.cli.crossings.exposure import count_crossings, probability_rule, share_beyond
from jaxrel.cli.crossings.figure import save_figure
from jaxrel.cli.crossings.findings import level_warnings, open_findings, usable_facts
from jaxrel.cli.crossings.return_levels import describe_levels, with_plotted
from jaxrel.cli.shared.cases import cases_from
from jaxrel.cli.shared.facts import describe_finding
from jaxrel.cli.shared.figure import check_plot
from jaxrel.cli.shared.loading import load_record
from jaxrel.io import Record

_SIDES = "upper", "lower"
_PARTS = {
    "Hermite": "a Hermite translation, for long tails",
    "lognormal": "a lognormal translation, for one long tail",
    "Rice": "a Rice model, for a linear or stiffening spring",
    "tone": "a periodic load plus noise",
    "stops": "a linear spring between elastic stops",
    "beta": "a beta translation, for a response that saturates",
    "ACER": "a fit to the counted crossings, which contradict the other models",
}


def analyze(options: argparse.Namespace) -> dict[str, Any]:
    """Read the record, and estimate its return levels and the probability of passing levels."""
    barriers = _barriers(options)
    if (options.file is None) == (options.cases is None):
        raise ValueError("give either a FILE or --cases")
    if cases := cases_from(options):
        return analyze_cases(cases, barriers, options)
    check_plot(options.plot, options.file)
    record = load_record(options.file, options)
    facts = usable_facts(record, options.file)
    warnings = list(record.warnings)
    estimates, rates = estimate(record, options, barriers, warnings)
    findings = open_findings(record, estimates.comparison.drift, options.bounds)
    warnings += map(str, findings)
    levels = (
        _levels(record, facts, estimates, rates, barriers, options, warnings) if barriers else []
    )
    found, returns = None, []
    if options.return_period:
        found = estimates.level(
            period=with_plotted(options, _shortest_plotted(facts, estimates, options))
        )
        returns = describe_levels(found, options, estimates.comparison)
    if options.plot:
        warnings += save_figure(options, record, findings, estimates, barriers, found)
    return {
        "record": facts,
        "model": _describe(estimates, facts, options),
        "duration": options.duration,
        "confidence": options.confidence,
        "levels": levels,
        "return_levels": returns,
        "findings": [describe_finding(finding) for finding in findings],
        "warnings": warnings,
    }


def _shortest_plotted(
    facts: dict[str, Any], estimates: Estimates, options: argparse.Namespace
) -> float:
    """Start the curve at a few cycles, or for a long record at its threshold."""
    peaks = estimates.comparison.extremes.get("peaks over threshold", {}).get(options.side)
    if peaks is not None and peaks.status == rel.Status.OK:
        return 1.01 * float(peaks.duration) / float(peaks.count)
    return 5 * facts["observed_duration"] / max(facts["mean_upcrossings"], 1)


def _levels(
    record: Record,
    facts: dict[str, Any],
    estimates: Estimates,
    rates: dict[str, np.ndarray],
    barriers: Barriers,
    options: argparse.Namespace,
    warnings: list[str],
) -> list[dict[str, Any]]:
    spread = jax.tree.map(np.asarray, estimates.comparison.spread(**barriers))
    weights = estimates.comparison.best.log_weights
    kept = sum(
        math.exp(weight) for name, weight in weights.items() if spread.plausible.get(name, True)
    )
    if kept < 0.5:
        warnings.append(
            "even the best model is at odds with the record's own crossings, so the answer may be "
            "far off; see the other warnings, and compare the curves with --plot"
        )
    levels = []
    for i in range(len(rates["value"])):
        sides = {side: float(values[i]) for side, values in barriers.items()}
        rate, others = jax.tree.map(lambda a, i=i: a[i].item() if a.ndim else a, (rates, spread))
        levels.append(_level(sides, rate, others, record, facts, options))
        warnings += level_warnings(levels[-1], facts)
    return levels


def _level(
    sides: dict[str, float],
    rates: dict[str, float],
    spread: Any,
    record: Record,
    facts: dict[str, Any],
    options: argparse.Namespace,
) -> dict[str, Any]:
    beyond = share_beyond([record], sides)
    start, probability = probability_rule(rates["value"], beyond, options.duration)

    def rival(name: str, rate: float) -> dict[str, Any]:
        plausible = bool(spread.plausible[name])
        return {"rate": rate, "probability": probability(rate), "plausible": plausible}

    rate, observed = rates["value"], facts["observed_duration"]
    ends = [min(spread.lower, rate), max(spread.upper, rate)]
    return {
        **{side: sides.get(side) for side in _SIDES},
        "crossings": count_crossings(record, sides),
        "expected_crossings": rate * observed,
        "rate": rate,
        "rate_interval": [rates["lower"], rates["upper"]],
        "rate_spread": ends,
        "start_probability": start,
        "probability": probability(rate),
        "probability_interval": [probability(rates["lower"]), probability(rates["upper"])],
        "probability_spread": [probability(end) for end in ends],
        "extrapolated": spread.extrapolated and not start,
        "rivals": {
            name: None if math.isnan(rate) else rival(name, rate)
            for name, rate in spread.rates.items()
        },
    }


def _barriers(options: argparse.Namespace) -> Barriers:
    given = {side: getattr(options, side) for side in _SIDES if getattr(options, side)}
    if not (given or options.return_period):
        raise ValueError("give --return-period, or a level with --upper, --lower or both")
    if given and options.duration is None:
        raise ValueError("a level needs --duration, the exposure, such as 3h")
    if options.side == "lower" and not options.return_period:
        raise ValueError("--side is for --return-period; give a level below the mean by --lower")
    if len({len(levels) for levels in given.values()} - {1}) > 1:
        raise ValueError("--upper and --lower pair up: give as many of each, or just one of either")
    barriers = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
    if len(barriers) == 2 and np.any(barriers["lower"] >= barriers["upper"]):
        raise ValueError("each --lower must be below its --upper")
    return {side: levels.copy() for side, levels in barriers.items()}


def _describe(
    estimates: Estimates, facts: dict[str, Any], options: argparse.Namespace
) -> dict[str, Any]:
    best, drift = estimates.comparison.best, estimates.comparison.drift
    weights = {name: math.exp(weight) for name, weight in best.log_weights.items()}
    ranked = sorted(weights.items(), key=lambda item: -item[1])
    shares = "; ".join(f"{weight:.0%} {_PARTS[name]}" for name, weight in ranked if weight > 0.005)
    reason = f"each part counts by how well it explains the record: {shares}"
    if bounds := options.bounds:
        reason += f". Nothing passes the stops at {bounds[0]:g} and {bounds[1]:g}"
    if drift is None:
        reason += (
            f". The record's skewness is {facts['skewness']:.2f} and its kurtosis "
            f"{facts['kurtosis']:.2f}, where a Gaussian has 0 and 3"
        )
        return {"name": "blend", "reason": reason, "weights": weights, "drift": None}
    valid = slice(None) if drift.mask is None else np.asarray(drift.mask)
    curves = {"mean": np.asarray(drift.mean)[valid], "std": np.asarray(drift.std)[valid]}
    return {
        "name": "non-stationary blend",
        "reason": reason,
        "weights": weights,
        "drift": {
            "method": "smooth" if options.window is None else "window",
            **{name: [float(curve.min()), float(curve.max())] for name, curve in curves.items()},
        },
    }
