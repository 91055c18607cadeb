"""The gr_snc command parses its arguments here, and turns any failure into one line.

One of the `commands` then reads its `options`, does its work or starts one of the `runs`, and
hands the results to `output`.
"""

import argparse
import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Sequence

from .._flowgraph import failures, graphs
from .._runtime.extension import native
from .._runtime.signals import INTERRUPTED, Interruptible
from .commands import (
    bank,
    beampattern,
    bench_check,
    calibrate,
    demo,
    doctor,
    precode,
    radar,
    receive,
    score,
    simulate,
    sweep,
    tradeoff,
    transmit,
)
from .options.parsing import flags_in, join_number_lists
from .output.writing import show_warning

_COMMANDS = (
    demo,
    bank,
    precode,
    score,
    sweep,
    simulate,
    tradeoff,
    bench_check,
    calibrate,
    beampattern,
    transmit,
    receive,
    radar,
    doctor,
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "gr_snc", description="One array as a radar and a multi-user PSK transmitter."
    )
    parser.add_argument("--version", action="version", version=f"gr-snc {native.version}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        about = module.__doc__ or ""
        command = commands.add_parser(
            module.__name__.rpartition(".")[2].replace("_", "-"),
            help=about.partition("\n")[0],
            description=about,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(main=module.main)
    return parser


def _run(arguments: Sequence[str]) -> int:
    parser = _parser()  # This comes first, as it declares which flags take a list.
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
        print(f"gr_snc: {failures.described(error)}", file=sys.stderr)
    return 1


def main(arguments: Sequence[str] | None = None) -> int:
    status = _status_of(sys.argv[1:] if arguments is None else arguments)
    if graphs.is_any_stuck():
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        os._exit(status)
    return status
