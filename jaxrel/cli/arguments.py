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


def _seconds(text: str) -> float:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([a-z]*)", text.strip())
    seconds = float(match[1]) * SECONDS.get(match[2] or "s", math.nan) if match else math.nan
    if not seconds < math.inf:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a time such as 3h; units are {', '.join(SECONDS)}"
        )
    return seconds


def _time(text: str) -> float:
    if not _seconds(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive time")
    return _seconds(text)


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
    crossings = commands.add_parser("crossings", help=summary, description=summary)
    add = crossings.add_argument
    add("file", metavar="FILE", help="a text table, or a LabVIEW, FAST, AT2, .npy or .xlsx file")
    add("--column", metavar="NAME", help="the signal's name, or its position counted from 1")
    levels: dict[str, Any] = {"type": _number, "nargs": "+", "action": "extend", "metavar": "LEVEL"}
    add("--upper", **levels, help="levels that must not be exceeded, in the signal's unit")
    add("--lower", **levels, help="levels that must not be undershot; they pair with --upper")
    add("--duration", type=_time, required=True, help="the exposure: 90s, 20min, 3h, 7d, 50y")
    add("--confidence", type=_confidence, default=0.9, help="of the interval (default: 0.9)")
    add("--seed", type=_seed, default=0, help="for the interval's simulations (default: 0)")
    add("--json", action="store_true", help="print one JSON object instead of the report")
    add("--plot", metavar="FILE", help="draw the record and the rates: .png, .pdf, .svg or .jpg")
    _add_model(crossings)
    _add_remedies(crossings)
    _add_reading(crossings)
    return top


def _add_model(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("the model")
    stops = "stops that the response cannot pass; selects the beta model"
    group.add_argument("--bounds", type=_number, nargs=2, metavar=("LOW", "HIGH"), help=stops)
    drift = "let the mean and the standard deviation drift smoothly"
    group.add_argument("--nonstationary", action="store_true", help=drift)
    add = group.add_mutually_exclusive_group().add_argument
    add("--terms", type=_number, metavar="N", help="as --nonstationary, with 4 to 48 spline terms")
    add("--window", type=_time, metavar="TIME", help="as --nonstationary, by a moving window")


def _add_remedies(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("remedies, in the order that they are applied").add_argument
    span = "keep this stretch, timed from the first sample: 0 20min"
    add("--span", type=_seconds, nargs=2, metavar=("START", "END"), help=span)
    add("--mask-stuck", action="store_true", help="leave out stuck values")
    add("--mask-spikes", action="store_true", help="leave out spikes")
    trend = "remove a straight line, or what is slower than PERIOD; the mean is kept"
    add("--detrend", type=_time, nargs="?", default=False, metavar="PERIOD", help=trend)
    add("--low-pass", type=_number, metavar="HZ", help="remove what is faster than this")


def _add_reading(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("reading, where an error asks for one").add_argument
    add("--dt", type=_time, help="the time between samples, if the file has no time column")
    add("--time-column", metavar="NAME", help="the column of time, by name or position")
    add("--time-unit", metavar="UNIT", help="of that column: ns, us, ms, s, min, h or d")
    add("--day-first", action=argparse.BooleanOptionalAction, help="01/02/2024 is in February")
    codes = "numbers and words that mean no sample; with none, codes such as -999 are data"
    add("--missing", nargs="*", action="extend", metavar="VALUE", help=codes)
    add("--delimiter", metavar="MARK", help="between cells: a character, tab or space")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of the text, such as cp1251")
    add("--skip-rows", type=int, default=0, metavar="N", help="rows to pass over at the top")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or position")
