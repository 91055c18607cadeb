"""The channel and symbol files that `precode` and `score` share."""

import argparse
import contextlib
from collections.abc import Iterator

from .._files.symbols import SymbolFile
from .parsing import Options, add, whole_number


def add_problem_files(parser: argparse.ArgumentParser) -> None:
    add(
        parser,
        "--channel",
        None,
        "(users, antennas) or (snapshots, users, antennas)",
        metavar="FILE",
        required=True,
    )
    add(
        parser,
        "--symbols",
        None,
        "(slots, users): raw complex64 or .npy of any length, or any channel format",
        metavar="FILE",
        required=True,
    )
    add(parser, "--symbols-variable", None, "which array in that file")
    add(
        parser,
        "--coherence",
        None,
        "slots per snapshot, unless there is a snapshot for each slot",
        whole_number(1, 2**53),
    )


@contextlib.contextmanager
def variable_chosen_by(flag: str) -> Iterator[None]:
    """Makes a reader's advice name this flag, as --variable is the channel's."""
    try:
        yield
    except ValueError as error:
        raise ValueError(str(error).replace("variable=, --variable", flag)) from None


def symbols_from(options: Options, users: int) -> SymbolFile:
    with variable_chosen_by("--symbols-variable"):
        return SymbolFile(options.symbols, users, options.symbols_variable)
