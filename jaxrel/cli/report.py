"""The report for a person."""

import math
import textwrap
from typing import Any

from jaxrel.cli.arguments import SECONDS


def render(result: dict[str, Any]) -> str:
    """Lay out the result of `analyze` as text."""
    record, model = result["record"], result["model"]
    unit = f" {record['unit']}" if record["unit"] else ""
    digits = 2 - math.floor(math.log10(record["std"]))  # Three figures of the standard deviation.
    value = {k: f"{round(record[k], digits) + 0.0:.12g}" for k in ("mean", "std", "min", "max")}
    lines = [
        *_paragraph(
            "Record",
            f"{record['file']}, {record['column']}",
            f"{record['valid_samples']:,} samples {_time(record['dt'])} apart: "
            f"{_time(record['observed_duration'])}, {record['cycles']:,} cycles",
            f"mean {value['mean']}{unit}, standard deviation {value['std']}{unit}, "
            f"range {value['min']} to {value['max']}{unit}",
            *(note for note in record["notes"] if note not in result["warnings"]),
        ),
        *_paragraph("Model", f"{model['name']}: {model['reason']}"),
    ]
    for level in result["levels"]:
        lines += ["", *_level(level, result, unit)]
    lines += [
        "",
        *textwrap.wrap(
            "The interval covers the error of a short record, not that of a wrong model: compare "
            "the rivals. Crossings are taken as independent, which overstates the probability "
            "when they cluster.",
            88,
        ),
    ]
    for warning in result["warnings"]:
        lines += _paragraph("Warning", warning)
    return "\n".join(lines)


def _paragraph(title: str, *texts: str) -> list[str]:
    lines = [line for text in texts for line in textwrap.wrap(text, 79, break_long_words=False)]
    return [f"{'' if i else title:9}{line}" for i, line in enumerate(lines)]


def _level(level: dict[str, Any], result: dict[str, Any], unit: str) -> list[str]:
    record = result["record"]
    sides = [
        f"{word} {level[side]:.10g}{unit} "
        f"({(level[side] - record['mean']) / record['std']:+.1f} sd)"
        for side, word in (("upper", "above"), ("lower", "below"))
        if level[side] is not None
    ]
    low, high = level["probability_interval"]
    rivals = ", ".join(
        f"{name} {_probability(rival['probability']) if rival else 'does not fit'}"
        for name, rival in level["rivals"].items()
    )
    expected = level["expected_crossings"]
    rows = {
        "crossings in the record": (
            f"{level['crossings']:,} counted, {expected:{',.0f' if expected >= 100 else '.3g'}} "
            "predicted"
        ),
        "rate": f"{level['rate']:.3g} per second",
        f"probability in {_time(result['duration'])}": (
            f"{_probability(level['probability'])} ({100 * result['confidence']:g}% interval "
            f"{_probability(low)} to {_probability(high)})"
        ),
        "by rival models": rivals,
        "disagreement": _disagreement(level),
    }
    return ["Passing " + " or ".join(sides), *(f"  {k:25}{v}" for k, v in rows.items())]


def _disagreement(level: dict[str, Any]) -> str:
    rates = [level["rate"], *(rival["rate"] for rival in level["rivals"].values() if rival)]
    if len(rates) == 1:
        return "unknown, since no rival fits"
    if min(rates) == 0:
        return "some models give no crossings at all" if max(rates) else "no model gives crossings"
    decades = math.log10(max(rates)) - math.log10(min(rates))
    if decades < 3:
        return f"the models' rates span a factor of {10**decades:.3g}"
    return f"the models' rates span {decades:.0f} orders of magnitude"


def _probability(p: float) -> str:
    return ">0.999" if p > 0.999 else f"{p:.3g}" if p > 0.9 else f"{p:.2g}"


def _time(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds:.6g} s"
    unit = next(unit for unit, size in SECONDS.items() if seconds >= size)
    return f"{seconds / SECONDS[unit]:.4g} {unit}"
