"""The entry point. An expected failure is one line; only a bug gets a traceback."""

import importlib
import io
import json
import logging
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, redirect_stderr

from drivers.errors import InputError
from maps.errors import MapError
from runtime.cli.arguments import build_parser
from runtime.cli.commands import Result
from runtime.cli.terminal import QueuedStream, TerminalHandler
from runtime.control.client import RefusedError
from runtime.core.logs import ROOT
from runtime.process import cap_threads, owning_the_process

DONE = 0
BAD_INPUT = 2
STOPPED_SHORT = 3
INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    cap_threads()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show must not fail a run
    try:
        args = build_parser().parse_args(arguments)
        with _logging_to_stderr():
            result = _dispatch(args)
    except (InputError, MapError) as error:
        return _fail(BAD_INPUT, str(error), error)
    except RefusedError as error:
        return _fail(STOPPED_SHORT, str(error), error)
    except OSError as error:
        return _fail(BAD_INPUT, f"{error.filename}: {error.strerror}" if error.filename else str(error), error)
    except KeyboardInterrupt as error:
        with _logging_to_stderr():  # Ctrl-C must end the command even if nobody reads its last words
            return _fail(INTERRUPTED, "stopped by Ctrl-C", error)
    print(json.dumps(result.data) if args.json else result.text)
    return DONE if result.succeeded else STOPPED_SHORT


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    """`sys.stderr` is queued too, for a warning from a library or a print in a driver would block just the same."""
    with closing(QueuedStream(sys.stderr)) as stream, redirect_stderr(stream):
        handler = TerminalHandler(stream)
        level = ROOT.level
        propagates = ROOT.propagate
        ROOT.addHandler(handler)
        ROOT.setLevel(logging.DEBUG)
        ROOT.propagate = False  # a driver may have given Python's root logger a handler of its own
        try:
            yield
        finally:
            ROOT.removeHandler(handler)
            ROOT.setLevel(level)
            ROOT.propagate = propagates


def _dispatch(args: Namespace) -> Result:
    module, function = args.handler.split(":")
    if module in ("maps", "control", "places", "report") and (args.config or args.set):
        # These commands need no settings, and a broken ./config.toml must not stand in the way of `stop`.
        importlib.import_module("runtime.config").load_config(args.config, args.set)
    handler = getattr(importlib.import_module(f"runtime.cli.commands.{module}"), function)
    with owning_the_process():
        result: Result = handler(args)
    return result


def _fail(status: int, message: str, error: BaseException) -> int:
    line = "; ".join([message, *getattr(error, "__notes__", [])])
    print(f"gazeway: {' '.join(line.splitlines())}", file=sys.stderr)
    return status
