"""The gr_snc command's entry, which parses its arguments and turns any failure into one line.

One of the `commands` then reads its `options`, does its work or starts one of the `runs`, and
hands the results to `output`.
"""

import argparse
import ast
import contextlib
import functools
import importlib
import os
import sys
import warnings
from collections.abc import Container, Sequence
from pathlib import Path

from .._runtime.errors import described
from .._runtime.extension import native, require_blocks
from .._runtime.signals import INTERRUPTED, Interruptible, is_any_stuck
from .options.parsing import flags_in, join_number_lists
from .output.writing import show_warning

COMMANDS = (
    *("demo", "bank", "precode", "score", "sweep", "simulate", "tradeoff", "bench-check"),
    *("calibrate", "beampattern", "transmit", "receive", "radar", "doctor"),
)
_ON_ARRAYS = ("bank", "precode", "score", "sweep", "radar", "doctor")  # These load GNU Radio late.


def parser_for(wanted: Container[str]) -> argparse.ArgumentParser:
    """Lists all commands, and loads those that are wanted."""
    parser = argparse.ArgumentParser(
        "gr_snc", description="One array as a radar and a multi-user PSK transmitter."
    )
    parser.add_argument("--version", action="version", version=f"gr-snc {native.version}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        source = Path(__file__).parent / "commands" / f"{name.replace('-', '_')}.py"
        about = ast.get_docstring(ast.parse(source.read_bytes())) or ""
        command = commands.add_parser(
            name, help=about.partition("\n")[0], description=about, allow_abbrev=False
        )
        if name in wanted:
            if name not in _ON_ARRAYS:
                require_blocks()
            module = importlib.import_module(f".commands.{source.stem}", __name__)
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser


def _run(arguments: Sequence[str]) -> int:
    parser = parser_for(arguments[:1])  # This comes first, as it declares which flags take a list.
    options = parser.parse_args(join_number_lists(arguments))
    options.flags = flags_in(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = functools.partial(show_warning, options)
        status = options.main(options) or 0
    sys.stdout.flush()
    return status


def _status_of(arguments: Sequence[str]) -> int:
    try:
        with Interruptible():
            return _run(arguments)
    except KeyboardInterrupt:
        print("gr_snc: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        print("gr_snc: out of memory", file=sys.stderr)
    except (OSError, ValueError, RuntimeError, ImportError) as error:  # UHD raises RuntimeError.
        print(f"gr_snc: {described(error)}", file=sys.stderr)
    return 1


def main(arguments: Sequence[str] | None = None) -> int:
    status = _status_of(sys.argv[1:] if arguments is None else arguments)
    if is_any_stuck():
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    return status
