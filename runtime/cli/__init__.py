"""The command line: arguments, printing, signals and exit status."""

from runtime.cli.entry import main

__all__ = ["main"]
