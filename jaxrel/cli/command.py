"""The entry point: options in, a report or one line of error out."""

import gc
import json
import os
import sys
from collections.abc import Sequence

import jax

from jaxrel.cli.analysis import analyze
from jaxrel.cli.arguments import parser
from jaxrel.cli.report import render


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in double precision. Return 0 on success and 2 for bad input."""
    jax.config.update("jax_enable_x64", True)
    # Most of a run goes on tracing, and these save much of that.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    gc.freeze()
    gc.set_threshold(100_000, 50, 1000)
    try:
        options = parser().parse_args(argv)
        result = analyze(options)
    except OSError as error:
        return _refuse(f"cannot open {error.filename}: {error.strerror}")
    except ValueError as error:
        return _refuse(str(error))
    text = json.dumps(result, indent=2, allow_nan=False) if options.json else render(result)
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _refuse(message: str) -> int:
    print("jaxrel: error:", " ".join(message.split()), file=sys.stderr)
    return 2
