"""The gr_snc command. Each module gives `add_arguments` and `main`; its docstring is its help."""

import argparse
import functools
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from .._runtime.extension import native
from . import (
    bank,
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
    transmit,
)
from .output import show_warning
from .parsing import join_number_lists

_COMMANDS = (
    demo,
    bank,
    precode,
    score,
    sweep,
    simulate,
    bench_check,
    calibrate,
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


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(
        join_number_lists(sys.argv[1:] if arguments is None else arguments)
    )
    # Being told to end is handled as Ctrl-C is, so that it too leaves no half-written file.
    for told in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(told) == signal.SIG_DFL:
            signal.signal(told, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = functools.partial(show_warning, options)
            status = options.main(options) or 0
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print("gr_snc: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except MemoryError:
        print("gr_snc: out of memory", file=sys.stderr)
    except OSError as error:
        print(f"gr_snc: {error.filename or 'error'}: {error.strerror or error}", file=sys.stderr)
    except (ValueError, RuntimeError, ImportError) as error:  # UHD and ZeroMQ raise RuntimeError.
        print(f"gr_snc: {error}", file=sys.stderr)
    return 1
