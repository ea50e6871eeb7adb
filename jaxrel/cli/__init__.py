"""The `jaxrel` command."""

from jaxrel.cli.command import main

__all__ = ["main"]
