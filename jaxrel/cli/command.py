"""The entry point: options in, a report or an error out.

A command is a package with a `SUMMARY`, `add_arguments(parser)`, `analyze(options)`, which gives
the JSON object, and `render(result)`, which lays that out for a person. `analyze` raises
`ValueError` or `OSError` for bad input, or a group of them. If it could do part of the work, it
lists what failed under `errors` instead.
"""

import argparse
import gc
import json
import os
import sys
from collections.abc import Sequence

import jax

from jaxrel import __version__
from jaxrel.cli import alt, crossings, fatigue
from jaxrel.cli.shared.arguments import Parser
from jaxrel.cli.shared.text import name_error, printable

_COMMANDS = {"crossings": crossings, "fatigue": fatigue, "alt": alt}
_DONE, _BAD_INPUT, _PARTLY_DONE = 0, 2, 3  # Python itself gives 1 for a crash.


def parser() -> argparse.ArgumentParser:
    """Build the parser. It raises `ValueError` on bad options."""
    top = Parser(prog="jaxrel", description="Reliability of dynamic systems.")
    top.add_argument("--version", action="version", version=f"jaxrel {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, command in _COMMANDS.items():
        summary = command.SUMMARY
        command.add_arguments(commands.add_parser(name, help=summary, description=summary))
    return top


def run(argv: Sequence[str] | None) -> int:
    """Run a command, and return its exit status."""
    jax.config.update("jax_enable_x64", True)
    # Most of a run goes on tracing, and these save much of that.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    gc.freeze()
    gc.set_threshold(100_000, 50, 1000)
    try:
        options = parser().parse_args(argv)
        command = _COMMANDS[options.command]
        result = command.analyze(options)
    except (OSError, ValueError, ExceptionGroup) as error:
        for cause in error.exceptions if isinstance(error, ExceptionGroup) else [error]:
            _complain(name_error(cause))
        return _BAD_INPUT
    _show(json.dumps(result, indent=2, allow_nan=False) if options.json else command.render(result))
    for failure in result.get("errors", ()):
        _complain(failure["message"])
    return _PARTLY_DONE if result.get("errors") else _DONE


def _show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(printable(text).encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _complain(message: str) -> None:
    print("jaxrel: error:", printable(message), file=sys.stderr)
