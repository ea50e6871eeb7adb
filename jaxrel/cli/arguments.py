"""The command's options."""

import argparse
import math
import re
from typing import Any, NoReturn

from jaxrel import __version__

SECONDS = {"y": 365.25 * 86400, "d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could clash with a later option.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # Accepts -1e-3 as a value.

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _time(text: str) -> float:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([a-z]*)", text.strip())
    seconds = float(match[1]) * SECONDS.get(match[2] or "s", 0) if match else 0
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a positive time such as 3h; units are {', '.join(SECONDS)}"
        )
    return seconds


def _confidence(text: str) -> float:
    if not 0.5 <= _number(text) <= 0.999:
        raise argparse.ArgumentTypeError(f"{text!r} is not between 0.5 and 0.999")
    return float(text)


def _seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**32):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to 2**32 - 1")
    return int(text)


def parser() -> argparse.ArgumentParser:
    """Build the parser. It raises `ValueError` on bad options."""
    top = _Parser(prog="jaxrel", description="Reliability of dynamic systems.")
    top.add_argument("--version", action="version", version=f"jaxrel {__version__}")
    summary = "estimate from one record how likely a level is to be passed"
    commands = top.add_subparsers(dest="command", required=True)
    add = commands.add_parser("crossings", help=summary, description=summary).add_argument
    add("file", metavar="FILE", help="a CSV or whitespace table")
    add("--column", metavar="NAME", help="the signal's name, or its position counted from 1")
    levels: dict[str, Any] = {"type": _number, "nargs": "+", "action": "extend", "metavar": "LEVEL"}
    add("--upper", **levels, help="levels that must not be exceeded, in the signal's unit")
    add("--lower", **levels, help="levels that must not be undershot; they pair with --upper")
    add("--duration", type=_time, required=True, help="the exposure: 90s, 20min, 3h, 7d, 50y")
    add("--dt", type=_time, help="the time between samples, if the file has no time column")
    add(
        "--bounds",
        type=_number,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="stops that the response cannot pass; selects the beta model",
    )
    add("--confidence", type=_confidence, default=0.9, help="of the interval (default: 0.9)")
    add("--seed", type=_seed, default=0, help="for the interval's simulations (default: 0)")
    add("--json", action="store_true", help="print one JSON object instead of the report")
    return top
