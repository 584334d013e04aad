"""The `pymmgn` command. Each module parses one command's arguments, calls the library, and prints.

They import the library only inside `run`, so that `--help` is instant.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from copy import copy
from importlib import import_module
from typing import Any

from pymmgn import __version__
from pymmgn.cli.messages import plain_messages, say

_COMMANDS = (
    "demo fit predict recommend ask totals summary sample update recalibrate plot verify reproduce"
)


class _CommandParser(argparse.ArgumentParser):
    """Takes options between the positional arguments too, as in `recommend MODEL -k 2 ROW`."""

    _within = False

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self._within:  # Before Python 3.13, the intermixed parser calls this method.
            return super().parse_known_args(args, namespace)
        # The plain parser goes first, as the other one mishandles a leading "--".
        found, rest = super().parse_known_args(args, copy(namespace))
        if not rest:
            return found, rest
        self._within = True
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self._within = False


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pymmgn",
        description="Estimate the probability of a yes in every cell of a table with gaps.",
    )
    parser.add_argument("--version", action="version", version=f"pymmgn {__version__}")
    subparsers = parser.add_subparsers(
        title="commands", metavar="COMMAND", required=True, parser_class=_CommandParser
    )
    for name in _COMMANDS.split():
        import_module(f"pymmgn.cli.{name}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):  # A Windows code page lacks most characters.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        if argv is None:  # The process is ours, not a caller's.
            _load_libraries()
        return _run(args)
    except KeyboardInterrupt:
        say("pymmgn: interrupted")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has all it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _load_libraries() -> None:
    """Keep the libraries' many lasting objects from the garbage collector, now and at exit.

    Visiting them takes a quarter of the time of a small fit. Compiling makes many more, so the
    collector is also called less often.
    """
    gc.disable()
    try:
        for name in ("numba", "pandas", "sklearn.base"):
            import_module(name)
    finally:
        gc.freeze()
        gc.set_threshold(100_000)
        gc.enable()
    atexit.register(gc.freeze)


def _run(args: argparse.Namespace) -> int:
    from pymmgn.errors import PymmgnError
    from pymmgn.io.infer.options import command_line_spelling

    try:
        with plain_messages(), command_line_spelling():
            status = args.run(args)
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        raise
    except PymmgnError as error:
        say(f"pymmgn: error: {error}")
    except OSError as error:
        about = f"{error.filename}: " if error.filename else ""
        say(f"pymmgn: error: {about}{error.strerror or error}")
    except MemoryError:
        say("pymmgn: error: out of memory. Use a lower --rank, or a larger machine.")
    return 1
