"""The work of `jaxrel crossings --cases`: long-term rates and levels over weighted load cases."""

import argparse
import collections
import dataclasses
from typing import Any

import jax
import numpy as np

import jaxrel as rel
from jaxrel.cli.crossings import estimates
from jaxrel.cli.crossings.estimates import Barriers, chosen_fit
from jaxrel.cli.crossings.exposure import count_crossings, probability_rule, share_beyond
from jaxrel.cli.crossings.figure import save_campaign_figure
from jaxrel.cli.crossings.findings import check_stops, open_findings, usable_facts
from jaxrel.cli.crossings.return_levels import describe_levels, with_plotted
from jaxrel.cli.crossings.seeds import find_seeds
from jaxrel.cli.shared.cases import Remarks
from jaxrel.cli.shared.figure import check_plot
from jaxrel.cli.shared.loading import load_record
from jaxrel.io import Cases, Record


@dataclasses.dataclass(frozen=True)
class _Case:
    label: str
    weight: float
    files: list[str]
    seeds: list[Record]


def analyze_cases(table: Cases, barriers: Barriers, options: argparse.Namespace) -> dict[str, Any]:
    """Read every file, pool the seeds, and find the long-term levels and probabilities."""
    fit = chosen_fit(options)
    if options.plot and not options.return_period:
        raise ValueError("with --cases, --plot draws the return levels, so give --return-period")
    check_plot(options.plot, options.cases, *map(str, table.files))
    remarks = Remarks()
    cases, facts = _read(table, options, remarks)
    notes = list(table.notes)
    if not table.grouped:
        rows, cases = len(cases), _pooled(cases)
        if len(cases) < rows:
            notes.append(
                f"rows of equal weight whose statistics agree were pooled as seeds, {rows} rows "
                f"into {len(cases)} cases; a column named case says which files belong together"
            )
    warnings = [*table.warnings, *remarks.merged()]
    given: dict[str, Any] = {
        "key": jax.random.key(options.seed),
        "cases": [[seed.values for seed in case.seeds] for case in cases],
        "mask": [[seed.mask for seed in case.seeds] for case in cases],
        "dt": [case.seeds[0].dt for case in cases],
        "weights": [case.weight for case in cases],
        "fit": fit,
        "confidence": options.confidence,
        "replicates": estimates.replicates(options.confidence) // 2,
    }
    levels, returns = [], []
    try:
        if barriers:
            levels = _levels(cases, barriers, rel.long_term_rate(**given, **barriers), options)
        if options.return_period:
            cycle = max(f["observed_duration"] / max(f["mean_upcrossings"], 1) for f in facts)
            periods = with_plotted(options, 5 * cycle / sum(given["weights"]))
            found = rel.long_term_level(**given, period=periods, side=options.side)
            returns = describe_levels(found, options)
            if options.plot:
                seeds = [case.seeds for case in cases]
                warnings += save_campaign_figure(options, seeds, given["weights"], found)
    except rel.EstimatorError as error:
        text = str(error)
        for i, case in enumerate(cases):
            text = text.replace(f"cases[{i}]", case.label)
        raise ValueError(text) from None
    totals = "samples", "valid_samples", "observed_duration", "mean_upcrossings"
    return {
        "record": {
            "file": options.cases,
            **{key: facts[0][key] for key in ("column", "unit")},
            **{key: sum(f[key] for f in facts) for key in totals},
            "dt": max(f["dt"] for f in facts),
            "min": min(f["min"] for f in facts),
            "max": max(f["max"] for f in facts),
            "notes": notes,
        },
        "cases": [_describe(case) for case in cases],
        "duration": options.duration,
        "confidence": options.confidence,
        "levels": levels,
        "return_levels": returns,
        "warnings": warnings,
    }


def _read(
    table: Cases, options: argparse.Namespace, remarks: Remarks
) -> tuple[list[_Case], list[dict[str, Any]]]:
    """Read the cases that have a weight. Seeds with different steps make cases of their own."""
    if table.occurrences.any():
        raise ValueError(
            f"{options.cases}: {table.labels[table.occurrences.argmax()]} is an event, but "
            "crossing rates are for stationary cases; leave out the rows with occurrences"
        )
    cases: dict[tuple[int, str], _Case] = {}
    facts, seeds = [], np.bincount(table.case)
    for path, index in zip(map(str, table.files), table.case, strict=True):
        if not table.weights[index]:
            continue
        record = load_record(path, options)
        if not np.ptp(record.values[record.mask]):
            remarks.add(path, "The record is constant, so its time brings no crossings.")
            continue
        facts.append(usable_facts(record, path))
        if options.bounds:
            check_stops(record.values[record.mask], options.bounds)
        if record.unit != facts[0]["unit"]:
            raise ValueError(
                f"{path} is in {record.unit or 'no stated unit'}, but {facts[0]['file']} is in "
                f"{facts[0]['unit'] or 'none'}; the cases must share one unit"
            )
        found = open_findings(record, None, options.bounds)  # Their alternatives are for one file.
        for text in (*record.warnings, *(f"{one.message} {one.cure}" for one in found)):
            remarks.add(path, text)
        key = index, f"{record.dt:.4g}"
        alone = _Case(
            table.labels[index], float(table.weights[index] / seeds[index]), [path], [record]
        )
        cases[key] = _join([cases[key], alone]) if key in cases else alone
    if not cases:
        raise ValueError(f"{options.cases}: every record is constant; check --column")
    return list(cases.values()), facts


def _join(parts: list[_Case]) -> _Case:
    files, seeds = [f for p in parts for f in p.files], [s for p in parts for s in p.seeds]
    return _Case(parts[0].label, sum(part.weight for part in parts), files, seeds)


def _pooled(rows: list[_Case]) -> list[_Case]:
    """Join the rows of equal weight and step that prove to be seeds of one case."""
    alike = collections.defaultdict(list)
    for row in rows:
        alike[f"{row.weight:.4g}", f"{row.seeds[0].dt:.4g}"].append(row)
    return [
        _join([candidates[i] for i in group])
        for candidates in alike.values()
        for group in find_seeds([row.seeds[0] for row in candidates])
    ]


def _describe(case: _Case) -> dict[str, Any]:
    x = np.concatenate([seed.values[seed.mask] for seed in case.seeds])
    sizes = {"mean": x.mean(), "std": x.std(), "min": x.min(), "max": x.max()}
    numbers = {"weight": case.weight} | sizes
    return {"label": case.label, "files": case.files} | {k: float(v) for k, v in numbers.items()}


def _levels(
    cases: list[_Case], barriers: Barriers, found: rel.Interval, options: argparse.Namespace
) -> list[dict[str, Any]]:
    levels = []
    for i, rates in enumerate(np.transpose([found.value, found.lower, found.upper])):
        sides = {side: float(values[i]) for side, values in barriers.items()}
        share = sum(case.weight * share_beyond(case.seeds, sides) for case in cases)
        count = sum(count_crossings(seed, sides) for case in cases for seed in case.seeds)
        start, probability = probability_rule(rates[0], share, options.duration)
        chances = [probability(rate) for rate in rates]
        levels.append(
            {side: sides.get(side) for side in ("upper", "lower")}
            | {
                "crossings": count,
                "rate": float(rates[0]),
                "rate_interval": rates[1:].tolist(),
            }
            | {"start_probability": start, "probability": chances[0]}
            | {"probability_interval": chances[1:]}
        )
    return levels
